from dataclasses import replace

import pytest

from agent import events
from agent.commands import PublishRoutes
from planner.calendar import DAY, HOUR
from planner.routing.orders import Matrix
from tests.support.core import TOMORROW, Desk
from tests.support.routing import VAN, customer, orders_of, station
from tests.support.sites import at, small_site

# A kilometre takes a minute and 1% of the battery. The round is 80 km.
ROUND = (
    customer("a", 20, latest=at("07:25")),
    customer("b", 20, 20, latest=at("08:30")),
    customer("c", 0, 20),
)
STATIONS = station("near", 10, 20), station("other", 20, 12, price=0.6)


def on_the_road(*stops, announced=True, **fields):
    desk = Desk(replace(small_site(1), vehicles=(VAN,)), start="05:00")
    desk.arrive("van-1", soc=95, needs=None)
    orders = orders_of(*(stops or (*ROUND, *STATIONS)), reserve_percent=15, lowest_percent=5)
    desk.tell(events.OrdersReceived, TOMORROW, replace(orders, **fields))
    if announced:
        desk.send(events.Departed(at("07:00"), "van-1"))
    return desk


def report(desk, clock, soc, name=None, **fields):
    return desk.send(events.Progressed(at(clock), "van-1", soc, name, **fields))


def told(desk):
    (route,) = desk.sent(PublishRoutes)[-1].routes
    return route


def ahead(desk):
    return [stop.id for stop in told(desk).stops[told(desk).reached + 1 : -1]]


def test_a_vehicle_that_keeps_to_its_plan_keeps_its_stops():
    desk = on_the_road()
    assert report(desk, "07:20", 75, "a") is None
    assert (ahead(desk), told(desk).customers) == (["b", "c"], ("a", "b", "c"))
    assert (told(desk).km, told(desk).stops[-1].arrival) == (80, at("08:20"))
    assert desk.depot.alerts == ()


def test_one_that_is_lower_than_planned_is_sent_to_charge_for_what_it_uses_today():
    desk = on_the_road()
    report(desk, "07:20", 70, "a")
    assert ahead(desk) == ["b", "near", "c"]
    assert told(desk).public_kwh == pytest.approx(60 * 1.19 + 15 - 70, abs=0.5)


def test_nobody_is_sent_to_a_station_for_a_little_of_the_reserve():
    desk = on_the_road()
    report(desk, "07:20", 74, "a")
    assert ahead(desk) == ["b", "c"]


def test_the_night_moves_with_its_return():
    desk = on_the_road()
    report(desk, "07:50", 76, "a")
    (stay,) = desk.depot.planning.solved.stays
    assert (stay.expected, stay.arrival) == (True, at("08:50"))
    assert stay.arrival_kwh == pytest.approx(told(desk).stops[-1].arrival_kwh)


def test_a_late_vehicle_goes_first_to_the_window_that_it_can_still_meet():
    desk = on_the_road(*ROUND[:2], customer("c", 0, 20, latest=at("08:50")), *STATIONS)
    report(desk, "08:15", 80, "a")
    assert ahead(desk) == ["c", "b"]
    assert desk.alert("route_late").text.startswith("van-1 will reach b at 09:03, 33 min late")
    desk.send(events.Arrived(at("10:00"), "van-1", 15))
    assert desk.alert("route_late") is None


def test_the_reserve_gives_way_before_the_end_of_the_shift():
    desk = on_the_road(shift_hours=82 / 60)
    report(desk, "07:20", 73, "a")
    assert (ahead(desk), desk.alert("route_late")) == (["b", "c"], None)
    assert 5 < told(desk).stops[-1].arrival_kwh < 11


@pytest.mark.parametrize("how", ["its own topic", "amended orders"])
def test_a_closed_station_is_replaced(how):
    desk = on_the_road()
    report(desk, "07:20", 70, "a")
    if how == "its own topic":
        desk.tell(events.StationChanged, "near", False)
    else:
        orders = replace(desk.depot.deliveries.orders, stations=STATIONS[1:])
        desk.tell(events.OrdersReceived, TOMORROW, orders)
    assert ahead(desk) == ["other", "b", "c"]


