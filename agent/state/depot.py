"""The parts, put together."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, Self

from agent.records import Alert, Guest, Notice, Task
from agent.state.changing import changed
from agent.state.estimated import Charge, Draw, Estimates, Ledger, Meter
from agent.state.heard import ChargerState, ConnectorState, SeenTag, VehicleState
from agent.state.planned import Deliveries, Planning, Plans, Routing
from agent.state.sent import ProfileState, Sent
from planner.plan import Fix, Plan
from planner.problem import Limits
from planner.series import TimedSeries
from planner.site import Connector, Site

_FIELD_OF = {Estimates: "estimates", Plans: "plans", Sent: "sent"}


@dataclass(frozen=True)
class Known:
    """The yard as it is. The rooms that keep it safe take only this, and so can trust no plan."""

    site: Site
    now: datetime
    vehicles: Mapping[str, VehicleState]
    chargers: Mapping[str, ChargerState]
    estimates: Estimates
    sent: Sent
    # The newest schedule for the whole site, and the newest for the chargers alone.
    limits: Limits = ()
    prices: TimedSeries | None = None
    last_transaction_id: int = 0

    def put(self, part: Estimates | Plans | Sent) -> Self:
        """With the part that a room has returned."""
        changes: dict[str, Any] = {_FIELD_OF[type(part)]: part}
        return changed(self, **changes)

    def connector(self, connector: Connector) -> ConnectorState:
        return self.chargers[connector.charger].connectors[connector.number - 1]

    @property
    def standing_limits(self) -> Limits:
        """Those that are not over."""
        return tuple(limit for limit in self.limits if limit.until > self.now)

    @property
    def meter(self) -> Meter | None:
        return self.estimates.meter

    @property
    def ledger(self) -> Ledger:
        return self.estimates.ledger


@dataclass(frozen=True)
class Depot(Known):
    plans: Plans = field(default_factory=Plans)
    alerts: tuple[Alert, ...] = ()
    # By part of the agent (broker, store, planner, ...): what is wrong with it.
    faults: Mapping[str, str] = field(default_factory=dict)
    notices: tuple[Notice, ...] = ()
    # These are in `site`, and not in the site file.
    guests: tuple[Guest, ...] = ()
    retiring: tuple[str, ...] = ()
    # By tag: its vehicle, or None for a spare one.
    adopted_tags: Mapping[str, str | None] = field(default_factory=dict)
    # The latest that the site does not know.
    seen_tags: tuple[SeenTag, ...] = ()
    # By short vehicle, and by vehicle the departure and need that they were tried with.
    fixes: Mapping[str, Fix] = field(default_factory=dict)
    fixes_for: Mapping[str, tuple[datetime, float]] = field(default_factory=dict)
    clock_stepped_at: datetime | None = None
    # None while something has happened that must be acted on at once.
    decided_at: datetime | None = None
    # How many there have been in this run.
    decisions: int = 0

    @property
    def plan(self) -> Plan | None:
        return self.plans.plan

    @property
    def planning(self) -> Planning:
        return self.plans.planning

    @property
    def deliveries(self) -> Deliveries | None:
        return self.plans.deliveries

    @property
    def routing(self) -> Routing:
        return self.plans.routing

    @property
    def tasks(self) -> tuple[Task, ...]:
        return self.plans.tasks


def empty_depot(site: Site, now: datetime) -> Depot:
    vehicles = {vehicle.id: VehicleState() for vehicle in site.vehicles}
    chargers = {
        charger.id: ChargerState((ConnectorState(),) * charger.connectors, changed_at=now)
        for charger in site.chargers
    }
    estimates = Estimates(dict.fromkeys(vehicles, Charge()), dict.fromkeys(site.connectors, Draw()))
    sent = Sent(dict.fromkeys(site.connectors, ProfileState()))
    return Depot(site, now, vehicles, chargers, estimates, sent)
