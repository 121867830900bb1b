"""Each vehicle's plan in plain words: what happens next and why, and what to do about a miss."""

from math import ceil
from typing import NamedTuple

import numpy as np

from planner.calendar import clock_text
from planner.depot.night import Visit
from planner.depot.schedule import Schedule
from planner.depot.timeline import HOUR, MINUTE
from planner.plan import Outlook

# A miss smaller than this would read as "0.0 kWh".
NOTICEABLE_KWH = 0.05


class Miss(NamedTuple):
    reason: str = ""
    cure: str = ""


def outlooks_of(schedule: Schedule) -> tuple[Outlook, ...]:
    narrator = _Narrator(schedule)
    return tuple(narrator.outlook(n) for n in range(len(schedule.night.vehicles)))


class _Narrator:
    def __init__(self, schedule: Schedule) -> None:
        self.schedule, self.night, self.cells = schedule, schedule.night, schedule.cells
        self.site, self.time = self.night.problem.site, self.night.time
        running = np.flatnonzero(schedule.kw > 0)
        vehicles = self.cells.vehicle[running].tolist()
        # By vehicle: the first and the last cell in which it draws power.
        self.first = dict(zip(vehicles[::-1], running[::-1].tolist(), strict=True))
        self.last = dict(zip(vehicles, running.tolist(), strict=True))

    def outlook(self, n: int) -> Outlook:
        stay, departure_kwh = self.night.problem.stays[n], self.schedule.departure_kwh[n]
        missing_kwh = max(stay.required_kwh, stay.minimum_kwh) - departure_kwh
        leaves = clock_text(stay.departure, self.site.zone)
        miss = Miss()
        if missing_kwh >= NOTICEABLE_KWH:
            miss = self._miss(n, missing_kwh)
            ending = f"leaves at {leaves}, {missing_kwh:.1f} kWh short"
        elif n in self.last:
            ending = f"ready by {self._clock(self.cells.end[self.last[n]])} and leaves at {leaves}"
        else:
            ending = f"leaves at {leaves}"
        opening = self._next(n) if n in self.first else self._idle(miss)
        if stay.expected:
            opening = f"expected at {clock_text(stay.arrival, self.site.zone)}, then {opening}"
        return Outlook(
            vehicle=stay.vehicle,
            departure=stay.departure,
            required_kwh=stay.required_kwh,
            minimum_kwh=stay.minimum_kwh,
            departure_kwh=departure_kwh,
            sentence=f"{opening[0].upper()}{opening[1:]}; {ending}.",
            reason=miss.reason,
            cure=miss.cure,
            expected=stay.expected,
        )

    def _clock(self, at: int) -> str:
        return clock_text(self.time.instant(int(at)), self.site.zone)

    def _idle(self, miss: Miss) -> str:
        return "gets no charge" if miss.reason else "has the energy it needs"

    def _next(self, n: int) -> str:
        cell = self.first[n]
        visit, begins = self.cells.visits[self.cells.visit[cell]], int(self.cells.start[cell])
        label = self.site.label(self.site.connectors[visit.connector])
        if begins == self.time.now and visit.ongoing:
            return (
                f"charging on {label} at {self.schedule.kw[cell]:.1f} kW{self._why_now(n, visit)}"
            )
        if visit.ongoing:
            return f"waits on {label} until {self._clock(begins)}, {self._why_wait(visit, cell)}"
        when = "now" if visit.start == self.time.now else f"at {self._clock(visit.start)}"
        plugged = f"goes on {label} {when}{self._why_then(n, visit)}"
        if begins == visit.start:
            return f"{plugged} and charges at once"
        return f"{plugged} and charges from {self._clock(begins)}, {self._why_wait(visit, cell)}"

    def _why_now(self, n: int, visit: Visit) -> str:
        if self.night.uncontrolled[visit.connector]:
            return ", which takes no orders"
        if self.night.problem.stays[n].urgent:
            return " because it was asked for at once"
        if visit.end < self.night.parkings[visit.parking].end:
            return f" to free it by {self._clock(visit.end)}"
        ahead = self.time.price[: np.searchsorted(self.time.slot_edges, visit.end)]
        if ahead[0] <= ahead.min():
            return " while power is at its cheapest"
        return " because the cheaper hours cannot hold it all"

    def _why_then(self, n: int, visit: Visit) -> str:
        night = self.night
        if night.by_driver(visit):
            returning = visit.parking > 0 and night.parkings[visit.parking - 1].vehicle == n
            return ", back from yard work," if returning else ""
        earlier = (v for v in self.cells.visits if v.connector == visit.connector)
        before = max((v for v in earlier if v.start < visit.start), key=_end, default=None)
        if before is None or night.parkings[before.parking].vehicle == n:
            return ""
        return f", after {night.vehicles[night.parkings[before.parking].vehicle].id},"

    def _why_wait(self, visit: Visit, cell: int) -> str:
        price, slot = self.time.price, self.cells.slot[cell]
        plugged_slot = visit.start // int(self.time.slot_edges[1])
        if price[slot] < price[plugged_slot]:
            return f"when power costs {price[slot]:.3g} instead of {price[plugged_slot]:.3g}"
        least_kw = self.night.least_kw[self.cells.vehicle[cell], visit.connector]
        if self._spare_kw()[plugged_slot] < least_kw:
            return "when the grid has room"
        return "to keep the peak down" if self.time.demand.periods else "when power is free for it"

    def _spare_kw(self) -> np.ndarray:
        """By slot: what the grid could still give."""
        ahead = np.diff(np.maximum(self.time.slot_edges, self.time.now)) / HOUR
        return np.asarray(self.night.feeder_kw[0] - self.schedule.slot_kwh / ahead)

    def _miss(self, n: int, missing_kwh: float) -> Miss:
        night, stay, vehicle = self.night, self.night.problem.stays[n], self.night.vehicles[n]
        public = f"add {missing_kwh:.1f} kWh at a public station"
        if self.schedule.short_kwh[n] * vehicle.efficiency < NOTICEABLE_KWH:
            reason = f"it needs more than its battery's {vehicle.battery_kwh:g} kWh"
            return Miss(reason, f"shorten its route, or {public}")
        if not night.stay_hours[n].any():
            return Miss(
                "it has no time left at the depot", f"give it a later departure, or {public}"
            )
        if not night.best_kw[n]:
            return Miss("no charger that it can use is working", f"get one working, or {public}")
        minutes = ceil(self.schedule.short_kwh[n] / night.best_kw[n] * HOUR / MINUTE)
        later = f"keep it {minutes} minutes longer, or {public}"
        if night.stay_hours[n].sum() * night.best_kw[n] < night.need_kwh[n]:
            return Miss(f"its stay is too short even at {night.best_kw[n]:.1f} kW", later)
        if self._declined(n):
            reason = (
                f"a public top-up at {stay.shortfall_price:g} a kWh costs less than charging here"
            )
            return Miss(reason, f"{public}, or raise its minimum")
        return self._crowded_out(n, later)

    def _declined(self, n: int) -> bool:
        """It sits on a charger with power to spare, or would not repay a plug-in."""
        night, cells, schedule = self.night, self.cells, self.schedule
        if schedule.excluded[n]:
            return False
        own = cells.vehicle == n
        unused_kw = night.most_kw[n, cells.connector[own]] - schedule.kw[own]
        to_spare = np.minimum(unused_kw, self._spare_kw()[cells.slot[own]])
        dear = self.time.price[cells.slot[own]] >= schedule.stakes.short[n]
        priced = dear | bool(self.time.demand.periods)
        saving = schedule.short_kwh[n] * (schedule.stakes.short[n] - self.time.price.min())
        return bool(((to_spare > 0.1) & priced).any() or saving <= self.site.yard.plug_in_cost)

    def _crowded_out(self, n: int, later: str) -> Miss:
        night, cells = self.night, self.cells
        own, parked = cells.vehicle == n, self.time.step_slot[night.stay_hours[n] > 0]
        if (self._spare_kw()[parked] < night.least_kw[n].min()).mean() > 0.5:
            return Miss(
                "the grid limit leaves too little power", f"cut the building's load, {later}"
            )
        if (self.schedule.kw[own] < night.most_kw[n, cells.connector[own]] - 0.1).any():
            tapers = night.vehicles[n].taper_from_percent < 100
            if tapers and self.schedule.kw[own][-1] > 0:
                return Miss("its battery charges slowly when nearly full", later)
            return Miss("the supply to its charger has too little power to spare", later)
        if own.any() and cells.hours[own].sum() >= night.stay_hours[n].sum() - 1e-6:
            return Miss("its charger is too slow", f"move it to a faster one, {later}")
        if not night.staffed[self.time.slot_edges[parked] // MINUTE].all():
            reason = "no charger is free while someone is there to plug it in"
            return Miss(reason, f"extend the staffed hours, {later}")
        return Miss("the chargers are taken by other vehicles", f"raise its priority, {later}")


def _end(visit: Visit) -> int:
    return visit.end
