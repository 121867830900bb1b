"""A true lower bound on the cost, by weak duality.

Put any prices on the things that vehicles share: power, places at the chargers, and the peak. Let
each vehicle buy its own cheapest night at those prices, and hand back what all that is shared
would fetch. No real plan costs less, and good prices make the bound tight.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from planner.depot.model.night import Night
from planner.depot.model.schedule import Schedule
from planner.depot.model.time_grid import Floats, Ints, totals


@dataclass(frozen=True)
class ShadowPrices:
    # By step: for a kWh, and for an hour at a connector.
    power: Floats
    place: Floats
    # By row of the demand charge, for a kW.
    peak: Floats
    # By step, for a kWh: how much of the sun's saving each vehicle may count on.
    sun: Floats

    @classmethod
    def none(cls, night: Night) -> "ShadowPrices":
        free = np.zeros(len(night.time.step_slot))
        return cls(free, free, np.zeros(len(night.time.demand.window)), free)


def supply_kw(night: Night) -> Floats:
    """By step: the most that all connectors together can give."""
    through_kw = night.feeders.through_kw(night.most_kw.max(axis=0, initial=0.0))
    return np.asarray(through_kw[night.time.step_slot])


def lower_bound(schedule: Schedule, found: Iterable[ShadowPrices]) -> float:
    """No plan that meets every minimum costs less.

    Where this schedule misses minimums, the bound also covers plans that miss them as it does.
    """
    night = schedule.night
    if not night.vehicles:
        return 0.0
    minimum_kwh = np.minimum(night.minimum_kwh, schedule.charged_kwh)
    choices = _Choices(night, minimum_kwh)
    tried = list(found)
    if night.crowded or not tried:
        tried.append(_clearing_prices(night))
    best = max(map(choices.bound, tried))
    # The part of a need that is more than the battery holds is short in every plan.
    beyond = sum(
        stay.shortfall_price * max(0.0, stay.required_kwh - max(v.battery_kwh, stay.arrival_kwh))
        for stay, v in zip(night.problem.stays, night.vehicles, strict=True)
    )
    return min(best + beyond, schedule.cost.total)


def _clearing_prices(night: Night) -> ShadowPrices:
    """The price of a place if the fleet's whole need filled the cheapest steps first."""
    time, none = night.time, ShadowPrices.none(night)
    price, top_kw = time.price[time.step_slot], night.best_kw.max()
    parked_kwh = night.best_kw @ night.stay_hours
    places_kwh = night.places * time.step_hours * top_kw
    order = np.argsort(price)
    filled = np.cumsum(np.minimum(parked_kwh, places_kwh)[order])
    last = order[min(int(np.searchsorted(filled, night.need_kwh.sum())), len(order) - 1)]
    rent = np.maximum(min(price[last], night.shortfall_price.min()) - price, 0.0)
    return ShadowPrices(none.power, rent * top_kw * (parked_kwh > places_kwh), none.peak, none.sun)


class _Choices:
    """Each vehicle charges in none of its parkings, in one, or in several for two plug-ins."""

    def __init__(self, night: Night, minimum_kwh: Floats) -> None:
        self.night, count = night, len(night.vehicles)
        owner = night.parking_table[:, 0]
        plug_ins = np.ones(len(owner))
        plug_ins[[visit.parking for visit in night.ongoing]] = 0
        several = np.flatnonzero(np.bincount(owner, minlength=count) > 1)
        for_several = 2 - totals(owner, 1 - plug_ins, count)[several]
        self.vehicle: Ints = np.concatenate((owner, several))
        hours = np.concatenate((night.parked_hours, night.stay_hours[several]))
        self.step_kwh = hours * night.best_kw[self.vehicle, None]
        self.fixed = night.problem.site.yard.plug_in_cost * np.append(plug_ins, for_several)
        self.minimum_kwh = minimum_kwh
        # A minimum above the required energy earns nothing for the difference.
        stays = night.problem.stays
        wanted_kwh = np.array([stay.required_kwh - stay.arrival_kwh for stay in stays])
        self.need_kwh = np.clip(wanted_kwh / night.efficiency, 0.0, night.room_kwh)

    def bound(self, prices: ShadowPrices) -> float:
        night, time = self.night, self.night.time
        demand, peak = time.demand, _affordable(night, prices.peak)
        power, place = np.maximum(prices.power, 0.0), np.maximum(prices.place, 0.0)
        per_window = totals(demand.window, peak, len(demand.window_edges)) / demand.window_hours
        sun = np.clip(prices.sun, 0.0, time.sun_saving)
        per_kwh = time.price[time.step_slot] - sun + power + per_window[time.step_window]
        own_prices = per_kwh + place / np.maximum(night.best_kw, 1e-9)[self.vehicle, None]
        cheapest = np.where(self.minimum_kwh > 0, np.inf, night.shortfall_price * self.need_kwh)
        np.minimum.at(cheapest, self.vehicle, self.fixed + self._cheapest(own_prices))
        shared = (power * supply_kw(night) + place * night.places) @ time.step_hours
        shared += (time.sun_saving - sun) @ time.surplus_kwh
        return float(cheapest.sum() - shared - peak @ demand.free_kw)

    def _cheapest(self, price: Floats) -> Floats:
        """By choice: buy the cheapest steps for as long as a kWh is worth its price."""
        night, vehicle = self.night, self.vehicle
        order = np.arange(len(price))[:, None], np.argsort(price, axis=1)
        price, step_kwh = price[order], self.step_kwh[order]
        minimum, need, worth = (
            a[vehicle] for a in (self.minimum_kwh, self.need_kwh, night.shortfall_price)
        )
        worthwhile = np.minimum((step_kwh * (price < worth[:, None])).sum(axis=1), need)
        paid_to_take = np.minimum((step_kwh * (price < 0)).sum(axis=1), night.offered_kwh[vehicle])
        bought = np.maximum(np.maximum(worthwhile, paid_to_take), minimum)
        before = np.cumsum(step_kwh, axis=1) - step_kwh
        energy = (np.clip(bought[:, None] - before, 0.0, step_kwh) * price).sum(axis=1)
        cost = energy + worth * np.maximum(need - bought, 0.0)
        return np.where(step_kwh.sum(axis=1) < minimum - 1e-6, np.inf, cost)


def _affordable(night: Night, peak: Floats) -> Floats:
    """Scale peak prices down until no period's add up to more than a kW costs in any tier."""
    demand, tariff = night.time.demand, night.problem.site.tariff
    paid = zip(demand.periods, demand.paid_kw.tolist(), strict=True)
    lowest = [tariff.lowest_demand_price(period, kw) for period, kw in paid]
    peak = np.maximum(peak, 0.0)
    asked = totals(demand.period, peak, len(lowest))
    scale: Floats = np.minimum(1.0, np.array(lowest) / np.maximum(asked, 1e-12))
    return peak * scale[demand.period]
