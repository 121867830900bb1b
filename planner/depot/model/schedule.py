"""Visits with their power in every slot, and what they come to."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby, pairwise
from operator import attrgetter

import numpy as np

from planner.depot.model.night import TOLERANCE_KWH, Night, Visit, table_of
from planner.depot.model.penalties import Penalties
from planner.depot.model.readiness import ready_chance
from planner.depot.model.time_grid import HOUR, Flags, Floats, Ints, cut, totals
from planner.plan import Cost
from planner.problem import Move


class Cells:
    """Eq. 2 and 3: a cell is one visit in one slot, and has one power.

    They run by vehicle and then by time. A piece is one cell in one step.
    """

    def __init__(self, night: Night, visits: Sequence[Visit]) -> None:
        self.visits = tuple(sorted(visits, key=attrgetter("parking", "start", "end")))
        table = table_of(self.visits)
        self.visit, self.slot, self.start, self.end = cut(
            table[:, 2], table[:, 3], night.time.slot_edges
        )
        self.vehicle: Ints = night.parking_table[table[self.visit, 0], 0]
        self.connector: Ints = table[self.visit, 1]
        self.outlet = night.feeders.outlet(self.vehicle, self.connector)
        self.hours: Floats = (self.end - self.start) / HOUR
        self.piece_cell, self.piece_step, starts, ends = cut(
            self.start, self.end, night.time.step_edges
        )
        self.piece_vehicle: Ints = self.vehicle[self.piece_cell]
        self.piece_hours: Floats = (ends - starts) / HOUR

    def __len__(self) -> int:
        return len(self.visit)


def uncontrolled_kw(night: Night, cells: Cells) -> Floats:
    """By cell: what flows without our say, which is all that is offered until the battery fills."""
    kw, room_kwh = np.zeros(len(cells)), night.room_kwh.copy()
    for cell in np.flatnonzero(night.uncontrolled[cells.connector]):
        n, hours = cells.vehicle[cell], cells.hours[cell]
        vehicle = night.vehicles[n]
        offered_kw = min(night.most_kw[n, cells.connector[cell]], max(room_kwh[n], 0.0) / hours)
        after_kwh = vehicle.battery_kwh - (room_kwh[n] - offered_kw * hours) * vehicle.efficiency
        kw[cell] = min(
            offered_kw, vehicle.accepts_kw(after_kwh - 1e-9, night.dc[cells.connector[cell]])
        )
        room_kwh[n] -= kw[cell] * hours
    return kw


@dataclass(frozen=True)
class Schedule:
    night: Night
    penalties: Penalties
    cells: Cells
    # By cell, while plugged in.
    kw: Floats

    @property
    def visits(self) -> tuple[Visit, ...]:
        return self.cells.visits

    @cached_property
    def piece_kwh(self) -> Floats:
        return self.kw[self.cells.piece_cell] * self.cells.piece_hours

    @cached_property
    def charged_kwh(self) -> Floats:
        """Eq. 5, by vehicle."""
        return totals(self.cells.piece_vehicle, self.piece_kwh, len(self.night.vehicles))

    @cached_property
    def spent(self) -> Floats:
        """By vehicle, at its own prices of a kWh."""
        cells = self.cells
        price = self.penalties.kwh_price[cells.piece_vehicle, cells.piece_step]
        return totals(cells.piece_vehicle, self.piece_kwh * price, len(self.night.vehicles))

    @property
    def repays_a_plug_in(self) -> Flags:
        """By vehicle: it gets energy towards a minimum, or saves more than a plug-in costs."""
        saved = self.penalties.short * (self.night.need_kwh - self.short_kwh) - self.spent
        needed = self.under_kwh < self.penalties.minimum_kwh
        return needed | (saved > self.night.problem.site.yard.plug_in_cost)

    @cached_property
    def slot_kwh(self) -> Floats:
        return totals(self.cells.slot, self.kw * self.cells.hours, len(self.night.time.price))

    @cached_property
    def sun_kwh(self) -> Floats:
        """By step: what it takes of the surplus."""
        surplus_kwh = self.night.time.surplus_kwh
        return np.minimum(
            totals(self.cells.piece_step, self.piece_kwh, len(surplus_kwh)), surplus_kwh
        )

    @cached_property
    def spare_kw(self) -> Floats:
        """By slot: what the grid could still give."""
        time = self.night.time
        hours_ahead = np.diff(np.maximum(time.slot_edges, time.now)) / HOUR
        return np.asarray(self.night.feeders.room[0] - self.slot_kwh / hours_ahead)

    @cached_property
    def peaks_kw(self) -> Floats:
        """By demand period."""
        time = self.night.time
        windows = time.step_window[self.cells.piece_step]
        return time.demand.peaks_kw(totals(windows, self.piece_kwh, len(time.demand.window_edges)))

    @cached_property
    def short_kwh(self) -> Floats:
        return np.maximum(self.night.need_kwh - self.charged_kwh, 0.0)

    @cached_property
    def under_kwh(self) -> Floats:
        return np.maximum(self.penalties.minimum_kwh - self.charged_kwh, 0.0)

    @property
    def excluded(self) -> Flags:
        return self.under_kwh > TOLERANCE_KWH

    @cached_property
    def departure_kwh(self) -> list[float]:
        """By vehicle, on board."""
        night = self.night
        rows = zip(night.problem.stays, night.vehicles, self.charged_kwh.tolist(), strict=True)
        return [
            max(stay.arrival_kwh, min(v.battery_kwh, stay.arrival_kwh + kwh * v.efficiency))
            for stay, v, kwh in rows
        ]

    @cached_property
    def ready_chances(self) -> list[float | None]:
        cells, kwh = self.cells, self.kw * self.cells.hours
        firsts = np.searchsorted(cells.vehicle, np.arange(len(self.night.vehicles) + 1))
        owns = (slice(*pair) for pair in pairwise(firsts.tolist()))
        return [
            ready_chance(self.night, n, cells.start[own], cells.end[own], kwh[own])
            for n, own in enumerate(owns)
        ]

    @cached_property
    def cost(self) -> Cost:
        problem, demand = self.night.problem, self.night.time.demand
        price = problem.site.tariff.demand_cost
        peaks = zip(demand.periods, self.peaks_kw.tolist(), demand.paid_kw.tolist(), strict=True)
        ends = zip(problem.stays, self.departure_kwh, strict=True)
        time = self.night.time
        saved = (time.import_price - time.export_price)[time.step_slot] @ self.sun_kwh
        return Cost(
            depot_energy=float(time.import_price @ self.slot_kwh - saved),
            demand=sum((price(name, kw) - price(name, paid) for name, kw, paid in peaks), 0.0),
            plug_ins=problem.site.yard.plug_in_cost * sum(not v.ongoing for v in self.visits),
            shortfall=sum(
                (s.shortfall_price * max(0, s.required_kwh - kwh) for s, kwh in ends), 0.0
            ),
        )

    @cached_property
    def objective(self) -> float:
        penalties, cells = self.penalties, self.cells
        energy = penalties.kwh_price[cells.piece_vehicle, cells.piece_step] @ self.piece_kwh
        energy -= self.night.time.sun_saving @ self.sun_kwh
        missing = penalties.short @ self.short_kwh + penalties.under @ self.under_kwh
        demand = self.night.problem.peak_weight * self.cost.demand
        tasks = penalties.crew_task * sum(not move.by_driver for move in self.moves)
        people = self.cost.plug_ins + tasks + penalties.broken_promise * self.broken_promises
        return float(energy + missing + penalties.exclusions(self.under_kwh) + demand + people)

    @cached_property
    def broken_promises(self) -> int:
        problem = self.night.problem
        made = {_gist(move): move.at for move in reversed(self.moves)}
        return sum(
            _gist(move) not in made
            or (not move.by_driver and made[_gist(move)] != max(move.at, problem.start))
            for move in problem.promised
        )

    @cached_property
    def queues(self) -> dict[int, list[Visit]]:
        """By connector, in order of time."""
        ordered = sorted(self.visits, key=attrgetter("connector", "start", "end"))
        return {n: list(queue) for n, queue in groupby(ordered, attrgetter("connector"))}

    @cached_property
    def moves(self) -> tuple[Move, ...]:
        moves = [move for queue in self.queues.values() for move in _moves_at(self.night, queue)]
        # At one instant, a vehicle is unplugged before it is plugged in elsewhere.
        return tuple(sorted(moves, key=lambda move: (move.at, move.unplug is None)))


def _gist(move: Move) -> tuple[object, ...]:
    return move.connector, move.unplug, move.plug_in


def _moves_at(night: Night, queue: list[Visit]) -> Iterator[Move]:
    connector, instant = night.problem.site.connectors[queue[0].connector], night.time.instant
    names = [night.vehicles[night.parkings[visit.parking].vehicle].id for visit in queue]
    swapped_in = False
    for n, visit in enumerate(queue):
        if not visit.ongoing and not swapped_in:
            yield Move(instant(visit.start), connector, None, names[n], night.by_driver(visit))
        swapped_in = False
        if visit.end < night.parkings[visit.parking].end:
            if n + 1 < len(queue) and not night.by_driver(queue[n + 1]):
                swapped_in = queue[n + 1].start == visit.end + night.swap
            yield Move(
                instant(visit.end), connector, names[n], names[n + 1] if swapped_in else None
            )
