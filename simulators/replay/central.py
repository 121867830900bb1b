"""The agent with its planner, run at once instead of in a worker, and on counted work."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime

from adapters.outcome import Outcome
from agent.commands import Command, KeepRecord, PublishAlert, Replan, Reroute
from agent.core.estimated.lessons import lessons
from agent.core.step import step
from agent.events import Event, PlanFailed, PlanReady, RoutesFailed, RoutesReady
from agent.records import Alert, ChargingRecord
from agent.replanning import carry_out, search_routes
from agent.state import empty_depot
from planner.budget import Budget
from planner.routing.route import Unserved
from planner.site import Site
from simulators.replay.causes import Causes
from simulators.yard.dispatch import NOT_GIVEN

_STOPPED = "the scenario has stopped it"


class Central:
    def __init__(self, site: Site, start: datetime) -> None:
        self.depot = empty_depot(site, start)
        self.planner_is_up = True
        self.records: dict[int, ChargingRecord] = {}
        self._alerts: dict[tuple[str, str, datetime], Alert] = {}
        self._causes = Causes()
        self._unserved_reasons: dict[str, str] = {}
        self._planned_kw: dict[datetime, float] = {}

    def decide(self, events: Sequence[Event]) -> tuple[list[Command], list[Event]]:
        """The core's commands, and what it has yet to hear: mostly the planner's answers."""
        before = self.depot
        self.depot, commands = step(before, events)
        self._causes.follow(before, events, self.depot)
        answers = []
        for command in commands:
            match command:
                case Replan():
                    answers.append(self._plan(command))
                case Reroute():
                    answers.append(self._route(command))
                case KeepRecord(record=record):
                    self.records[record.transaction_id] = record
                case PublishAlert(alert=alert, cleared=False):
                    self._alerts.setdefault((alert.kind, alert.subject, alert.since), alert)
        for window in reversed(self.depot.ledger.windows):
            if window.start in self._planned_kw:
                break
            self._planned_kw[window.start] = window.planned_kw
        return commands, answers

    def _plan(self, replan: Replan) -> Event:
        if not self.planner_is_up:
            return PlanFailed(self.depot.now, replan.ticket, _STOPPED)
        plan = carry_out(replan, Budget(replan.work), bare=True)
        return PlanReady(self.depot.now, replan.ticket, plan)

    def _route(self, job: Reroute) -> Event:
        if not self.planner_is_up:
            return RoutesFailed(self.depot.now, job.ticket, _STOPPED)
        day_plan = search_routes(job, Budget(job.work))
        self._unserved_reasons |= {each.customer: each.reason for each in day_plan.unserved}
        return RoutesReady(self.depot.now, job.ticket, day_plan)

    def annotate(self, outcome: Outcome) -> Outcome:
        """Add what the agent planned and said to what the yard's meters found."""
        windows = tuple(
            replace(window, planned_kw=self._planned_kw.get(window.start, 0.0))
            for window in outcome.windows
        )
        site, alerts = self.depot.site, tuple(self._alerts.values())
        stays = (s if s.ready else self._causes.explained(site, s, alerts) for s in outcome.stays)
        return replace(
            outcome,
            stays=tuple(stays),
            windows=windows,
            unserved=tuple(map(self._explained, outcome.unserved)),
            alerts=alerts,
            lessons=tuple(lessons(self.depot)),
        )

    def _explained(self, unserved: Unserved) -> Unserved:
        if unserved.reason != NOT_GIVEN:
            return unserved
        return replace(unserved, reason=self._unserved_reasons.get(unserved.customer, NOT_GIVEN))
