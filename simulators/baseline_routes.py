"""The baseline's routes: the same search as ours, for a first come, first served night."""

from collections.abc import Iterator

from planner.budget import Budget
from planner.problem import Problem, Stay
from planner.routing.effort import routing_work
from planner.routing.public_stops import Departure, replan_public_stops
from planner.routing.route import Route
from planner.strategy.solve import first_come_day
from simulators.yard.depot import SimulatedYard
from simulators.yard.dispatch import DeliveryDay
from simulators.yard.script import TrueStay
from simulators.yard.speech import route_payload

# The planned stops hold for a charge this close to the one that they were planned for.
_STOPS_HOLD_WITHIN_KWH = 0.2


class BaselineRoutes:
    """It plans each day once, knowing every arrival, and sets each vehicle's need by its route."""

    def __init__(self, yard: SimulatedYard) -> None:
        self._yard = yard
        self._waiting = dict(pair for day in yard.dispatch.days.values() for pair in _routes(day))
        for stay in yard.dispatch.day_of:
            route = self._waiting.get(stay)
            stay.required_kwh = max(stay.told_kwh, route.need.required_kwh if route else 0.0)

    def hand_out(self) -> None:
        """Each vehicle that has just left gets stops for the charge that it really has."""
        yard = self._yard
        for stay in [stay for stay in self._waiting if stay in yard.departure_kwh]:
            route, orders = self._waiting.pop(stay), yard.dispatch.day_of[stay].orders
            left, planned = Departure(stay.departure, yard.departure_kwh[stay]), route.stops[0]
            off_kwh = abs(left.kwh - planned.departure_kwh)
            if left.at != planned.departure or off_kwh > _STOPS_HOLD_WITHIN_KWH:
                (route,) = replan_public_stops(yard.site, orders, [route], {route.vehicle: left})
            yard.hear_route(route.vehicle, route_payload(yard.site, orders, route))


def _routes(day: DeliveryDay) -> Iterator[tuple[TrueStay, Route]]:
    if not day.stays:
        return
    stays = tuple(map(_as_announced, sorted(day.stays.values(), key=lambda stay: stay.arrival)))
    problem = Problem(day.site, stays[0].arrival, stays)
    # As much as the agent spends: one search, and a third of one as each further vehicle comes.
    work = routing_work(len(day.orders.customers)) * (1 + (len(stays) - 1) / 3)
    for route in first_come_day(problem, day.orders, Budget(work)).routes:
        yield day.stays[route.vehicle], route


def _as_announced(stay: TrueStay) -> Stay:
    return Stay(
        stay.vehicle.id,
        stay.arrival,
        stay.due,
        stay.arrival_kwh,
        stay.told_kwh,
        shortfall_price=stay.shortfall_price,
        away=tuple(span for span in stay.away if span.until <= stay.due),
    )
