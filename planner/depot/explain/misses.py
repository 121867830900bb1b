"""Why a vehicle leaves short, and what would remove each cause. `planner.fixes` tries the rest."""

from typing import NamedTuple

import numpy as np

from planner.depot.model.penalties import NEGLIGIBLE_KWH
from planner.depot.model.schedule import Schedule
from planner.depot.model.time_grid import MINUTE, Flags

# A miss smaller than this would read as "0.0 kWh".
NOTICEABLE_KWH = 0.05
NOTICEABLE_KW = 0.1
# A smaller cause is shared out among the others.
NAMED_FROM_KWH = 0.5


class Miss(NamedTuple):
    reason: str = ""
    cure: str = ""


def diagnose(schedule: Schedule, n: int, missing_kwh: float) -> Miss:
    """Where there are several causes, each has its kWh, and they add up to what is missing."""
    parts = _Case(schedule, n, missing_kwh).parts()
    largest = max(kwh for _, kwh in parts)
    named = [(miss, kwh) for miss, kwh in parts if kwh >= min(largest, NAMED_FROM_KWH)]
    scale = missing_kwh / sum(kwh for _, kwh in named)
    reasons = [m.reason + f" ({scale * kwh:.1f} kWh)" * (len(named) > 1) for m, kwh in named]
    cures = [miss.cure for miss, _ in named if miss.cure]
    public = f"add {missing_kwh:.1f} kWh at a public station"
    return Miss(
        ", and ".join(reasons), ", or ".join([" and ".join(cures)] * bool(cures) + [public])
    )


class _Case:
    def __init__(self, schedule: Schedule, n: int, missing_kwh: float) -> None:
        self.schedule, self.night, self.n = schedule, schedule.night, n
        self.stay, self.vehicle = self.night.problem.stays[n], self.night.vehicles[n]
        self.missing_kwh = missing_kwh
        self.parked_slots = self.night.time.step_slot[self.night.stay_hours[n] > 0]
        cells = schedule.cells
        own = cells.vehicle == n
        most_kw = self.night.most_kw[n, cells.connector[own]]
        # By cell of its own.
        self.slots, self.unused_kw = cells.slot[own], most_kw - schedule.kw[own]
        self.held_back_kwh = float(cells.hours[own] @ np.maximum(self.unused_kw, 0.0))
        self.seated_hours = float(cells.hours[own] @ (most_kw > 0))

    def parts(self) -> list[tuple[Miss, float]]:
        """First what it would lack even with the depot to itself, and then the rest."""
        n, efficiency = self.n, self.vehicle.efficiency
        over_kwh = max(self.stay.required_kwh, self.stay.minimum_kwh) - self.vehicle.battery_kwh
        short_kwh = min(self.missing_kwh, max(0.0, self.missing_kwh - over_kwh))
        beyond_kwh = min(short_kwh, efficiency * float(self.night.out_of_reach_kwh[n]))
        too_much = f"it needs more than its battery's {self.vehicle.battery_kwh:g} kWh"
        parts = [(Miss(too_much, "shorten its route"), self.missing_kwh - short_kwh)]
        parts.append((self.impossible(), beyond_kwh))
        if (rest_kwh := short_kwh - beyond_kwh) < 1e-6:
            return parts
        if not (len(self.parked_slots) and self.night.best_kw[n]):
            return [parts[0], (self.impossible(), short_kwh)]
        if miss := self.by_choice():
            return [*parts, (miss, rest_kwh)]
        if (miss := self.lacks_power()) is None:
            return [*parts, (self.lacks_a_place(), rest_kwh)]
        # Power comes first: had it not been held back, it would lack only what is left.
        held_kwh = min(rest_kwh, efficiency * self.held_back_kwh)
        if self._grid_is_full()[self.parked_slots].all():
            held_kwh = rest_kwh
        return [*parts, (miss, held_kwh), (self.lacks_a_place(), rest_kwh - held_kwh)]

    def impossible(self) -> Miss:
        if not len(self.parked_slots):
            return Miss("it has no time left at the depot", "let it leave later")
        if not (best_kw := self.night.best_kw[self.n]):
            return Miss("no charger that it can use is working", "get one working")
        return Miss(f"its stay is too short even at {best_kw:.1f} kW")

    def by_choice(self) -> Miss | None:
        night, n, schedule = self.night, self.n, self.schedule
        worth, price = schedule.penalties.short[n], night.time.price
        saving = schedule.short_kwh[n] * (worth - price[self.parked_slots].min())
        small = saving <= schedule.penalties.handover and not schedule.excluded[n]
        if small or schedule.short_kwh[n] < NEGLIGIBLE_KWH:
            return Miss("so little is not worth changing the plan for")
        could = np.minimum(self.unused_kw, schedule.spare_kw[self.slots]) > NOTICEABLE_KW
        if schedule.excluded[n] or not could.any() or self._tapers():
            return None
        currency = night.problem.site.tariff.currency
        top_up = f"a public top-up at {self.stay.shortfall_price:g} {currency} a kWh"
        cure = "raise its minimum"
        if (price[self.slots[could]] >= worth).any():
            return Miss(f"the hours that are left cost more than {top_up}", cure)
        if night.time.demand.periods and not self._feeder_is_full():
            return Miss(f"a higher peak would cost more than {top_up}", cure)
        return None

    def lacks_power(self) -> Miss | None:
        held_back = self.unused_kw > NOTICEABLE_KW
        grid_is_full = self._grid_is_full()
        if grid_is_full[self.slots[held_back]].any() or grid_is_full[self.parked_slots].all():
            return Miss("the grid limit leaves too little power", "cut the building's load")
        if held_back.any() and (name := self._feeder_is_full()):
            return Miss(f"it shares the limit of {name} with other vehicles")
        if held_back.any() and self._tapers():
            return Miss("its battery charges slowly when nearly full")
        return None

    def lacks_a_place(self) -> Miss:
        night = self.night
        if self.stay.plugged in night.problem.closed:
            reason = "its charger is out of order, and no other can be had for long enough"
            return Miss(reason, "get it working")
        if self.seated_hours >= night.stay_hours[self.n].sum() - 1e-6:
            return Miss("its charger is too slow", "move it to a faster one")
        if not night.staffed[night.time.slot_edges[self.parked_slots] // MINUTE].all():
            reason = "no charger is free for long enough while someone is there to plug it in"
            return Miss(reason, "extend the staffed hours")
        if not night.crowded:
            return Miss("it cannot be plugged in soon enough")
        return Miss("the chargers are taken by other vehicles")

    def _grid_is_full(self) -> Flags:
        return np.asarray(self.schedule.spare_kw < self.night.least_kw[self.n].min())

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
