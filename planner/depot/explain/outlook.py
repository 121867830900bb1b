"""How each stay ends, and its plan in one plain sentence: what happens next, and why."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from planner.calendar import clock_text
from planner.depot.explain.misses import NOTICEABLE_KWH, Miss, diagnose
from planner.depot.model.night import Visit
from planner.depot.model.schedule import Schedule
from planner.plan import READY_WITHIN_KWH, Outlook


def outlooks_of(schedule: Schedule) -> tuple[Outlook, ...]:
    return tuple(_outlook(schedule, n) for n in range(len(schedule.night.vehicles)))


def with_sentences(
    outlooks: Sequence[Outlook], schedule: Schedule, first_come: bool
) -> tuple[Outlook, ...]:
    narrator = _Narrator(schedule, first_come)
    return tuple(replace(o, sentence=narrator.sentence(n, o)) for n, o in enumerate(outlooks))


def _outlook(schedule: Schedule, n: int) -> Outlook:
    stay, departure_kwh = schedule.night.problem.stays[n], schedule.departure_kwh[n]
    missing_kwh = max(stay.required_kwh, stay.minimum_kwh) - departure_kwh
    miss = diagnose(schedule, n, missing_kwh) if missing_kwh >= NOTICEABLE_KWH else Miss()
    return Outlook(
        vehicle=stay.vehicle,
        departure=stay.departure,
        required_kwh=stay.required_kwh,
        minimum_kwh=stay.minimum_kwh,
        departure_kwh=departure_kwh,
        reason=miss.reason,
        cure=miss.cure,
        expected=stay.expected,
        ready_chance=schedule.ready_chances[n],
    )


class _Narrator:
    def __init__(self, schedule: Schedule, first_come: bool) -> None:
        self.first_come = first_come
        self.schedule, self.night, self.cells = schedule, schedule.night, schedule.cells
        self.site, self.time = site, time = self.night.problem.site, self.night.time
        self.prices: list[float] = time.price.tolist()
        self.clock = cache(lambda at: clock_text(time.instant(at), site.zone))
        running = np.flatnonzero(schedule.kw > 0)
        vehicles = self.cells.vehicle[running].tolist()
        # By vehicle: the first cell in which it draws power, and when it has drawn the last.
        self.first = dict(zip(vehicles[::-1], running[::-1].tolist(), strict=True))
        self.done = dict(zip(vehicles, self.cells.end[running].tolist(), strict=True))

    def sentence(self, n: int, outlook: Outlook) -> str:
        idle = "gets no charge" if outlook.reason else "has the energy it needs"
        opening = self._next(n) if n in self.first else idle
        if outlook.expected:
            arrival = self.time.ticks(self.night.problem.stays[n].arrival)
            opening = f"expected at {self.clock(arrival)}, it {opening}"
        return f"{opening[0].upper()}{opening[1:]}; {self._ending(n, outlook)}."

    def _ending(self, n: int, outlook: Outlook) -> str:
        departure = self.time.ticks(outlook.departure)
        leaves = f"leaves at {self.clock(departure)}"
        if outlook.reason:
            missing_kwh = max(outlook.required_kwh, outlook.minimum_kwh) - outlook.departure_kwh
            is_ready = missing_kwh <= READY_WITHIN_KWH
            lack = f"within {READY_WITHIN_KWH:g} kWh of its need"
            return f"{leaves}, {lack if is_ready else f'{missing_kwh:.1f} kWh short'}"
        if n not in self.done:
            return leaves
        if self.done[n] < departure:
            return f"ready by {self.clock(self.done[n])}, {leaves}"
        return f"ready when it {leaves}"

    def _next(self, n: int) -> str:
        cell = self.first[n]
        visit, begins = self.cells.visits[self.cells.visit[cell]], int(self.cells.start[cell])
        label = self.site.label(self.site.connectors[visit.connector])
        if visit.ongoing and begins == visit.start:
            return f"charges on {label} at {self._power(cell)} {self._why(n, visit, cell)}"
        if visit.ongoing:
            return f"waits on {label} until {self.clock(begins)}, {self._why_wait(n, visit, cell)}"
        when = "now" if visit.start == self.time.now else f"at {self.clock(visit.start)}"
        plugged = f"goes on {label} {when}{self._why_then(n, visit)}"
        if begins == visit.start:
            return f"{plugged} and charges at once, {self._why(n, visit, cell)}"
        return f"{plugged} and charges from {self.clock(begins)}, {self._why_wait(n, visit, cell)}"

    def _power(self, cell: int) -> str:
        """The sentence is read for as long as the plan stands, so it speaks of the whole visit."""
        after = np.searchsorted(self.cells.visit, self.cells.visit[cell], "right")
        powers_kw = {round(kw, 1) for kw in self.schedule.kw[cell:after].tolist() if kw}
        return f"{'up to ' * (len(powers_kw) > 1)}{max(powers_kw):.1f} kW"

    def _why(self, n: int, visit: Visit, cell: int) -> str:
        """Why it does not wait."""
        night, slot = self.night, self.cells.slot[cell]
        if night.uncontrolled[visit.connector]:
            return "because that charger takes no limits"
        if self.first_come:
            return "because the baseline never waits"
        if night.problem.stays[n].urgent:
            if visit.start > self.time.now:
                return "as asked, since no charger can be spared before"
            return "because it was asked for at once"
        if visit.end < night.parkings[visit.parking].end:
            return f"to free the charger by {self.clock(visit.end)}"
        if self._takes_sun(cell):
            return "while the roof has power to spare"
        ahead = self.prices[slot : (visit.end - 1) // self.time.slot + 1]
        if max(ahead) == min(ahead):
            return "since waiting would save nothing"
        if ahead[0] == min(ahead):
            return "while power is at its cheapest"
        return "because the cheaper hours cannot hold it all"

    def _takes_sun(self, cell: int) -> bool:
        time, slot = self.time, self.cells.slot[cell]
        return bool(time.surplus_kw[slot] > 0 and time.export_price[slot] < time.import_price[slot])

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
        if self._takes_sun(cell) and not self.time.surplus_kw[plugged_slot]:
            return "when the roof has power to spare"
        if then < at_first:
            currency = self.site.tariff.currency
            return f"when a kWh costs {then:.3g} {currency} instead of {at_first:.3g}"
        if self.schedule.spare_kw[plugged_slot] < self.night.least_kw[n, visit.connector]:
            return "when the grid has room"
        return "to keep the peak down" if self.time.demand.periods else "when there is power for it"
