"""Everything that the core asks of the world."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Literal, NamedTuple

from agent.records import Alert, ChargingRecord, Task
from planner.plan import Plan
from planner.problem import Problem
from planner.routing.effort import routing_work
from planner.routing.orders import DeliveryOrders
from planner.routing.route import Route
from planner.site import Connector
from planner.strategy.day_plan import DayPlan


class Setpoint(NamedTuple):
    start: datetime
    amps: float


@dataclass(frozen=True)
class SetDefault:
    """The lasting limit of a connector: 0 A before `held_until`, and `amps` for ever after."""

    connector: Connector
    amps: float
    held_until: datetime | None = None


@dataclass(frozen=True)
class SetLease:
    """Limits for one transaction, in amps a phase. At `until` the default takes over again."""

    connector: Connector
    transaction_id: int
    setpoints: tuple[Setpoint, ...]
    until: datetime
    phases: int


ProfileCommand = SetDefault | SetLease


@dataclass(frozen=True)
class StartRemotely:
    connector: Connector
    id_tag: str


@dataclass(frozen=True)
class AskForSample:
    connector: Connector


# What an operator can have a charger do from afar.
Hand = Literal["restart", "unlock", "stop"]

ChargerCommand = ProfileCommand | StartRemotely | AskForSample


@dataclass(frozen=True)
class FollowClock:
    """Our clock has stepped, and nobody else's with it."""

    by: timedelta


@dataclass(frozen=True)
class Replan:
    """Answered by `PlanReady` or `PlanFailed` with the same ticket.

    A newer ticket supersedes a running search, which should be cut short and needs no answer.
    """

    ticket: int
    speed: Literal["repair", "search"]
    problem: Problem
    warm_start: Plan | None

    @property
    def work(self) -> float:
        return search_work(self.problem)


def search_work(problem: Problem) -> float:
    """The `Budget.work` of a night's search, live and in a replay alike.

    A search decides who is where and when, so it has the more to find, the more vehicles queue.
    It starts from the last plan and a night has dozens, so a small budget goes far.
    """
    site, stays = problem.site, len(problem.stays)
    queuing_share = 1 - (len(site.connectors) - len(problem.closed)) / max(1, stays)
    kinds = {(charger.max_kw, charger.phases) for charger in site.chargers}
    uncontrolled = problem.uncontrolled_kw.keys() - problem.closed
    places_differ = len(kinds) > 1 or site.constraints or uncontrolled or problem.hands_off
    return max(0.005 if places_differ else 0.0, max(0.1, stays / 80) * queuing_share)


@dataclass(frozen=True)
class Reroute:
    """Answered by `RoutesReady` or `RoutesFailed`. A newer ticket supersedes it."""

    ticket: int
    problem: Problem
    orders: DeliveryOrders
    warm_start: DayPlan | None
    # Vehicles past their loading cut-off.
    locked: frozenset[str]

    @property
    def work(self) -> float:
        """A `Budget.work` that suits it."""
        work = routing_work(len(self.orders.customers))
        return work if self.warm_start is None else work / 3


@dataclass(frozen=True)
class AdoptSite:
    """The depot has another site: by a reload, or as a guest or a retired charger came or went."""

    reloaded: bool


@dataclass(frozen=True)
class PublishRoutes:
    """Every route that is planned or under way. A vehicle that is missing has none."""

    routes: tuple[Route, ...]


@dataclass(frozen=True)
class PublishPlan:
    plan: Plan


@dataclass(frozen=True)
class PublishTasks:
    tasks: tuple[Task, ...]


@dataclass(frozen=True)
class PublishAlert:
    alert: Alert
    cleared: bool = False


@dataclass(frozen=True)
class KeepRecord:
    """A later record with the same transaction id replaces this one."""

    record: ChargingRecord


@dataclass(frozen=True)
class Reject:
    """The event at this place in the batch changed nothing, and why."""

    index: int
    reason: str


Command = (
    ChargerCommand
    | FollowClock
    | AdoptSite
    | Replan
    | Reroute
    | PublishRoutes
    | PublishPlan
    | PublishTasks
    | PublishAlert
    | KeepRecord
    | Reject
)
