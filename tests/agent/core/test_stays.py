from dataclasses import replace
from datetime import time

import pytest

from agent import events
from agent.core.planned.problem import current_problem
from planner.calendar import DAY
from planner.problem import Span
from planner.site import RosterEntry
from tests.support.core import S1, Desk
from tests.support.sites import at, small_site

ROSTER = (
    RosterEntry(
        "van-2", time(22), time(6), arrival_kwh=30, required_kwh=90, away=((time(1), time(2)),)
    ),
)


def stay_of(desk, vehicle):
    return next((s for s in current_problem(desk.depot).stays if s.vehicle == vehicle), None)


def test_unknown_duplicate_and_out_of_order_messages_are_rejected_with_their_reason():
    desk = Desk()
    assert "no vehicle 'bus'" in desk.arrive("bus")
    assert desk.arrive("van-1") is None
    desk.wait_until("21:30")
    assert "duplicate" in desk.arrive("van-1")
    assert "out of order" in desk.tell(events.Departed, "van-1", at("20:00"))
    assert "out of order" in desk.tell(events.SocReported, "van-1", 50, at("20:30"))
    assert "not after the arrival" in desk.arrive("van-2", leaves="20:00")
    assert desk.depot.vehicles["van-1"].stay.arrival == at("21:00")
    assert desk.stored_kwh("van-1") == 20


def test_an_arrival_overtaken_by_its_departure_does_not_bring_the_vehicle_back():
    desk = Desk()
    desk.tell(events.Departed, "van-1", at("20:50"))
    assert "out of order" in desk.arrive("van-1", observed_at=at("18:00"))


def test_a_second_arrival_with_other_figures_corrects_the_first():
    desk = Desk()
    desk.arrive("van-1", needs=60)
    assert desk.arrive("van-1", needs=90) is None
    assert desk.depot.plan.outlooks[0].departure_kwh == pytest.approx(90, abs=0.1)


def test_a_need_that_cannot_be_met_gets_the_best_effort_and_an_alert_in_kwh():
    desk = Desk()
    desk.arrive("van-1", soc=20, needs=80, leaves="23:00")
    desk.plug("van-1", S1)
    assert desk.ordered_kw(S1) == pytest.approx(19.2)
    assert "van-1 will leave 22 kWh short at 23:00" in desk.alert("short").text
    desk.tell(events.NeedChanged, "van-1", departure=at("07:00"))
    assert desk.alert("short") is None


def test_charge_now_beats_the_price():
    desk = Desk(small_site(vehicles=1), start="18:00")
    desk.arrive("van-1")
    desk.plug("van-1", S1)
    assert desk.ordered_kw(S1) == 0
    desk.tell(events.NeedChanged, "van-1", charge_now=True)
    assert desk.ordered_kw(S1) == pytest.approx(19.2)


def test_the_roster_keeps_room_and_fills_in_a_bare_arrival():
    desk = Desk(small_site(roster=ROSTER))
    coming = stay_of(desk, "van-2")
    assert (coming.expected, coming.arrival, coming.arrival_kwh) == (True, at("22:00"), 30)
    assert desk.depot.tasks == ()
    desk.wait_until("22:20")
    assert stay_of(desk, "van-2").arrival > desk.now
    desk.tell(events.Arrived, "van-2", 40)
    home = stay_of(desk, "van-2")
    assert (home.expected, home.departure, home.required_kwh) == (False, at("06:00"), 90)
    assert home.away == (Span(at("01:00"), at("02:00")),)


def test_no_room_is_kept_on_a_vehicles_day_off():
    sundays = tuple(replace(entry, weekdays=frozenset({6})) for entry in ROSTER)
    assert stay_of(Desk(small_site(roster=sundays)), "van-2") is None


def test_with_no_roster_the_usual_stay_is_learned():
    desk = Desk(small_site(vehicles=1), planner="hangs")
    for day, (comes, needs) in enumerate([("23:50", 60), ("00:10", 70), ("00:20", 90)]):
        desk.send(
            events.Arrived(at(comes) + day * DAY, "van-1", 20, at("07:00") + day * DAY, needs)
        )
        desk.send(events.Departed(at("07:00") + day * DAY, "van-1"))
    desk.send(events.Tick(at("20:00") + 3 * DAY))
    coming = stay_of(desk, "van-1")
    assert (coming.arrival, coming.departure) == (at("00:10") + 3 * DAY, at("07:00") + 3 * DAY)
    # The median, and a margin for needs of 40, 50 and 70 kWh, up to the battery's 100.
    assert coming.required_kwh == 100
    assert desk.depot.estimates.habits["van-1"].required_kwh == 70


def test_on_the_first_evening_the_rest_of_the_fleet_is_taken_to_be_alike():
    desk = Desk()
    desk.arrive("van-1", soc=30, needs=70)
    coming = stay_of(desk, "van-3")
    assert (coming.expected, coming.arrival_kwh) == (True, 30)
    assert coming.required_kwh == pytest.approx(70 + 2.2 * 0.3 * 40 / 2**0.5)


