"""The whole cost of a set of tours (eq. 15): the night that they ask for, and the public charging
that makes up what the night does not give.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import NamedTuple

from planner.plan import Plan
from planner.problem import Problem, Stay
from planner.routing.duty import Duty
from planner.routing.network import Tour
from planner.routing.route import Route, Unserved
from planner.strategy.day import Assignment, Day
from planner.strategy.day_plan import DayPlan, whole_cost

# From a problem and a warm start to a plan.
DepotPlanner = Callable[[Problem, Plan | None], Plan]

# A shortfall's price is corrected when it proves wrong by more than this factor.
PRICE_ERROR = 1.15
NO_ROOM = "no vehicle has the room, the time and the charge for it beside its other customers"


class Appraisal(NamedTuple):
    plan: DayPlan
    # The night that showed what the depot can give: the plan's own, or one that failed a route.
    evidence: Plan


class Appraiser:
    """`reasons` says why customers are known to be out of the question."""

    def __init__(self, day: Day, reasons: Mapping[int, str]) -> None:
        self._day, self._reasons = day, reasons
        self._duties: dict[tuple[str, Tour], Duty] = {}
        network, rates = day.territory.network, day.orders.rates
        farthest_km = float((network.km[0] + network.km[:, 0])[[0, *network.customers]].max())
        # No customer is dropped to save money, so leaving one out must cost more than any trip.
        dearest_trip = rates.per_vehicle + farthest_km * (rates.per_km + 1.0)
        self.unserved_penalty = max(rates.per_unserved, 2 * dearest_trip, 1000.0)

    @property
    def steps(self) -> int:
        return sum(duty.steps for duty in self._duties.values())

    def appraise(
        self, tours: Assignment, plan_depot: DepotPlanner, earlier: DayPlan | None, passes: int
    ) -> Appraisal:
        """Plan the night up to `passes` times, each with what the last has shown.

        A detour is paid for whole, however few kWh it is made for. So where a vehicle leaves
        short, the price of its shortfall is corrected to what that shortfall really costs.
        """
        reasons, plans = dict(self._reasons), []
        duties = [self._duty(vehicle, tour) for vehicle, tour in tours.items() if tour]
        prices = self._learned_prices(tours, earlier)
        warm_start, failed_night = earlier.depot if earlier else None, None
        for _ in range(passes):
            night = warm_start = plan_depot(self._problem(duties, prices), warm_start)
            kwh = _departure_kwh(night)
            kept = [self._trimmed(duty, kwh[duty.vehicle], reasons) for duty in duties]
            asked, duties = duties, [duty for duty in kept if duty]
            routes = [_route(duty, kwh[duty.vehicle], prices) for duty in duties]
            plans.append(self._day_plan(routes, night, reasons))
            if duties != asked:
                failed_night = failed_night or night
            corrections = _corrections(duties, kwh, prices)
            if duties == asked and not corrections:
                break
            prices |= corrections
        best = min(reversed(plans), key=lambda plan: plan.objective)
        return Appraisal(best, failed_night or best.depot)

    def _learned_prices(self, tours: Assignment, earlier: DayPlan | None) -> dict[str, float]:
        return {
            route.vehicle: route.need.shortfall_price
            for route in (earlier.routes if earlier else ())
            if tours.get(route.vehicle) == self._day.territory.tour(route.customers)
        }

    def _duty(self, vehicle: str, tour: Tour) -> Duty:
        if (vehicle, tour) not in self._duties:
            departure = self._day.stays[vehicle].departure
            self._duties[vehicle, tour] = Duty(self._day.territory, vehicle, departure, tour)
        return self._duties[vehicle, tour]

    def _problem(self, duties: list[Duty], prices: Mapping[str, float]) -> Problem:
        stays = dict(self._day.stays)
        for duty in duties:
            price = prices.get(duty.vehicle, duty.need.shortfall_price)
            stays[duty.vehicle] = _stay_for(stays[duty.vehicle], duty, price)
        return replace(self._day.problem, stays=tuple(stays.values()))

    def _trimmed(self, duty: Duty, departure_kwh: float, reasons: dict[int, str]) -> Duty | None:
        """Drop the most outlying customers until the vehicle can finish. None if all must go."""
        network = self._day.territory.network
        while duty.vehicle not in self._day.loaded and not duty.can_finish(departure_kwh):
            shorter = (duty.tour[:n] + duty.tour[n + 1 :] for n in range(len(duty.tour)))
            tour = min(shorter, key=network.direct_km)
            reason = f"the depot cannot charge {duty.vehicle} enough for it"
            reasons |= dict.fromkeys(set(duty.tour) - set(tour), reason)
            if not tour:
                return None
            duty = self._duty(duty.vehicle, tour)
        return duty

    def _day_plan(self, planned: list[Route], night: Plan, reasons: Mapping[int, str]) -> DayPlan:
        day = self._day
        order = {vehicle.id: n for n, vehicle in enumerate(day.problem.site.vehicles)}
        routes = tuple(sorted((*planned, *day.under_way), key=lambda r: order.get(r.vehicle, 0)))
        served = {customer for route in routes for customer in route.customers}
        unserved = tuple(
            Unserved(customer.id, reasons.get(node, NO_ROOM))
            for node, customer in enumerate(day.orders.customers, 1)
            if customer.id not in served
        )
        shortfall = self._own_shortfall(night)
        cost = whole_cost(night.cost, day.orders.rates, routes, len(unserved), shortfall)
        at_risk = sum(len(route.customers) for route in routes if route.missing_kwh)
        later_nights_demand = (1 - day.problem.peak_weight) * cost.demand
        penalty = self.unserved_penalty * (len(unserved) + at_risk) - cost.unserved
        return DayPlan(routes, unserved, night, cost, cost.total - later_nights_demand + penalty)

    def _own_shortfall(self, night: Plan) -> float:
        """The price of what stays require for themselves and do not get."""
        kwh = _departure_kwh(night)
        return sum(
            stay.shortfall_price * max(0.0, stay.required_kwh - kwh[stay.vehicle])
            for stay in self._day.problem.stays
        )


def _departure_kwh(night: Plan) -> dict[str, float]:
    return {outlook.vehicle: outlook.departure_kwh for outlook in night.outlooks}


def _route(duty: Duty, departure_kwh: float, prices: Mapping[str, float]) -> Route:
    """Its need shows the price that the night was planned with."""
    price = prices.get(duty.vehicle, duty.need.shortfall_price)
    return replace(duty.route(departure_kwh), need=replace(duty.need, shortfall_price=price))


def _stay_for(stay: Stay, duty: Duty, price: float) -> Stay:
    """What a stay asks for itself still holds, where that is more."""
    asks_more = stay.required_kwh > duty.need.required_kwh
    return replace(
        stay,
        required_kwh=max(stay.required_kwh, duty.need.required_kwh),
        minimum_kwh=max(stay.minimum_kwh, duty.need.minimum_kwh),
        shortfall_price=max(price, stay.shortfall_price) if asks_more else price,
    )


def _corrections(
    duties: list[Duty], kwh: Mapping[str, float], prices: Mapping[str, float]
) -> dict[str, float]:
    corrections = {}
    for duty in duties:
        assumed = prices.get(duty.vehicle, duty.need.shortfall_price)
        real = duty.shortfall_price(kwh[duty.vehicle])
        if real and not 1 / PRICE_ERROR < real / assumed < PRICE_ERROR:
            corrections[duty.vehicle] = real
    return corrections
