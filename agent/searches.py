"""The two worker processes: the core's questions go to them, and their answers become events."""

import asyncio
from datetime import datetime
from typing import Protocol

from agent.commands import Command, Replan, Reroute
from agent.core.planned import remedies
from agent.events import Event, FixesTried, PlanFailed, PlanReady, RoutesFailed, RoutesReady
from agent.state import Depot
from agent.worker.supervisor import Worker
from agent.worker.wire import Answer, Job, TryFixes
from planner.calendar import MINUTE
from planner.plan import READY_WITHIN_KWH

# No question of the core's has this ticket.
FIXES_TICKET = -1
FIXES_SECONDS = 5.0
FIXES_AGAIN_AFTER = 5 * MINUTE


class Listener(Protocol):
    def now(self) -> datetime: ...

    def post(self, event: Event) -> None: ...

    def report(self, part: str, fault: str | None) -> None: ...

    def look_again(self) -> None: ...


class Searches:
    """`unhurried` ones do all their work however long it takes, and so repeat on any machine."""

    def __init__(self, agent: Listener, module: str | None, *, unhurried: bool) -> None:
        usual = "agent.worker.planning" if unhurried else "agent.worker.eager_planning"
        self.planner = Worker(module or usual, self._hear_planner, self._hear_planner_health)
        self.router = Worker("agent.worker.routing", self._hear_router, self._hear_router_health)
        self._agent = agent
        self._unhurried = unhurried
        self._routes_wanted = asyncio.Event()
        self._trying: Depot | None = None
        self._tried: Depot | None = None
        # While this is a list, answers wait in it.
        self.held: list[Event] | None = None

    @property
    def idle(self) -> bool:
        return self.planner.idle and self.router.idle

    async def run_router(self) -> None:
        """A depot that plans no routes is spared this process and its memory."""
        await self._routes_wanted.wait()
        await self.router.run()

    def start_router(self) -> None:
        self._routes_wanted.set()

    def ask(self, command: Command) -> None:
        if isinstance(command, Replan):
            self.planner.ask(self._job(command))
        elif isinstance(command, Reroute):
            self.start_router()
            self.router.ask(self._job(command))

    def try_fixes(self, depot: Depot) -> None:
        """Only while the planner is idle. The core's next question cuts it short."""
        plan, planning, tried = depot.plan, depot.planning, self._tried
        if plan is None or planning.solved is None or planning.running or not self.planner.idle:
            return
        if (tried and tried.plan is plan) or not _shortfalls(depot):
            return
        is_recent = tried is not None and abs(depot.now - tried.now) < FIXES_AGAIN_AFTER
        if tried and is_recent and _to_be_fixed(tried) == _to_be_fixed(depot):
            return
        self._trying, seconds = depot, 60 if self._unhurried else FIXES_SECONDS
        request = TryFixes(planning.solved, plan)
        self.planner.ask(Job(FIXES_TICKET, request, 0.0, seconds, hurries=not self._unhurried))

    def _job(self, command: Replan | Reroute) -> Job:
        work = command.work
        seconds = 60 + 10 * work if self._unhurried else max(1.5, 3 * work)
        return Job(command.ticket, command, work, seconds, hurries=not self._unhurried)

    def release_one(self) -> bool:
        """Pass on an answer that was held, the night's before the routes'."""
        if not self.held:
            return False
        self.held.sort(key=lambda answer: isinstance(answer, RoutesReady | RoutesFailed))
        self._agent.post(self.held.pop(0))
        return True

    def _answer(self, answer: Event) -> None:
        if self.held is None:
            self._agent.post(answer)
        else:
            self.held.append(answer)
            self._agent.look_again()

    def _hear_planner(self, ticket: int, answer: Answer) -> None:
        if ticket == FIXES_TICKET and self._trying is not None:
            self._tried, fixes = self._trying, answer.result or {}
            self._answer(FixesTried(self._agent.now(), fixes, remedies.duties(self._tried)))
        elif answer.failure is None:
            self._answer(PlanReady(self._agent.now(), ticket, answer.result))
        else:
            self._answer(PlanFailed(self._agent.now(), ticket, answer.failure))

    def _hear_router(self, ticket: int, answer: Answer) -> None:
        if answer.failure is None:
            self._answer(RoutesReady(self._agent.now(), ticket, answer.result))
        else:
            self._answer(RoutesFailed(self._agent.now(), ticket, answer.failure))

    def _hear_planner_health(self, loss: str | None) -> None:
        self._agent.report("planner", _restarting("The planner's", loss))

    def _hear_router_health(self, loss: str | None) -> None:
        self._agent.report("router", _restarting("The route search's", loss))


def _shortfalls(depot: Depot) -> dict[str, int]:
    """In steps of 2 kWh. A vehicle with a route is judged by that."""
    routed = {route.vehicle for route in depot.deliveries.routes} if depot.deliveries else set()
    return {
        o.vehicle: round(o.missing_kwh / 2)
        for o in (depot.plan.outlooks if depot.plan else ())
        if o.missing_kwh > READY_WITHIN_KWH and not o.expected and o.vehicle not in routed
    }


def _to_be_fixed(depot: Depot) -> object:
    return _shortfalls(depot), remedies.duties(depot)


def _restarting(whose: str, loss: str | None) -> str | None:
    return loss and f"{whose} process {loss}. It is being started again."
