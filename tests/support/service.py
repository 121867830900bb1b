"""A running service with a real journal and a planner that plans nothing."""

from contextlib import asynccontextmanager

from adapters.store.journal import open_journal
from agent.clock import ManualClock
from agent.restart import restored
from agent.service import Service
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
