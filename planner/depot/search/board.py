"""The search's working state, as the stages see it from Python."""

from collections.abc import Iterable, Sequence

import numpy as np

from planner.depot.model.night import TOLERANCE_KWH, Night, Visit
from planner.depot.model.penalties import Penalties
from planner.depot.model.promises import Pin
from planner.depot.model.schedule import Schedule
from planner.depot.model.time_grid import Floats, Ints, totals
from planner.depot.search.kernels import entry
from planner.depot.search.kernels.queues import NONE
from planner.depot.search.layout import empty_queues, unused_supply

# As a toll: keep a change whatever it costs, or only find out what it would.
ALWAYS = -np.inf
NEVER = np.inf
# In handovers: how far a change may seem to miss and still be priced.
MARGIN = 3.0
STRETCHES = 8


class Board:
    """It begins with the pins, and with as many of `visits` as still keep the yard's rules."""

    def __init__(
        self,
        night: Night,
        penalties: Penalties,
        pins: Sequence[Pin],
        visits: Iterable[Visit],
        seed: int,
    ) -> None:
        self.night, self.penalties = night, penalties
        loose = _beside(pins, visits)
        self.queues = empty_queues(night, penalties, [*(pin.visit for pin in pins), *loose], seed)
        self.supply = unused_supply(night, penalties, self.queues)
        self.seats = self.queues.seats[: self.queues.first_post]
        self.vehicles = self.queues.vehicles[: self.queues.fleet]
        self._pins = self.seats[["ongoing", "home", "pinned_start", "pinned_end"]]
        self._free = np.searchsorted(self.seats["parking"], np.arange(len(night.parkings))).tolist()
        for pin in pins:
            self._pin(pin)
        for visit in loose:
            self._add(visit)

    def _pin(self, pin: Pin) -> None:
        visit, s = pin.visit, self._free[pin.visit.parking]
        end = visit.end if pin.end_promised else NONE
        self._pins[s] = (visit.ongoing, visit.connector, visit.start, end)
        if not self._add(visit):
            self._pins[s] = (False, NONE, NONE, NONE)

    def _add(self, visit: Visit) -> bool:
        q, s = self.queues, self._free[visit.parking]
        before, after, start = q.first_post + visit.connector, q.seats["after"], q.seats["start"]
        while after[before] < q.first_post and start[after[before]] <= visit.start:
            before = int(after[before])
        added = self._try(ALWAYS, (entry.SEAT, s, before, visit.start, visit.end))
        self._free[visit.parking] += added
        return added

    def _try(self, toll: float, *edits: tuple[int, int, int, int, int]) -> bool:
        """One change. Each edit gives a kind, a seat, the one before, a start and an end."""
        trial = np.array([[(*edit, 0, 0, 0) for edit in edits]], entry.EDIT)
        return entry.try_edits(self.queues, self.supply, trial, toll, np.zeros(1))

    def anneal(
        self, focus: Ints, tries: int, heat: float = 0.0, toll: float = 0.0, per_visit: float = 0.0
    ) -> float:
        """Returns what the changes add to the cost, in which each visit costs `per_visit` more."""
        supply = self.supply._replace(plug_in_cost=self.supply.plug_in_cost + per_visit)
        margin, tries = MARGIN * self.penalties.handover, tries if len(focus) else 0
        return entry.anneal(self.queues, supply, focus, tries, heat, toll, margin)

    def try_places(self, seats: Ints, befores: Ints, kwh: float, aim_kwh: float) -> bool:
        """Squeeze one of the seats in after one of `befores`, the best way, if that pays."""
        edits = np.zeros((len(seats), len(befores), 2), entry.EDIT)
        edits["kind"], edits["kwh"], edits["aim_kwh"] = entry.SQUEEZE, kwh, aim_kwh
        edits["seat"], edits["before"] = seats[:, None, None], befores[:, None]
        edits["share_before"] = (0.0, 1.0)
        trials, costs = edits.reshape(-1, 1), np.zeros(edits.size)
        return bool(edits.size) and entry.try_edits(self.queues, self.supply, trials, 0.0, costs)

    def try_stretch(self, vehicle: int, aim_kwh: float) -> bool:
        """Lengthen the vehicle's visits in the best of a few ways, if that pays."""
        edits = np.zeros((STRETCHES, 1), entry.EDIT)
        edits["kind"], edits["aim_kwh"] = entry.STRETCH, aim_kwh
        edits["seat"] = self.vehicles["first_seat"][vehicle]
        return entry.try_edits(
            self.queues, self.supply, edits, self.penalties.crew_task, np.zeros(STRETCHES)
        )

    def try_times(self, seats: Ints, ends: Ints, toll: float) -> Floats:
        """What each row of `ends` would add to the cost. The best is kept if it saves `toll`."""
        edits, costs = np.zeros(ends.shape, entry.EDIT), np.zeros(len(ends))
        edits["kind"], edits["seat"], edits["end"] = entry.RETIME, seats, ends
        entry.try_edits(self.queues, self.supply, edits, toll, costs)
        return costs

    def try_drop(self, seat: int) -> bool:
        return self._try(0.0, (entry.DROP, seat, NONE, 0, 0))

    def take_out(self, seat: int) -> bool:
        """Remove a visit whatever that costs. Two of one parking that it stood between join up."""
        seats = self.queues.seats
        before, after = seats["before"][seat], seats["after"][seat]
        edits = [(entry.LIFT, seat, NONE, 0, 0)]
        if seats["parking"][before] == seats["parking"][after] != NONE:
            joined = (entry.RETIME, before, NONE, 0, seats["end"][after])
            edits += [(entry.LIFT, after, NONE, 0, 0), joined]
        return bool(seats["connector"][seat] != NONE) and self._try(ALWAYS, *edits)

    def in_use(self) -> Ints:
        """The seats that are visits, in the order that `Cells` keeps them."""
        used = np.flatnonzero(self.seats["connector"] != NONE)
        return used[np.lexsort([self.seats[key][used] for key in ("end", "start", "parking")])]

    def visits(self) -> list[Visit]:
        used = self.in_use()
        rows = zip(*(self.seats[field][used].tolist() for field in Visit._fields), strict=True)
        return [Visit(n, c, start, end, bool(ongoing)) for n, c, start, end, ongoing in rows]

    def lacking_kwh(self, of: str = "need") -> Floats:
        """By vehicle: what the fitness finds missing of its `need` or its `minimum`."""
        lacking = self.vehicles[of] - self.vehicles["charged"]
        return np.where((lacking > TOLERANCE_KWH) & (self.vehicles["steps"] > 0), lacking, 0.0)

    def aim_at(self, peaks_kw: Floats) -> None:
        """Charge everyone anew, with these peaks free and a price on going over."""
        self._set_windows(peaks_kw, np.zeros(self.supply.kw.shape))
        self._set_powers(np.zeros(self.supply.kw.shape))
        used = self.in_use()
        self.try_times(used, self.seats["end"][None, used], ALWAYS)

    def adopt(self, schedule: Schedule) -> None:
        """Take over the LP's powers and peaks, for a schedule of the present visits."""
        cells, night = schedule.cells, self.night
        at = self.in_use()[cells.visit[cells.piece_cell]], cells.piece_step
        kw, kwh = np.zeros(self.supply.kw.shape), np.zeros(self.supply.kw.shape)
        kw[at], kwh[at] = schedule.kw[cells.piece_cell], schedule.piece_kwh
        self._set_windows(schedule.peaks_kw, kwh)
        self._set_powers(kw)
        spent = schedule.piece_kwh * self.supply.price[cells.piece_vehicle, cells.piece_step]
        self.vehicles["spent"] = totals(cells.piece_vehicle, spent, len(night.vehicles))
        tapered = np.maximum(self.vehicles["need"] / np.maximum(night.need_kwh, 1e-9), 1.0)
        self.vehicles["charged"] = schedule.charged_kwh * tapered

    def _set_windows(self, peaks_kw: Floats, seat_kwh: Floats) -> None:
        time, demand, window_kwh = self.night.time, self.night.time.demand, self.supply.window_kwh
        window_kwh[:] = np.inf
        free_kwh = (peaks_kw[demand.period] - demand.fixed_kw) * demand.window_hours
        np.minimum.at(window_kwh, demand.window, free_kwh)
        window_kwh -= totals(time.step_window, seat_kwh.sum(axis=0), len(window_kwh))

    def _set_powers(self, kw: Floats) -> None:
        night, supply, used = self.night, self.supply, self.in_use()
        supply.kw[:], supply.held_kw[:] = kw, 0.0
        feeders, seats = night.feeders, self.seats[used]
        np.maximum.at(
            supply.held_kw, feeders.outlet(seats["vehicle"], seats["connector"]), kw[used]
        )
        taken = feeders.outlet_weights @ supply.held_kw
        supply.spare[:] = feeders.room[:, night.time.step_slot] - taken
        self.vehicles["charged"] = self.vehicles["spent"] = 0.0


def _beside(pins: Sequence[Pin], visits: Iterable[Visit]) -> list[Visit]:
    """The visits in order of time, without those that a pin stands for."""
    pinned = [(pin.visit.parking, pin.visit.connector) for pin in pins]
    loose = []
    for visit in sorted(visits, key=lambda visit: visit.start):
        if (visit.parking, visit.connector) in pinned:
            pinned.remove((visit.parking, visit.connector))
        else:
            loose.append(visit._replace(ongoing=False))
    return loose
