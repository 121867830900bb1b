from dataclasses import replace

import pytest

from agent import events
from agent.commands import PublishAlert, PublishRoutes, Reroute
from planner.calendar import DAY
from planner.routing.orders import Customer, Place
from tests.support.core import S1, TOMORROW, Desk, two_rounds
from tests.support.sites import at, small_site


@pytest.fixture
def desk():
    desk = Desk(small_site(chargers=3))
    for vehicle in ("van-1", "van-2", "van-3"):
        desk.arrive(vehicle, soc=30, needs=None)
    desk.tell(events.OrdersReceived, TOMORROW, two_rounds())
    return desk


def driver_of(desk, customer):
    return next(r.vehicle for r in desk.depot.deliveries.routes if customer in r.customers)


def test_each_vehicle_is_charged_for_its_route_and_a_spare_one_not_at_all(desk):
    planned = sorted(outlook.departure_kwh for outlook in desk.depot.plan.outlooks)
    assert planned == pytest.approx([30, 15 + 0.9 * 60, 15 + 0.9 * 80], abs=0.3)
    assert len(desk.sent(PublishRoutes)[-1].routes) == 2
    assert desk.depot.alerts == ()


def test_a_need_that_was_told_holds_whatever_the_route(desk):
    desk.tell(events.NeedChanged, "van-3", required_kwh=95)
    outlook = next(o for o in desk.depot.plan.outlooks if o.vehicle == "van-3")
    assert outlook.departure_kwh == pytest.approx(95, abs=0.1)


def test_dead_chargers_bring_public_stops(desk):
    for charger in ("s1", "s2", "s3"):
        desk.tell(events.ServiceChanged, charger, in_service=False)
    assert all(route.public_stops for route in desk.depot.deliveries.routes)
    assert desk.alert("stranded") is desk.alert("short") is None


def test_a_vehicle_that_leaves_low_gets_stops_for_what_it_really_holds(desk):
    vehicle = driver_of(desk, "east")
    desk.planner = "hangs"
    desk.send(events.Departed(at("07:00"), vehicle))
    route = desk.sent(PublishRoutes)[-1].routes
    (route,) = (each for each in route if each.vehicle == vehicle)
    assert (route.stops[0].departure_kwh, route.customers) == (30, ("east",))
    assert route.public_kwh == pytest.approx(57, abs=0.5)


def test_after_the_loading_cut_off_a_vehicle_keeps_its_customers(desk):
    vehicle = driver_of(desk, "east")
    desk.plug(vehicle, S1)
    desk.wait_until("06:10")
    before = {route.vehicle: route.customers for route in desk.depot.deliveries.routes}
    more = (*two_rounds().customers, Customer("next door", Place(1, 0)))
    desk.tell(events.OrdersReceived, TOMORROW, two_rounds(customers=more))
    assert {route.vehicle: route.customers for route in desk.depot.deliveries.routes} == before
    assert "next door cannot be served" in desk.alert("unserved").text


def test_a_route_moves_off_a_vehicle_that_will_not_leave_in_time(desk):
    vehicle = driver_of(desk, "east")
    desk.tell(events.NeedChanged, vehicle, departure=at("11:00"))
    assert driver_of(desk, "east") != vehicle


def test_routes_are_left_alone_while_nothing_changes(desk):
    desk.commands.clear()
    desk.tell(events.SocReported, "van-1", 30)
    desk.wait_until("21:05")
    assert desk.sent(Reroute) == []


def test_repeated_and_old_orders_are_rejected(desk):
    assert "duplicate" in desk.tell(events.OrdersReceived, TOMORROW, two_rounds())
    older = replace(two_rounds(), speed_kmh=50)
    assert "out of order" in desk.tell(events.OrdersReceived, TOMORROW - DAY, older)


def test_routes_are_taken_back_when_their_day_is_over(desk):
    desk.send(events.Tick(at("01:00") + DAY))
    assert desk.sent(PublishRoutes)[-1].routes == ()


def test_no_alarm_is_raised_over_a_need_that_its_route_is_about_to_replace():
    desk = Desk(small_site(vehicles=1), start="05:00")
    desk.tell(events.OrdersReceived, TOMORROW, two_rounds())
    desk.arrive("van-1", soc=30, needs=None)
    assert "short" not in [command.alert.kind for command in desk.sent(PublishAlert)]


def test_a_vehicle_that_arrives_as_announced_moves_no_route():
    desk = Desk(small_site(chargers=3, vehicles=2))
    for vehicle in ("van-1", "van-2"):
        desk.tell(events.Expected, vehicle, at("21:30"), 30, at("07:00"))
    desk.tell(events.OrdersReceived, TOMORROW, two_rounds())
    desk.wait_until("21:30")
    desk.commands.clear()
    desk.tell(events.Arrived, "van-1", 30)
    assert desk.sent(Reroute) == []
    assert len(desk.depot.deliveries.routes) == 2


def test_a_charger_that_comes_back_takes_the_public_stops_away(desk):
    for in_service in (False, True):
        for charger in ("s1", "s2", "s3"):
            desk.tell(events.ServiceChanged, charger, in_service)
    assert not any(route.public_stops for route in desk.depot.deliveries.routes)
