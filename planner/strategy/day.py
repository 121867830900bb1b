"""A day to plan: which vehicles and customers are still free, and which are settled."""

from collections.abc import Collection, Mapping

from planner.problem import Problem, Stay
from planner.routing.network import Tour
from planner.routing.orders import DeliveryOrders
from planner.routing.route import Route
from planner.routing.territory import Territory
from planner.strategy.day_plan import DayPlan

# The customers of each vehicle that has some.
Assignment = Mapping[str, Tour]


class Day:
    def __init__(
        self,
        problem: Problem,
        orders: DeliveryOrders,
        earlier: DayPlan | None = None,
        locked: Collection[str] = (),
        one_station_a_leg: bool = False,
    ) -> None:
        self.problem, self.orders, self.earlier = problem, orders, earlier
        self.stays = {stay.vehicle: stay for stay in problem.stays}
        origin = min((stay.departure for stay in problem.stays), default=problem.start)
        self.territory = Territory(problem.site, orders, origin, one_station_a_leg)
        routes = earlier.routes if earlier else ()
        self.earlier_tours = {
            route.vehicle: self.territory.tour(route.customers) for route in routes
        }
        # These have left the depot, so nothing about them changes.
        self.under_way: tuple[Route, ...] = tuple(
            route for route in routes if route.vehicle in locked and route.vehicle not in self.stays
        )
        self.loaded: Assignment = {
            vehicle: tour
            for vehicle, tour in self.earlier_tours.items()
            if tour and vehicle in locked and vehicle in self.stays
        }
        self.free_stays: tuple[Stay, ...] = tuple(
            stay
            for stay in problem.stays
            if stay.vehicle not in locked
            and (orders.vehicles is None or stay.vehicle in orders.vehicles)
        )
        settled = {node for vehicle in locked for node in self.earlier_tours.get(vehicle, ())}
        self.free_customers = [n for n in self.territory.network.customers if n not in settled]