def test_a_driver_who_finds_a_station_closed_is_sent_on_from_there():
    desk = on_the_road(*ROUND, STATIONS[0], station("last", 0, 15, price=0.9))
    report(desk, "07:20", 68, "a")
    report(desk, "07:40", 41, "b")
    report(desk, "07:50", 28, station="near", closed=True)
    assert ahead(desk) == ["c", "last"]
    assert "already closed" in desk.tell(events.StationChanged, "near", False)


def test_the_last_few_percent_are_used_to_reach_a_station():
    desk = on_the_road(*ROUND, STATIONS[1])
    report(desk, "07:20", 14, "a")
    assert ahead(desk)[0] == "other"
    assert told(desk).stops[-1].arrival_kwh == pytest.approx(15)


def test_a_customer_out_of_reach_is_given_up_so_that_the_vehicle_gets_home():
    desk = on_the_road(*ROUND)
    report(desk, "07:20", 66, "a")
    assert len(ahead(desk)) == 1
    assert "van-1 cannot reach it" in desk.alert("unserved").text


def test_a_vehicle_that_cannot_get_home_raises_the_alarm():
    desk = on_the_road(*ROUND)
    report(desk, "07:20", 12, "a")
    assert "8 kWh short of getting back" in desk.alert("stranded").text


def test_a_customer_that_was_passed_over_stays_on_the_route():
    desk = on_the_road()
    report(desk, "07:30", 67, "b")
    assert "a" in ahead(desk)
    assert told(desk).stops[1].km == pytest.approx(28.28, abs=0.01)


def test_tomorrows_route_is_planned_with_what_it_has_used_and_waits_until_it_is_back():
    desk = on_the_road()
    report(desk, "07:20", 70, "a")
    desk.tell(events.Expected, "van-1", at("09:00"), 20, at("07:00") + DAY)
    desk.tell(events.OrdersReceived, TOMORROW + DAY, orders_of(customer("x", 30)))
    assert report(desk, "07:40", 45, "b") is None
    assert told(desk).customers == ("a", "b", "c")
    desk.send(events.Arrived(at("08:45"), "van-1", 15))
    assert told(desk).customers == ("x",)
    assert told(desk).need.required_kwh == pytest.approx(10 + 60 * 100 / 90, abs=0.2)


def test_a_route_is_not_kept_for_ever_for_a_vehicle_that_is_never_heard_again():
    desk = on_the_road()
    desk.send(events.Tick(at("07:00") + 18 * HOUR))
    assert desk.depot.plans.days == ()


def test_a_report_tells_of_a_departure_that_was_never_announced():
    desk = on_the_road(announced=False)
    assert "has not left" in report(desk, "05:10", 75, "a")
    assert report(desk, "07:20", 75, "a") is None
    assert desk.depot.vehicles["van-1"].past[-1].stay.departure == at("07:00")


def test_reports_that_cannot_be_true_are_rejected():
    desk = on_the_road()
    report(desk, "07:20", 75, "a")
    assert "duplicate" in report(desk, "07:21", 75, "a")
    assert "no customer 'z'" in report(desk, "07:21", 75, "z")
    assert "out of order" in report(desk, "07:21", 75, "b", observed_at=at("07:10"))
    assert "no station 'z'" in desk.tell(events.StationChanged, "z", False)
    desk.send(events.Arrived(at("08:30"), "van-1", 15))
    assert "is back" in report(desk, "08:31", 55, "b")


def test_it_works_on_the_users_own_roads():
    km = ((0, 10, 40), (30, 0, 15), (20, 50, 0))
    stops = (replace(customer(name, 0), place=None) for name in "ab")
    desk = on_the_road(*stops, depot=None, matrix=Matrix(("depot", "a", "b"), km))
    report(desk, "07:30", 85, "a")
    assert (ahead(desk), told(desk).km, told(desk).stops[-1].arrival) == (["b"], 45, at("08:05"))
