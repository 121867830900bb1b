"""A problem in numbers. Vehicles, connectors and parkings are known by their index.

Energies here are metered kWh still to be drawn, so losses appear nowhere else.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property
from itertools import chain
from math import hypot
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from planner.depot.model.feeders import Feeders, feeders_of
from planner.depot.model.time_grid import (
    HOUR,
    MINUTE,
    TICK,
    Flags,
    Floats,
    Ints,
    TimeGrid,
    time_grid_of,
)
from planner.problem import Problem, Stay
from planner.risk import EVEN_CHANCE
from planner.site import Connector, Vehicle

# Less than this is rounding, not a shortage.
TOLERANCE_KWH = 0.005


class Parking(NamedTuple):
    """An unbroken part of a stay: yard work ends one and begins the next (eq. 3)."""

    vehicle: int
    start: int
    end: int
    # The driver is there at its start, and can plug in.
    attended: bool


class Visit(NamedTuple):
    """A vehicle's turn at a connector. An ongoing one is empty if it is unplugged at once."""

    parking: int
    connector: int
    start: int
    end: int
    ongoing: bool = False


def table_of(visits: Sequence[Visit]) -> Ints:
    """A row for each visit, with a column for each of its fields."""
    return np.fromiter(chain.from_iterable(visits), np.int64).reshape(-1, len(Visit._fields))


