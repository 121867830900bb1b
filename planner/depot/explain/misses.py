"""Why a vehicle leaves short, and what would mend that."""

from math import ceil
from typing import NamedTuple

import numpy as np

from planner.depot.model.penalties import NEGLIGIBLE_KWH
from planner.depot.model.schedule import Schedule
from planner.depot.model.time_grid import MINUTE

# A miss smaller than this would read as "0.0 kWh".
NOTICEABLE_KWH = 0.05
NOTICEABLE_KW = 0.1


class Miss(NamedTuple):
    reason: str = ""
    cure: str = ""


def diagnose(schedule: Schedule, n: int, missing_kwh: float) -> Miss:
    case = _Case(schedule, n, missing_kwh)
    return case.impossible() or case.by_choice() or case.lacks_power() or case.lacks_a_place()


class _Case:
    def __init__(self, schedule: Schedule, n: int, missing_kwh: float) -> None:
        self.schedule, self.night, self.n = schedule, schedule.night, n
        self.stay, self.vehicle = self.night.problem.stays[n], self.night.vehicles[n]
        self.public = f"add {missing_kwh:.1f} kWh at a public station"
        self.parked_slots = self.night.time.step_slot[self.night.stay_hours[n] > 0]
        cells = schedule.cells
        own = cells.vehicle == n
        most_kw = self.night.most_kw[n, cells.connector[own]]
        # By cell of its own.
        self.slots, self.unused_kw = cells.slot[own], most_kw - schedule.kw[own]
        self.seated_hours = float(cells.hours[own] @ (most_kw > 0))

    @property
    def later(self) -> str:
        minutes = ceil(60 * self.schedule.short_kwh[self.n] / self.night.best_kw[self.n])
        hours, minutes = divmod(minutes, 60)
        span = " ".join([f"{hours} h"] * (hours > 0) + [f"{minutes} min"] * (minutes > 0))
        return f"keep it {span} longer, or {self.public}"

    def impossible(self) -> Miss | None:
        """It would be short even with the depot to itself."""
        night, n, public = self.night, self.n, self.public
        if self.schedule.short_kwh[n] * self.vehicle.efficiency < NOTICEABLE_KWH:
            reason = f"it needs more than its battery's {self.vehicle.battery_kwh:g} kWh"
            return Miss(reason, f"shorten its route, or {public}")
        if not len(self.parked_slots):
            return Miss("it has no time left at the depot", f"let it leave later, or {public}")
        if not night.best_kw[n]:
            return Miss("no charger that it can use is working", f"get one working, or {public}")
        if night.out_of_reach_kwh[n] > self.schedule.short_kwh[n] / 2:
            return Miss(f"its stay is too short even at {night.best_kw[n]:.1f} kW", self.later)
        return None

    def by_choice(self) -> Miss | None:
        night, n, schedule = self.night, self.n, self.schedule
        worth, price = schedule.penalties.short[n], night.time.price
        saving = schedule.short_kwh[n] * (worth - price[self.parked_slots].min())
        small = saving <= schedule.penalties.handover and not schedule.excluded[n]
        if small or schedule.short_kwh[n] < NEGLIGIBLE_KWH:
            return Miss("so little is not worth changing the plan for", self.public)
        could = np.minimum(self.unused_kw, schedule.spare_kw[self.slots]) > NOTICEABLE_KW
        if schedule.excluded[n] or not could.any() or self._tapers():
            return None
        currency = night.problem.site.tariff.currency
        top_up = f"a public top-up at {self.stay.shortfall_price:g} {currency} a kWh"
        cure = f"raise its minimum, or {self.public}"
        if (price[self.slots[could]] >= worth).any():
            return Miss(f"the hours that are left cost more than {top_up}", cure)
        if night.time.demand.periods and not self._feeder_is_full():
            return Miss(f"a higher peak would cost more than {top_up}", cure)
        return None

    def lacks_power(self) -> Miss | None:
        least_kw = self.night.least_kw[self.n].min()
        held_back = self.unused_kw > NOTICEABLE_KW
        grid_is_full = self.schedule.spare_kw < least_kw
        if grid_is_full[self.slots[held_back]].any() or grid_is_full[self.parked_slots].all():
            cure = f"cut the building's load, {self.later}"
            return Miss("the grid limit leaves too little power", cure)
        if held_back.any() and (name := self._feeder_is_full()):
            return Miss(f"it shares the limit of {name} with other vehicles", self.later)
        if held_back.any() and self._tapers():
            return Miss("its battery charges slowly when nearly full", self.later)
        return None

    def lacks_a_place(self) -> Miss:
        night, later = self.night, self.later
        if self.stay.plugged in night.problem.closed:
            reason = "its charger is out of order, and no other can be had for long enough"
            return Miss(reason, f"get it working, {later}")
        if self.seated_hours >= night.stay_hours[self.n].sum() - 1e-6:
            return Miss("its charger is too slow", f"move it to a faster one, {later}")
        if not night.staffed[night.time.slot_edges[self.parked_slots] // MINUTE].all():
            reason = "no charger is free for long enough while someone is there to plug it in"
            return Miss(reason, f"extend the staffed hours, {later}")
        if not night.crowded:
            return Miss("it cannot be plugged in soon enough", later)
        return Miss("the chargers are taken by other vehicles", f"raise its priority, {later}")

    def _tapers(self) -> bool:
        percent = 100 * self.schedule.departure_kwh[self.n] / self.vehicle.battery_kwh
        return percent > self.vehicle.taper_from_percent

    def _feeder_is_full(self) -> str | None:
        """The name of a line, a circuit or a charger whose limit holds it back."""
        night, cells = self.night, self.schedule.cells
        mine = np.unique(cells.outlet[cells.vehicle == self.n])
        held_back = np.isin(cells.slot, self.slots[self.unused_kw > NOTICEABLE_KW])
        rows = (night.feeders.outlet_weights[1:], night.feeders.room[1:])
        for feeder, weights, room in zip(night.problem.site.constraints, *rows, strict=True):
            slots, taken = cells.slot[held_back], self.schedule.kw * weights[cells.outlet]
            left = (room - np.bincount(slots, taken[held_back], len(room)))[slots]
            least = night.least_kw[self.n].min() * weights[mine].max(initial=0.0)
            if least and (left < least).any():
                return feeder.name
        return None
