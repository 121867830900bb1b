"""The two worker processes: the core's questions go to them, and their answers become events."""

import asyncio
import math
from datetime import datetime
from typing import Protocol

from agent.commands import Command, Replan, Reroute
from agent.events import Event, PlanFailed, PlanReady, RoutesFailed, RoutesReady
from agent.worker.supervisor import Worker
from agent.worker.wire import Answer, Job

# A fixed budget under this cuts the route search down in proportion.
FULL_ROUTES_FROM = 0.25


class Listener(Protocol):
    def now(self) -> datetime: ...

    def post(self, event: Event) -> None: ...

    def report(self, part: str, fault: str | None) -> None: ...

    def look_again(self) -> None: ...


class Searches:
    """`fixed_work` is the budget of a night's search in place of one by the fleet's size."""

    def __init__(self, agent: Listener, fixed_work: float | None, module: str | None) -> None:
        # Whoever fixes the work wants the same plans on a first start too.
        usual = "agent.worker.eager_planning" if fixed_work is None else "agent.worker.planning"
        self.planner = Worker(module or usual, self._hear_planner, self._hear_planner_health)
        self.router = Worker("agent.worker.routing", self._hear_router, self._hear_router_health)
        self._agent = agent
        self._fixed_work = fixed_work
        self._routes_wanted = asyncio.Event()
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
            # About half a second for 8 vehicles, and two and a half for 200.
            work = max(0.5, math.sqrt(len(command.problem.stays) / 32))
            self.planner.ask(self._job(command, self._fixed_work or work))
        elif isinstance(command, Reroute):
            self.start_router()
            share = 1 if self._fixed_work is None else min(1, self._fixed_work / FULL_ROUTES_FROM)
            self.router.ask(self._job(command, share * command.usual_work))

    def _job(self, command: Replan | Reroute, work: float) -> Job:
        # Whoever fixes the work wants the same plan on a slow machine too.
        if self._fixed_work is not None:
            return Job(command.ticket, command, work, 60 + 10 * work, hurries=False)
        return Job(command.ticket, command, work, 3 * work)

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
        if answer.failure is None:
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


def _restarting(whose: str, loss: str | None) -> str | None:
    return loss and f"{whose} process {loss}. It is being started again."
