"""What the day's routes ask of each stay."""

from dataclasses import replace
from math import inf

from agent.state import Depot
from planner.problem import Stay


def is_for_the_day(depot: Depot, stay: Stay) -> bool:
    """It ends with the vehicle leaving on the day that the orders are for."""
    deliveries = depot.deliveries
    return (
        deliveries is not None
        and stay.vehicle not in deliveries.left
        and stay.departure.astimezone(depot.site.zone).date() == deliveries.day
        and (deliveries.orders.vehicles is None or stay.vehicle in deliveries.orders.vehicles)
    )


def before_routes(depot: Depot, stay: Stay) -> Stay:
    """A need that we only assumed gives way to the route's. One that we were told of stays."""
    if not is_for_the_day(depot, stay) or depot.vehicles[stay.vehicle].need_told:
        return stay
    return replace(stay, required_kwh=0.0, minimum_kwh=0.0)


def with_route(depot: Depot, stay: Stay) -> Stay:
    deliveries = depot.deliveries
    if not deliveries or stay.vehicle not in deliveries.offered or not is_for_the_day(depot, stay):
        return stay
    stay, route = before_routes(depot, stay), deliveries.route_of(stay.vehicle)
    if route is None:
        return stay
    # The route search has weighed depot against public charging at their true prices. The night's
    # planner, with one price a kWh, would overturn that at every event.
    aim_kwh = min(route.need.required_kwh, deliveries.aims_kwh.get(stay.vehicle, inf))
    minimum_kwh = max(stay.minimum_kwh, route.need.minimum_kwh)
    return replace(
        stay,
        required_kwh=max(stay.required_kwh, aim_kwh, minimum_kwh),
        minimum_kwh=minimum_kwh,
        shortfall_price=max(stay.shortfall_price, route.need.shortfall_price),
    )
