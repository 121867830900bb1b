from dataclasses import replace
from datetime import time

from planner.problem import Span
from planner.site import RosterEntry
from simulators.yard.script import read_script
from tests.support.sites import at, small_site
from tests.support.traces import arrival, line, stay, trace

SITE = small_site()


def script_of(*lines, site=SITE):
    return read_script(site, trace(*lines))


def topics(script):
    return [message.topic.removeprefix("depot/yard/") for message in script.lines]


def test_the_real_departure_counts_and_the_announced_one_is_remembered():
    script = script_of(arrival("van-1", "18:00"), line("05:00", "vehicles/van-1/departure"))
    (true,) = script.stays
    assert (true.due, true.departure) == (at("07:00"), at("05:00"))
    assert (true.arrival_kwh, true.required_kwh) == (20, 60)


def test_a_stay_with_no_departure_line_ends_when_it_was_last_said_to():
    script = script_of(
        arrival("van-1", "18:00"),
        line("20:00", "vehicles/van-1/need", departure=at("04:00"), required_kwh=70),
    )
    (true,) = script.stays
    assert (true.departure, true.required_kwh) == (at("04:00"), 70)
    assert (script.lines[-1].at, topics(script)[-1]) == (at("04:00"), "vehicles/van-1/departure")


def test_a_later_arrival_ends_a_stay_whose_departure_was_not_recorded():
    script = script_of(arrival("van-1", "13:00", leaves="15:00"), *stay("van-1", "18:00"))
    assert [(s.arrival, s.departure) for s in script.stays] == [
        (at("13:00"), at("15:00")),
        (at("18:00"), at("07:00")),
    ]


def test_a_repeated_arrival_is_the_same_stay():
    assert len(script_of(*stay("van-1"), arrival("van-1", "18:01")).stays) == 1


def test_a_vehicle_leaves_before_it_comes_back_in_the_same_instant():
    first, left = stay("van-1", "13:00", leaves="18:00")
    script = script_of(first, arrival("van-1", "18:00"), left)
    assert [true.departure for true in script.stays] == [at("18:00"), at("07:00")]


def test_the_effects_of_the_recorded_control_are_not_passed_on():
    script = script_of(
        line("17:00", "vehicles/van-1/soc", soc_percent=25),
        *stay("van-1"),
        line("18:01", "vehicles/van-1/plugged", charger="s2", connector=1),
        line("18:02", "tasks/4/done"),
        line("19:00", "vehicles/van-1/soc", soc_percent=39),
        line("19:00", "meter", kw=29.2),
        line("20:00", "limit", from_=at("21:00"), until=at("22:00"), kw=30),
    )
    assert topics(script) == [
        "vehicles/van-1/soc",
        "vehicles/van-1/arrival",
        "limit",
        "vehicles/van-1/departure",
    ]
    assert (script.stays[0].arrival_kwh, script.stays[0].losses) == (20, [])


def test_a_charge_below_any_before_is_a_loss_under_every_control():
    script = script_of(*stay("van-1"), line("18:30", "vehicles/van-1/soc", soc_percent=12))
    assert script.stays[0].losses == [(at("18:30"), 8)]


def test_a_plug_in_with_no_arrival_begins_a_stay_and_the_first_report_gives_its_charge():
    script = script_of(
        line("18:00", "vehicles/van-1/plugged", charger="s1", connector=1),
        line("18:01", "vehicles/van-1/soc", soc_percent=33),
        line("06:00", "vehicles/van-1/departure"),
    )
    assert (script.stays[0].arrival, script.stays[0].arrival_kwh) == (at("18:00"), 33)
    assert topics(script)[0] == "vehicles/van-1/arrival"


def test_the_roster_fills_in_what_an_arrival_leaves_out():
    entry = RosterEntry("van-1", time(18), time(5, 30), required_kwh=80)
    came = line("18:20", "vehicles/van-1/arrival", soc_percent=10)
    (true,) = script_of(came, site=replace(SITE, roster=(entry,))).stays
    assert (true.departure, true.required_kwh) == (at("05:30"), 80)


def test_yard_work_can_be_cut_short_once_it_has_begun():
    script = script_of(
        *stay("van-1"),
        line("19:00", "vehicles/van-1/away", from_=at("22:00"), until=at("01:00")),
        line("23:00", "vehicles/van-1/away", from_=at("22:00"), until=at("23:30")),
    )
    assert script.stays[0].away == [Span(at("22:00"), at("23:30"))]


def test_cancelled_yard_work_does_not_happen():
    script = script_of(
        *stay("van-1"),
        line("19:00", "vehicles/van-1/away", from_=at("22:00"), until=at("01:00")),
        line("21:00", "vehicles/van-1/back"),
    )
    assert script.stays[0].away == []


def test_bad_lines_are_reported_and_skipped():
    script = script_of(
        *stay("van-1"),
        line("19:00", "vehicles/van-9/arrival", soc_percent=10),
        line("20:00", "vehicles/van-2/arrival", soc_percent="lots"),
        line("21:00", "vehicles/van-1/departure", at=at("17:00")),
    )
    assert [(s.vehicle.id, s.departure) for s in script.stays] == [("van-1", at("07:00"))]
    unknown, unreadable, old = script.notes
    assert "van-9" in unknown
    assert "2026-02-02T20:00:00-08:00" in unreadable
    assert "soc_percent" in unreadable
    assert "older" in old