@dataclass(frozen=True)
class Night:
    problem: Problem
    time: TimeGrid
    vehicles: tuple[Vehicle, ...]
    parkings: tuple[Parking, ...]
    # The vehicles that are plugged in now, each until it drives off.
    ongoing: tuple[Visit, ...]
    swap: int
    # By vehicle: what takes it to its minimum, to its required energy, and to full.
    minimum_kwh: Floats
    need_kwh: Floats
    room_kwh: Floats
    # By vehicle: the part of its need that is only in case its charge is less than we think.
    reserve_kwh: Floats
    # By vehicle and connector.
    most_kw: Floats
    least_kw: Floats
    # By connector.
    uncontrolled: Flags
    free_at: Ints
    hands_off: Ints
    feeders: Feeders

    @cached_property
    def parking_table(self) -> Ints:
        return np.array(self.parkings, dtype=np.int64).reshape(-1, 4)

    @cached_property
    def efficiency(self) -> Floats:
        return np.array([vehicle.efficiency for vehicle in self.vehicles], dtype=float)

    @cached_property
    def shortfall_price(self) -> Floats:
        """By vehicle, for a metered kWh."""
        return np.multiply([stay.shortfall_price for stay in self.problem.stays], self.efficiency)

    @cached_property
    def dc(self) -> Flags:
        """By connector."""
        return _dc(self.problem)

    @cached_property
    def best_kw(self) -> Floats:
        """By vehicle, on the connector that suits it best."""
        return np.asarray(self.most_kw.max(axis=1, initial=0.0))

    @cached_property
    def parked_hours(self) -> Floats:
        """By parking and step."""
        edges, table = self.time.step_edges, self.parking_table
        overlap = np.minimum(table[:, 2:3], edges[1:]) - np.maximum(table[:, 1:2], edges[:-1])
        return np.asarray(np.maximum(overlap, 0) / HOUR)

    @cached_property
    def stay_hours(self) -> Floats:
        """By vehicle and step: how long it is parked."""
        hours = np.zeros((len(self.vehicles), len(self.time.step_slot)))
        np.add.at(hours, self.parking_table[:, 0], self.parked_hours)
        return hours

    @cached_property
    def offered_kwh(self) -> Floats:
        """By vehicle: the most that it may be offered, which is its room as a rule.

        One that is plugged in and all but full may have a last slot at the least current, and
        its battery ends that. Otherwise a plan made in that slot would leave it short.
        """
        offered_kwh = self.room_kwh.copy()
        for visit in self.ongoing:
            n = self.parkings[visit.parking].vehicle
            last_kwh = self.least_kw[n, visit.connector] * self.time.slot / HOUR
            if TOLERANCE_KWH < self.need_kwh[n] <= self.room_kwh[n] < last_kwh:
                offered_kwh[n] = last_kwh
        return offered_kwh

    @cached_property
    def places(self) -> int:
        """How many connectors give power."""
        return int(self.most_kw.any(axis=0).sum())

    @cached_property
    def crowded(self) -> bool:
        """At some time there are more vehicles than places."""
        return bool((self.stay_hours > 0).sum(axis=0).max() > self.places)

    @cached_property
    def out_of_reach_kwh(self) -> Floats:
        """By vehicle: what it would lack even with the depot to itself."""
        reach_kwh: Floats = self.stay_hours.sum(axis=1) * self.best_kw
        return np.maximum(self.need_kwh - reach_kwh, 0.0)

    @cached_property
    def staffed(self) -> Flags:
        """By whole minute from the origin."""
        site, minutes = self.problem.site, int(self.time.slot_edges[-1] // MINUTE) + 2
        if (0, 1440) in site.yard.staffed:
            return np.ones(minutes, dtype=bool)
        # Clocks change on a quarter of an hour, so one look at the clock serves that long.
        lead = self.time.origin.minute % 15
        quarters = (self.time.instant(n * MINUTE) for n in range(-lead, minutes, 15))
        clocks = [at.astimezone(site.zone) for at in quarters]
        firsts = np.array([clock.hour * 60 + clock.minute for clock in clocks])
        clock = (firsts[:, None] + np.arange(15)).ravel()[lead : lead + minutes] % 1440
        staffed = np.zeros(minutes, dtype=bool)
        for start, end in site.yard.staffed:
            begun, not_over = clock >= start, clock <= end
            staffed |= begun & not_over if start <= end else begun | not_over
        return staffed

    def is_staffed(self, at: int) -> bool:
        minute, next_minute = at // MINUTE, -(-at // MINUTE)
        return next_minute < len(self.staffed) and bool(
            self.staffed[minute] and self.staffed[next_minute]
        )

    def parking_at(self, vehicle: str, at: int) -> int | None:
        """The vehicle's parking that holds this instant."""
        mine = self.parkings_by_id.get(vehicle, ())
        return next((n for n in mine if self.parkings[n].start <= at < self.parkings[n].end), None)

    @cached_property
    def parkings_by_id(self) -> dict[str, list[int]]:
        found: dict[str, list[int]] = {}
        for n, parking in enumerate(self.parkings):
            found.setdefault(self.vehicles[parking.vehicle].id, []).append(n)
        return found

    @cached_property
    def connector_index(self) -> dict[Connector, int]:
        return {connector: n for n, connector in enumerate(self.problem.site.connectors)}

    def by_driver(self, visit: Visit) -> bool:
        parking = self.parkings[visit.parking]
        return parking.attended and visit.start == parking.start


def night_of(problem: Problem) -> Night:
    site, time = problem.site, time_grid_of(problem)
    vehicles = tuple(site.vehicle_by_id[stay.vehicle] for stay in problem.stays)
    parkings = tuple(
        Parking(n, time.ticks(start), time.ticks(end), attended)
        for n, stay in enumerate(problem.stays)
        for start, end, attended in _parked_spans(stay, problem.start)
    )
    here = {parking.vehicle for parking in parkings if parking.start == time.now}
    reserves_kwh = _reserves_kwh(problem)
    energies = list(map(_energies_kwh, problem.stays, vehicles, reserves_kwh))
    minimum_kwh, need_kwh, room_kwh = np.array(energies, dtype=float).reshape(-1, 3).T.copy()
    most_kw, least_kw = _powers_kw(problem, vehicles)
    uncontrolled = np.array([c in problem.uncontrolled_kw for c in site.connectors], dtype=bool)
    return Night(
        problem=problem,
        time=time,
        vehicles=vehicles,
        parkings=parkings,
        ongoing=_ongoing(problem, parkings, time.now),
        swap=site.yard.swap // TICK,
        minimum_kwh=minimum_kwh,
        need_kwh=need_kwh,
        room_kwh=room_kwh,
        reserve_kwh=np.array(reserves_kwh, dtype=float),
        most_kw=most_kw,
        least_kw=least_kw,
        uncontrolled=uncontrolled,
        free_at=_not_before(problem, time, _free_at(problem, here)),
        hands_off=_not_before(problem, time, problem.hands_off),
        feeders=feeders_of(problem, time, vehicles),
    )


def _parked_spans(stay: Stay, now: datetime) -> Iterator[tuple[datetime, datetime, bool]]:
    """A driver is there on coming home or back from yard work, unless that is already past."""
    start = min(stay.arrival, now) if stay.plugged else stay.arrival
    gaps = sorted((span.start, span.until) for span in stay.away if span.start < span.until)
    for leaves, returns in [*gaps, (stay.departure, stay.departure)]:
        end = min(leaves, stay.departure)
        if max(start, now) < end:
            attended = start > now or (not stay.plugged and (start == now or stay.attended))
            yield max(start, now), end, attended
        start = max(start, returns)


def _ongoing(problem: Problem, parkings: tuple[Parking, ...], now: int) -> tuple[Visit, ...]:
    index = {connector: n for n, connector in enumerate(problem.site.connectors)}
    visits: dict[int, Visit] = {}
    for n, parking in enumerate(parkings):
        plugged = problem.stays[parking.vehicle].plugged
        if parking.start == now and plugged in index:
            visits.setdefault(index[plugged], Visit(n, index[plugged], now, parking.end, True))
    return tuple(visits.values())


def _reserves_kwh(problem: Problem) -> list[float]:
    """Nobody is plugged in for a reserve alone."""
    deviations = NormalDist().inv_cdf(problem.site.yard.ready_chance or EVEN_CHANCE)
    reserves_kwh = []
    for stay, risk in zip(problem.stays, problem.stay_risks, strict=True):
        to_go_kwh = max(0.0, stay.required_kwh - stay.arrival_kwh)
        charges = risk and stay.required_kwh > 0 and (to_go_kwh or stay.plugged)
        sd_kwh = hypot(risk.charge_sd_kwh, risk.loss_sd * to_go_kwh) if risk and charges else 0.0
        reserves_kwh.append(deviations * sd_kwh)
    return reserves_kwh


def _energies_kwh(stay: Stay, vehicle: Vehicle, reserve_kwh: float) -> list[float]:
    full = vehicle.battery_kwh
    levels = (
        min(stay.minimum_kwh, full),
        min(max(stay.required_kwh, stay.minimum_kwh) + reserve_kwh, full),
        full,
    )
    return [max(0.0, level - stay.arrival_kwh) / vehicle.efficiency for level in levels]


def _dc(problem: Problem) -> Flags:
    site = problem.site
    return np.array([site.charger_by_id[c.charger].dc for c in site.connectors], dtype=bool)


def _powers_kw(problem: Problem, vehicles: tuple[Vehicle, ...]) -> tuple[Floats, Floats]:
    """`Charger.most_kw` and `Charger.least_kw` for every pair at once."""
    site = problem.site
    chargers = [site.charger_by_id[connector.charger] for connector in site.connectors]
    ratings = [(c.max_kw / c.phases, c.min_amps * c.voltage / 1000, c.phases) for c in chargers]
    phase_most_kw, phase_least_kw, charger_phases = np.array(ratings).reshape(-1, 3).T
    dc, own = _dc(problem), [(v.phases, v.max_kw, v.rated_kw(dc=True)) for v in vehicles]
    own_phases, ac_kw, dc_kw = np.array(own).reshape(-1, 3).T[:, :, None]
    phases = np.where(dc, charger_phases, np.minimum(own_phases, charger_phases))
    allowed_kw = [
        0.0 if connector in problem.closed else problem.uncontrolled_kw.get(connector, np.inf)
        for connector in site.connectors
    ]
    offered_kw = np.minimum(phases * phase_most_kw, allowed_kw)
    most_kw = np.minimum(offered_kw, np.where(dc, dc_kw, ac_kw))
    least_kw = phases * phase_least_kw
    # A vehicle that takes less than the least current is offered that, and draws what it can.
    return np.where(offered_kw < least_kw - 1e-9, 0.0, most_kw), least_kw


def _free_at(problem: Problem, here: set[int]) -> dict[Connector, datetime]:
    """A vehicle that is plugged in though it should be gone is taken to drive off now."""
    free_at, now = dict(problem.free_at), problem.start
    for n, stay in enumerate(problem.stays):
        if stay.plugged and n not in here:
            cleared = now + max(problem.site.yard.swap, timedelta(minutes=1))
            free_at[stay.plugged] = max(free_at.get(stay.plugged, now), cleared)
    return free_at


def _not_before(problem: Problem, time: TimeGrid, times: Mapping[Connector, datetime]) -> Ints:
    ticks = [time.ticks(times[c]) if c in times else 0 for c in problem.site.connectors]
    return np.maximum(np.array(ticks, dtype=np.int64), time.now)