def test_an_announced_stay_supplies_what_the_arrival_leaves_out():
    desk = Desk()
    desk.tell(events.Expected, "van-1", at("23:00"), 25, at("05:00"), 55)
    assert stay_of(desk, "van-1").expected
    desk.tell(events.Arrived, "van-1", 22)
    home = stay_of(desk, "van-1")
    assert (home.arrival_kwh, home.required_kwh, home.departure) == (22, 55, at("05:00"))


def test_new_yard_work_replaces_what_it_overlaps():
    desk = Desk()
    desk.arrive("van-1")
    desk.tell(events.YardWork, "van-1", at("22:00"), at("23:00"))
    desk.tell(events.YardWork, "van-1", at("22:00"), at("23:30"))
    assert "duplicate" in desk.tell(events.YardWork, "van-1", at("22:00"), at("23:30"))
    assert stay_of(desk, "van-1").away == (Span(at("22:00"), at("23:30")),)


def test_yard_work_can_be_ended_and_cancelled():
    desk = Desk()
    desk.arrive("van-1")
    desk.tell(events.YardWork, "van-1", at("21:00"), at("22:00"))
    desk.tell(events.YardWork, "van-1", at("23:00"), at("01:00"))
    desk.wait_until("21:30")
    assert desk.tell(events.YardWorkCancelled, "van-1") is None
    assert (stay_of(desk, "van-1").away, stay_of(desk, "van-1").attended) == ((), True)
    assert "no yard work" in desk.tell(events.YardWorkCancelled, "van-1")


def test_a_vehicle_that_overstays_goes_on_charging():
    desk = Desk(small_site(vehicles=1))
    desk.arrive("van-1", soc=10, needs=100, leaves="21:30")
    desk.plug("van-1", S1)
    desk.wait_until("22:20")
    assert desk.ordered_kw(S1) == pytest.approx(19.2)


def test_a_vehicle_that_left_without_a_word_is_forgotten():
    desk = Desk(planner="hangs")
    desk.arrive("van-1", leaves="22:00")
    desk.wait_until("00:10")
    assert desk.depot.vehicles["van-1"].stay is None


def test_nobody_is_sent_to_plug_in_for_a_crumb():
    desk = Desk(small_site(vehicles=1))
    desk.arrive("van-1", soc=79.9, needs=80)
    assert (desk.depot.tasks, desk.depot.alerts) == ((), ())


def test_a_late_arrival_does_not_undo_a_later_state_of_charge():
    desk = Desk()
    desk.tell(events.SocReported, "van-1", 35)
    desk.arrive("van-1", soc=20, observed_at=at("20:00"))
    assert desk.stored_kwh("van-1") == 35


def test_an_arrival_ends_a_stay_that_was_only_inferred_and_is_over():
    desk = Desk(planner="fails")
    desk.plug("van-1", S1)
    desk.wait_until("10:00")
    desk.tell(events.Arrived, "van-1", 50)
    assert desk.depot.vehicles["van-1"].stay.departure > desk.now


def test_an_arrival_that_came_after_its_plug_in_is_not_taken_twice():
    desk = Desk(planner="fails")
    desk.plug("van-1", S1)
    desk.wait_until("21:01")
    assert desk.arrive("van-1", observed_at=at("21:01")) is None
    assert "duplicate" in desk.arrive("van-1", observed_at=at("21:01"))


@pytest.mark.parametrize(("second_comes", "expected"), [("06:00", True), ("08:00", False)])
def test_a_queue_is_guessed_only_where_there_has_lately_been_one(second_comes, expected):
    """One charger. van-2 has shared it with van-1, or come after it has left."""
    desk = Desk(small_site(chargers=1, vehicles=2), planner="hangs")
    for day in range(10):
        visits = [("van-1", "21:00", "07:00"), ("van-2", second_comes, "11:00")]
        arrivals = [
            events.Arrived(at(comes) + day * DAY, van, 20, at(leaves) + day * DAY, 30)
            for van, comes, leaves in visits
        ]
        departures = [events.Departed(each.departure, each.vehicle) for each in arrivals]
        for event in sorted([*arrivals, *departures], key=lambda event: event.at):
            desk.send(event)
    desk.send(events.Arrived(at("21:00") + 10 * DAY, "van-1", 20, at("10:00") + 10 * DAY, 30))
    assert any(stay.vehicle == "van-2" for stay in current_problem(desk.depot).stays) == expected


@pytest.mark.parametrize(("grid_limit_kw", "expected"), [(11, True), (100, False)])
def test_nothing_is_guessed_where_neither_chargers_nor_power_are_short(grid_limit_kw, expected):
    site = small_site(vehicles=1, grid_limit_kw=grid_limit_kw, demand_charge_per_kw=8)
    desk = Desk(site, planner="hangs")
    for day in range(10):
        leaves = at("07:00") + day * DAY
        desk.send(events.Arrived(at("22:00") + day * DAY, "van-1", 20, leaves, 30))
        desk.send(events.Departed(leaves, "van-1"))
    desk.send(events.Tick(at("21:00") + 10 * DAY))
    assert bool(current_problem(desk.depot).stays) == expected
