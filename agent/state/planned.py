"""What should happen: the plan, the crew's list and the routes."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from typing import Literal

from agent.records import Task
from planner.plan import Plan
from planner.problem import Problem, Span, Stay
from planner.routing.orders import DeliveryOrders
from planner.routing.route import Route, Unserved
from planner.site import Connector


@dataclass(frozen=True)
class Premises:
    """The yard as a plan takes it to be."""

    # Usable connectors, limits, prices and the like. They are only ever compared.
    conditions: object
    # By vehicle: its stay and its yard work.
    home: Mapping[str, tuple[Stay, tuple[Span, ...]]]
    announced: Mapping[str, tuple[Stay | None, tuple[Span, ...]]]
    plugged: Mapping[str, Connector]
    building_error_kw: float


@dataclass(frozen=True)
class Planning:
    """The conversation with the planner. It is void after a restart."""

    ticket: int = 0
    running: Literal["repair", "search"] | None = None
    asked_at: datetime | None = None
    problem: Problem | None = None
    # What it was asked under. None where a plan is due whatever the yard is like.
    premises: Premises | None = None
    holds_until: datetime | None = None
    search_next: bool = False
    # When to try again after a search that failed.
    search_again_at: datetime | None = None
    # The crew has not heard of the current plan yet.
    unannounced: bool = False
    fault: str | None = None
    # The problem that the current plan answers.
    solved: Problem | None = None
    # The night that the route search found, as a start for the next repair.
    hint: Plan | None = None


@dataclass(frozen=True)
class Deliveries:
    day: date
    orders: DeliveryOrders
    routes: tuple[Route, ...] = ()
    unserved: tuple[Unserved, ...] = ()
    # The vehicles that the last search knew of, and those that have set off since.
    offered: frozenset[str] = frozenset()
    left: frozenset[str] = frozenset()
    # A dispatcher has given them their routes, which no search takes away.
    pinned: frozenset[str] = frozenset()
    # By vehicle: the charge that the search meant it to leave with.
    aims_kwh: Mapping[str, float] = field(default_factory=dict)
    # Stations that are said to be out of service.
    closed: frozenset[str] = frozenset()

    @property
    def open_orders(self) -> DeliveryOrders:
        stations = tuple(each for each in self.orders.stations if each.id not in self.closed)
        return replace(self.orders, stations=stations) if self.closed else self.orders

    def route_of(self, vehicle_id: str) -> Route | None:
        return next((route for route in self.routes if route.vehicle == vehicle_id), None)


@dataclass(frozen=True)
class Routing:
    """The conversation with the route search. It is void after a restart."""

    ticket: int = 0
    running: bool = False
    asked_at: datetime | None = None
    # What the last search knew of the yard, and how hard its routes leant on public stations.
    yard: frozenset[object] | None = None
    strain: float = 0.0
    # The plan that the public stops were last fitted to.
    followed: Plan | None = None
    fault: str | None = None


@dataclass(frozen=True)
class Shortfall:
    """As the plans saw it when it came about. Later ones only see that time has run out."""

    arrival: datetime
    kwh: float
    reason: str


@dataclass(frozen=True)
class Plans:
    plan: Plan | None = None
    planning: Planning = Planning()
    deliveries: Deliveries | None = None
    # Only those of its routes that are still being driven.
    day_before: Deliveries | None = None
    routing: Routing = Routing()
    tasks: tuple[Task, ...] = ()
    last_task_id: int = 0
    # Where the crew has refused a task.
    hands_off_until: Mapping[Connector, datetime] = field(default_factory=dict)
    shortfalls: Mapping[str, Shortfall] = field(default_factory=dict)

    @property
    def days(self) -> tuple[Deliveries, ...]:
        return tuple(day for day in (self.day_before, self.deliveries) if day is not None)

    @property
    def routes(self) -> tuple[Route, ...]:
        """What the drivers go by. Tomorrow's route waits until today's has been driven."""
        routes: dict[str, Route] = {}
        for day in reversed(self.days):
            routes |= {route.vehicle: route for route in day.routes}
        return tuple(routes.values())

    def day_of(self, vehicle_id: str) -> Deliveries | None:
        """The day of the route that its driver goes by."""
        return next((day for day in self.days if day.route_of(vehicle_id)), None)
