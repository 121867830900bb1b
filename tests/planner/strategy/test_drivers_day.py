"""What a dispatcher looks at: the driver's time, charging speeds, opening hours and the shift."""

import random
from dataclasses import replace

import pytest

from planner.budget import Budget
from planner.calendar import MINUTE
from planner.routing.orders import Queue, Rates
from planner.strategy.solve import plan_day
from simulators.yard.driving import RoadMap, Waypoint
from tests.support.routing import VAN, customer, orders_of, problem_with, station
from tests.support.sites import at

FAR = customer("far", 60)
HOURLY = Rates(per_hour=30)


def planned(problem, orders):
    """The simulated driver, who shares no rule with the planner, must find it all as planned."""
    plan = plan_day(problem, orders, Budget(0.05))
    lost_minutes = 0.0
    for route in plan.routes:
        first, last, vehicle = route.stops[0], route.stops[-1], route.vehicle
        stops = [Waypoint(s.id, s.charge_kwh, s.departure_kwh) for s in route.stops[1:-1]]
        start = problem.site.vehicle_by_id[vehicle], stops, first.departure, first.departure_kwh
        trip = RoadMap(orders, problem.site.zone).drive(*start)
        assert (trip.late, trip.stranded_before) == ((), None)
        assert abs(trip.ended - last.arrival) < MINUTE / 3
        assert trip.return_kwh == pytest.approx(last.arrival_kwh, abs=0.05)
        assert trip.public_cost == pytest.approx(route.public_cost, abs=0.05)
        lost_minutes += trip.lost_minutes
    assert plan.cost.driver_time == pytest.approx(
        orders.rates.per_hour * lost_minutes / 60, abs=0.3
    )
    return plan


def stations_of(plan):
    return [stop.id for route in plan.routes for stop in route.public_stops]


def test_a_paid_driver_goes_to_the_fast_dear_station():
    stops = FAR, station("slow", 50, kw=20, price=0.2), station("fast", 51, kw=120, price=0.5)
    assert set(stations_of(planned(problem_with(1), orders_of(*stops)))) == {"slow"}
    plan = planned(problem_with(1), orders_of(*stops, rates=HOURLY))
    assert stations_of(plan) == ["fast"]
    assert plan.cost.driver_time == pytest.approx(30 * 30 / 120, abs=0.05)


def test_the_queue_and_the_detour_are_the_drivers_time_too():
    busy = station("busy", 60, 11, queue=Queue(1, 1, 2, 30))
    (route,) = planned(problem_with(1), orders_of(FAR, busy, rates=HOURLY)).routes
    assert route.lost_minutes == pytest.approx(12 + 15 + 42, abs=0.1)


def test_the_drivers_time_brings_the_charging_back_to_the_depot():
    problem, stops = problem_with(1, demand_charge_per_kw=6), (customer("c", 40), station("f", 25))
    assert stations_of(planned(problem, orders_of(*stops)))
    assert not stations_of(planned(problem, orders_of(*stops, rates=HOURLY)))


def test_a_peak_that_serves_many_nights_is_bought():
    problem = problem_with(1, demand_charge_per_kw=20)
    orders = orders_of(customer("c", 40), station("f", 25))
    assert stations_of(planned(problem, orders))
    assert not stations_of(planned(replace(problem, peak_weight=1 / 15), orders))


@pytest.mark.parametrize(("dc_max_kw", "minutes"), [(None, 15), (200, 15), (40, 45)])
def test_a_vehicle_charges_no_faster_than_it_can(dc_max_kw, minutes):
    problem = problem_with(fleet=[replace(VAN, dc_max_kw=dc_max_kw)])
    (route,) = planned(problem, orders_of(FAR, station("f", 50, kw=120), rates=HOURLY)).routes
    assert route.lost_minutes == pytest.approx(minutes, abs=0.2)


def test_a_paid_driver_charges_on_the_way_back_where_the_battery_does_not_taper():
    problem = problem_with(fleet=[replace(VAN, dc_max_kw=60, taper_from_percent=50)])
    (route,) = planned(problem, orders_of(FAR, station("f", 40), rates=HOURLY)).routes
    assert [stop.id for stop in route.stops[1:-1]] == ["far", "f"]
    assert route.lost_minutes == pytest.approx(30, abs=0.2)


def test_a_taper_that_makes_one_route_too_slow_brings_out_a_second_van():
    stops = station("f", 40), customer("a", 80, 3), customer("b", 80, -3, service_minutes=20)
    orders = orders_of(*stops, shift_hours=275 / 60)
    flat = [replace(VAN, id=name, dc_max_kw=60) for name in ("van-1", "van-2")]
    assert len(planned(problem_with(fleet=flat), orders).routes) == 1
    tapering = [replace(van, taper_from_percent=20, taper_end_share=0.3) for van in flat]
    plan = planned(problem_with(fleet=tapering), orders)
    assert (len(plan.routes), plan.unserved) == (2, ())


@pytest.mark.parametrize(
    ("hours", "used"), [(None, "cheap"), ((22 * 60, 9 * 60), "cheap"), ((13 * 60, 20 * 60), "dear")]
)
def test_a_station_is_used_only_while_it_is_open(hours, used):
    stops = FAR, station("cheap", 50, price=0.1, hours=hours), station("dear", 50, price=0.9)
    plan = planned(problem_with(1), orders_of(*stops, return_by=at("11:00")))
    assert set(stations_of(plan)) == {used}


def test_it_waits_for_the_only_station_to_open_and_stops_when_that_closes():
    brief = station("brief", 50, price=0.1, hours=(8 * 60, 8 * 60 + 20))
    (route,) = planned(problem_with(1), orders_of(FAR, brief, station("dear", 30))).routes
    first = route.public_stops[0]
    assert (first.id, first.start, first.departure) == ("brief", at("08:00"), at("08:20"))


def test_a_short_shift_splits_a_route():
    stops = customer("a", 30, service_minutes=60), customer("b", 31, service_minutes=60)
    assert len(planned(problem_with(), orders_of(*stops)).routes) == 1
    assert len(planned(problem_with(), orders_of(*stops, shift_hours=2.5)).routes) == 2
    (left_out,) = planned(problem_with(), orders_of(*stops, shift_hours=2)).unserved
    assert (left_out.customer, left_out.reason[-14:]) == ("b", "2 min too late")


@pytest.mark.parametrize("seed", range(6))
def test_any_day_can_be_driven_as_planned(seed):
    draw = random.Random(seed)

    def place():
        return draw.uniform(-60, 60), draw.uniform(-60, 60)

    fleet = [
        replace(VAN, id=f"van-{n}", dc_max_kw=draw.choice((40, 100)), taper_from_percent=60)
        for n in range(3)
    ]
    prices = (0, 0.3), (9 * 60, 0.5), (10 * 60, 0.2)
    hours = (None, (9 * 60, 18 * 60), (5 * 60, 10 * 60))
    stops = [
        station(f"f{n}", *place(), kw=50 + 20 * n, prices=prices, hours=hours[n % 3])
        for n in range(6)
    ]
    stops += [customer(f"c{n}", *place(), weight_kg=25, service_minutes=15) for n in range(8)]
    plan = planned(problem_with(fleet=fleet), orders_of(*stops, rates=HOURLY, shift_hours=8))
    assert stations_of(plan)
    assert all(r.stops[-1].arrival <= at("07:00") + 480 * MINUTE for r in plan.routes)
