import subprocess
import sys

import pytest

from planner.routing.duty import Duty
from planner.routing.orders import Queue
from planner.routing.public_stops import Departure, replan_public_stops
from planner.routing.territory import Territory
from tests.support.routing import customer, orders_of, problem_with, station
from tests.support.sites import at

SITE = problem_with().site
ORDERS = orders_of(
    customer("a", 40, latest=at("08:30")),
    station("f", 30, price=0.3, queue=Queue(1, 1, 2, 30)),
)
ROUTE = Duty(Territory(SITE, ORDERS, at("07:00")), "van-1", at("07:00"), (1,)).route(100)


def leaving_with(kwh, clock="07:00"):
    departures = {"van-1": Departure(at(clock), kwh)}
    return replan_public_stops(SITE, ORDERS, [ROUTE], departures)[0]


def test_a_route_states_its_need():
    need = ROUTE.need
    assert (need.required_kwh, need.minimum_kwh) == pytest.approx((90, 30), abs=0.11)
    assert need.shortfall_price == pytest.approx(0.3, abs=0.01)


def test_a_low_departure_adds_a_stop_after_the_wait_in_the_queue():
    route = leaving_with(70)
    (stop,) = route.public_stops
    assert (stop.charge_kwh, stop.cost, route.stops[-1].arrival_kwh) == pytest.approx((20, 6, 10))
    assert (stop.start - stop.arrival).total_seconds() == 15 * 60


def test_a_crumb_comes_out_of_the_reserve():
    route = leaving_with(89.5)
    assert (route.public_stops, route.missing_kwh) == ((), 0)
    assert route.stops[-1].arrival_kwh == pytest.approx(9.5)


def test_a_vehicle_that_cannot_reach_a_station_keeps_its_customers_and_says_what_it_lacks():
    route = leaving_with(20)
    assert route.customers == ("a",)
    assert route.missing_kwh == pytest.approx(10, abs=0.11)


def test_a_late_departure_shows_how_late_the_customer_is_served():
    route = leaving_with(100, "08:00")
    assert [stop.late_minutes for stop in route.stops] == [0, 10, 0]


def test_a_route_with_no_departure_is_left_alone():
    departures = {"van-2": Departure(at("07:00"), 5)}
    assert replan_public_stops(SITE, ORDERS, [ROUTE], departures) == (ROUTE,)


def test_only_a_search_loads_the_kernels():
    script = (
        "import sys, planner.routing.public_stops, adapters.files.route_export, adapters.files.day;"
        "assert 'numba' not in sys.modules;"
        "import planner.strategy.solve;"
        "assert 'planner.routing.kernels' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
