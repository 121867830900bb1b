"""Each vehicle's plan in one plain sentence: what happens next, and why."""

from functools import cache

import numpy as np

from planner.calendar import clock_text
from planner.depot.misses import NOTICEABLE_KWH, Miss, diagnose
from planner.depot.night import Visit
from planner.depot.schedule import Schedule
from planner.plan import Outlook


def outlooks_of(schedule: Schedule) -> tuple[Outlook, ...]:
    narrator = _Narrator(schedule)
    return tuple(narrator.outlook(n) for n in range(len(schedule.night.vehicles)))


class _Narrator:
    def __init__(self, schedule: Schedule) -> None:
        self.schedule, self.night, self.cells = schedule, schedule.night, schedule.cells
        self.site, self.time = site, time = self.night.problem.site, self.night.time
        self.prices: list[float] = time.price.tolist()
        self.clock = cache(lambda at: clock_text(time.instant(at), site.zone))
        running = np.flatnonzero(schedule.kw > 0)
        vehicles = self.cells.vehicle[running].tolist()
        # By vehicle: the first cell in which it draws power, and when it has drawn the last.
        self.first = dict(zip(vehicles[::-1], running[::-1].tolist(), strict=True))
        self.done = dict(zip(vehicles, self.cells.end[running].tolist(), strict=True))

    def outlook(self, n: int) -> Outlook:
        stay, departure_kwh = self.night.problem.stays[n], self.schedule.departure_kwh[n]
        missing_kwh = max(stay.required_kwh, stay.minimum_kwh) - departure_kwh
        ending, miss = f"leaves at {self.clock(self.time.ticks(stay.departure))}", Miss()
        if missing_kwh >= NOTICEABLE_KWH:
            ending, miss = (
                f"{ending}, {missing_kwh:.1f} kWh short",
                diagnose(self.schedule, n, missing_kwh),
            )
        elif n in self.done and self.done[n] < self.time.ticks(stay.departure):
            ending = f"ready by {self.clock(self.done[n])}, {ending}"
        elif n in self.done:
            ending = f"ready when it {ending}"
        idle = "gets no charge" if miss.reason else "has the energy it needs"
        opening = self._next(n) if n in self.first else idle
        if stay.expected:
            opening = f"expected at {self.clock(self.time.ticks(stay.arrival))}, it {opening}"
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

    def _next(self, n: int) -> str:
        cell = self.first[n]
        visit, begins = self.cells.visits[self.cells.visit[cell]], int(self.cells.start[cell])
        label = self.site.label(self.site.connectors[visit.connector])
        if visit.ongoing and begins == visit.start:
            return (
                f"charges on {label} at {self.schedule.kw[cell]:.1f} kW {self._why(n, visit, cell)}"
            )
        if visit.ongoing:
            return f"waits on {label} until {self.clock(begins)}, {self._why_wait(n, visit, cell)}"
        when = "now" if visit.start == self.time.now else f"at {self.clock(visit.start)}"
        plugged = f"goes on {label} {when}{self._why_then(n, visit)}"
        if begins == visit.start:
            return f"{plugged} and charges at once, {self._why(n, visit, cell)}"
        return f"{plugged} and charges from {self.clock(begins)}, {self._why_wait(n, visit, cell)}"

    def _why(self, n: int, visit: Visit, cell: int) -> str:
        """Why it does not wait."""
        night, slot = self.night, self.cells.slot[cell]
        if night.uncontrolled[visit.connector]:
            return "because that charger takes no orders"
        if night.problem.stays[n].urgent:
            return "because it was asked for at once"
        if visit.end < night.parkings[visit.parking].end:
            return f"to free the charger by {self.clock(visit.end)}"
        ahead = self.prices[slot : (visit.end - 1) // self.time.slot + 1]
        if max(ahead) == min(ahead):
            return "since waiting would save nothing"
        if ahead[0] == min(ahead):
            return "while power is at its cheapest"
        return "because the cheaper hours cannot hold it all"

    def _why_then(self, n: int, visit: Visit) -> str:
        night = self.night
        if night.by_driver(visit):
            returning = visit.parking > 0 and night.parkings[visit.parking - 1].vehicle == n
            return ", back from yard work," if returning else ""
        if night.problem.stays[n].plugged in night.problem.closed:
            return ", since its own charger is out of order,"
        queue = self.schedule.queues[visit.connector]
        if not (place := queue.index(visit)):
            return ""
        before = night.parkings[queue[place - 1].parking].vehicle
        return "" if before == n else f", after {night.vehicles[before].id},"

    def _why_wait(self, n: int, visit: Visit, cell: int) -> str:
        plugged_slot = visit.start // self.time.slot
        then, at_first = self.prices[self.cells.slot[cell]], self.prices[plugged_slot]
        if then < at_first:
            currency = self.site.tariff.currency
            return f"when a kWh costs {then:.3g} {currency} instead of {at_first:.3g}"
        if self.schedule.spare_kw[plugged_slot] < self.night.least_kw[n, visit.connector]:
            return "when the grid has room"
        return "to keep the peak down" if self.time.demand.periods else "when there is power for it"
