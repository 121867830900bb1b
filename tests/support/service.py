"""A running service with a real journal and a planner that plans nothing."""

from contextlib import asynccontextmanager

from adapters.store.journal import open_journal
from agent.clock import ManualClock
from agent.commands import PublishAlert, PublishPlan, PublishTasks, Reject
from agent.core.step import step
from agent.drops import Drops
from agent.records import Alert, Task
from agent.restart import restored
from agent.service import Service
from agent.state import empty_depot
from planner.plan import Plan
from planner.problem import Move
from planner.site import Connector
from tests.support.sites import at, small_site


@asynccontextmanager
async def running_service(folder, site=None, clock=None, wrap_store=lambda journal: journal):
    site, clock = site or small_site(), clock or ManualClock(at("18:00"))
    with open_journal(folder, site, retention_days=90) as journal:
        depot = restored(site, *journal.read_back(), now=clock.read()[0])
        service = Service(depot, wrap_store(journal), clock, jobs_module="tests.support.toy_jobs")
        async with service.running():
            yield service


class SlowStore:
    """Writes wait while the `threading.Event` is clear."""

    def __init__(self, journal, open_for_writing):
        self.records = journal.records
        self._journal = journal
        self._open = open_for_writing

    def write(self, *batch):
        assert self._open.wait(30)
        return self._journal.write(*batch)


class Speaker:
    """An agent that takes events in, decides nothing, and says what it is told to."""

    def __init__(self):
        self.clock = at("18:00")
        self.depot, self.drops = empty_depot(small_site(), self.clock), Drops()
        self.health = []

    def now(self):
        return self.clock

    def listen(self, carry_out):
        self.say = carry_out

    def post(self, event):
        self.depot, commands = step(self.depot, [event], decide=False)
        return next((command.reason for command in commands if isinstance(command, Reject)), None)

    async def submit(self, *events):
        return [self.post(event) for event in events]

    def plan_at(self, clock):
        task = Task(1, Move(at(clock), Connector("s1"), None, "van-1"), clock)
        self.say(PublishPlan(Plan(at(clock))))
        self.say(PublishTasks((task,)))

    def alert(self, text):
        self.say(PublishAlert(Alert("offline", "s1", text, self.now())))
