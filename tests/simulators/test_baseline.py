import pytest

from planner.site import Yard
from simulators.baseline import baseline_outcome
from tests.support.sites import at, small_site
from tests.support.traces import line, stay, trace

# Each needs two hours at 19.2 kW.
THREE = [m for n in range(3) for m in stay(f"van-{n + 1}", f"18:{n}0", needs=58.4)]


def starts(outcome):
    return [
        (s.vehicle, s.connector.charger, s.started.replace(microsecond=0)) for s in outcome.sessions
    ]


def test_vehicles_take_turns_in_order_of_arrival_and_stop_at_their_need():
    outcome = baseline_outcome(small_site(chargers=1), trace(*THREE))
    assert starts(outcome) == [
        ("van-1", "s1", at("18:00")),
        ("van-2", "s1", at("20:05")),
        ("van-3", "s1", at("22:10")),
    ]
    assert [each.departure_kwh for each in outcome.stays] == pytest.approx([58.4] * 3)
    assert outcome.crew_tasks == 2
    minutes_by_price = {0.24: 175, 0.11: 175, 0.06: 10}
    cost = sum(19.2 * price * minutes / 60 for price, minutes in minutes_by_price.items())
    assert outcome.cost.depot_energy == pytest.approx(cost)


def test_with_no_crew_the_queue_does_not_move():
    outcome = baseline_outcome(small_site(yard=Yard(staffed=())), trace(*THREE))
    (miss,) = outcome.misses
    assert (miss.vehicle, miss.departure_kwh) == ("van-3", 20)
    assert "never plugged in" in miss.reason


def test_after_yard_work_a_vehicle_waits_for_the_charger_that_it_had():
    work = line("18:30", "vehicles/van-1/away", from_=at("19:00"), until=at("20:30"))
    outcome = baseline_outcome(small_site(), trace(*THREE, work))
    assert starts(outcome)[2:] == [("van-3", "s1", at("19:05")), ("van-1", "s1", at("21:10"))]


def test_nothing_watches_the_grid_limit():
    outcome = baseline_outcome(small_site(grid_limit_kw=40), trace(*THREE))
    assert outcome.limit_breaches > 0
    assert not outcome.passed


def test_a_charger_that_is_out_of_service_is_left_alone():
    closed = line("17:00", "chargers/s1/service", in_service=False)
    outcome = baseline_outcome(small_site(), trace(closed, *THREE))
    assert {session.connector.charger for session in outcome.sessions} == {"s2"}
