"""One moment of the depot, with the lookups that the page and the API both need."""

from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property
from math import inf

from adapters.web.readiness import Prospect, prospects
from agent.core.estimated import lines, readings, sun
from agent.core.estimated.bays import all_bays
from agent.core.estimated.ledger import paid_peaks_kw
from agent.core.planned import needs, remedies
from agent.drops import Drop
from agent.records import PastStay
from agent.state import Depot
from planner.calendar import MINUTE
from planner.plan import Outlook
from planner.problem import Stay
from planner.routing.route import Route
from planner.site import Connector
from planner.supply import cap_kw, lowest_limit_kw


@dataclass(frozen=True)
class Snapshot:
    depot: Depot
    now: datetime
    drops: tuple[Drop, ...] = ()

    @cached_property
    def plugged(self) -> dict[str, Connector]:
        return readings.plugged(self.depot)

    @cached_property
    def home(self) -> dict[str, Stay]:
        """With the need of its route, where it has one."""
        stays = (state.stay for state in self.depot.vehicles.values() if state.stay)
        return {stay.vehicle: needs.with_route(self.depot, stay) for stay in stays}

    @cached_property
    def expected(self) -> dict[str, Stay]:
        """By an announcement, or else by the roster or habit that the plan keeps room for."""
        solved = self.depot.planning.solved
        usual = {stay.vehicle: stay for stay in solved.stays if stay.expected} if solved else {}
        return {
            name: stay
            for name, state in self.depot.vehicles.items()
            if state.stay is None and (stay := state.announced or usual.get(name))
            if stay.departure > self.now
        }

    @cached_property
    def prospects(self) -> dict[str, Prospect]:
        """Of the vehicles that are home, as far as they have been planned for."""
        plan = self.depot.plan if self.depot.planning.fault is None else None
        outlooks = {o.vehicle: o for o in plan.outlooks if not o.expected} if plan else {}
        for name in outlooks.keys() & self.depot.fixes.keys():
            if outlooks[name].reason:
                cure = remedies.cure(self.depot, outlooks[name])
                outlooks[name] = replace(outlooks[name], cure=cure)
        for name, stay in self.home.items():
            if stay.departure <= self.now and name not in self.plugged:
                outlooks[name] = self._overdue(stay)
        at_home = (outlooks[name] for name in self.home if name in outlooks)
        return prospects(at_home, filter(None, map(self._route_ahead, self.home.values())))

    def _route_ahead(self, stay: Stay) -> Route | None:
        deliveries = self.depot.deliveries
        if deliveries is None or not needs.is_for_the_day(self.depot, stay):
            return None
        return deliveries.route_of(stay.vehicle)

    def left(self, past: PastStay) -> Prospect:
        """How a stay has ended."""
        stay, deliveries, route = past.stay, self.depot.deliveries, None
        if deliveries and stay.departure.astimezone(self.depot.site.zone).date() == deliveries.day:
            route = deliveries.route_of(stay.vehicle)
        need = (stay.required_kwh, stay.minimum_kwh)
        return Prospect(Outlook(stay.vehicle, stay.departure, *need, past.departure_kwh), route)

    def _overdue(self, stay: Stay) -> Outlook:
        """The planner has let go of it, so it leaves with what it holds."""
        holds_kwh, reason = self.stored_kwh(stay.vehicle) or 0.0, "Its departure time has passed."
        cure = "If it is staying, give it a later departure."
        need = (stay.required_kwh, stay.minimum_kwh)
        return Outlook(stay.vehicle, stay.departure, *need, holds_kwh, reason, reason, cure)

    def stored_kwh(self, vehicle_id: str) -> float | None:
        return readings.stored_kwh(self.depot, vehicle_id, self.plugged.get(vehicle_id))

    @cached_property
    def charging_kw(self) -> float:
        return sum(bay.power_kw for bay in all_bays(self.depot))

    @property
    def metered_kw(self) -> float | None:
        meter = self.depot.meter
        return meter.kw if meter and readings.has_fresh_meter(self.depot) else None

    @property
    def site_kw(self) -> float:
        """By the site's meter, or else the building's forecast plus the chargers."""
        if self.metered_kw is not None:
            return self.metered_kw
        return self.depot.site.base_load.at(self.now) + self.charging_kw - (self.sun_kw or 0.0)

    @property
    def metered_amps(self) -> tuple[float, ...]:
        return lines.metered_amps(self.depot)

    @cached_property
    def line_amps(self) -> list[float]:
        """Negative where power leaves. It is empty where nothing limits or meters a line."""
        if self.metered_amps or not self.depot.site.counts_amps:
            return list(self.metered_amps)
        return lines.likely_amps(self.depot)

    @property
    def sun_kw(self) -> float | None:
        return None if self.depot.site.solar is None else sun.likely_kw(self.depot, self.now)

    @property
    def is_sun_reported(self) -> bool:
        return sun.reported_kw(self.depot, self.now) is not None

    @property
    def chargers_cap_kw(self) -> float | None:
        kw = cap_kw(self.depot.limits, self.now, self.now + MINUTE / 60, chargers_only=True)
        return kw if kw < inf else None

    @property
    def limit_kw(self) -> float:
        return lowest_limit_kw(self.depot.site, self.depot.limits, self.now, self.now + MINUTE / 60)

    @property
    def month_peak_kw(self) -> float:
        """What the month pays for anyway, or its highest load where there is no demand charge."""
        paid_kw, periods = (
            paid_peaks_kw(self.depot),
            self.depot.site.tariff.demand_periods(self.now),
        )
        due_kw = [paid_kw[period] for period in periods if period in paid_kw]
        return max([self.depot.ledger.month.peak_kw, *due_kw])
