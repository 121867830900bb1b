"""Small nights that can be checked by hand: who is plugged in where, and by whom."""

from dataclasses import replace

import pytest

from planner.depot.first_come import first_come_plan
from planner.depot.solve import repair_plan
from planner.problem import Move, Problem, Span
from planner.site import Charger, Connector, Yard
from tests.support.nights import planned, stay
from tests.support.plan_rules import check_plan
from tests.support.sites import at, small_site

S1, S2 = Connector("s1"), Connector("s2")
ONE = small_site(chargers=1)


def missing(plan):
    return [round(outlook.missing_kwh, 1) for outlook in plan.outlooks]


def test_the_driver_plugs_in_on_arriving_and_nobody_unplugs_a_finished_van():
    plan = planned(small_site(), stay(1, "18:00", "07:00", 48))
    assert plan.moves == (Move(at("18:00"), S1, None, "van-1", by_driver=True),)
    assert plan.sessions[0].unplug == at("07:00")
    assert plan.cost.total == pytest.approx(48 * 0.06 + 0.5)
    assert plan.gap == pytest.approx(0, abs=1e-6)
    assert plan.outlooks[0].sentence == (
        "Goes on s1 now and charges from 00:00, when a kWh costs 0.06 USD instead of 0.24; "
        "ready by 02:30, leaves at 07:00."
    )


def test_two_vans_share_the_cheap_hours_of_one_charger():
    plan = planned(ONE, stay(1, "18:00", "07:00", 48), stay(2, "19:00", "07:00", 48))
    assert plan.moves[1] == Move(at("02:30"), S1, "van-1", "van-2")
    assert plan.cost.depot_energy == pytest.approx(96 * 0.06)


def test_a_swap_waits_for_the_crew():
    site = replace(ONE, yard=Yard(staffed=((240, 1380),)))
    plan = planned(site, stay(1, "18:00", "07:00", 48), stay(2, "19:00", "07:00", 48))
    assert (plan.moves[1].at, missing(plan)) == (at("04:00"), [0, 0])


def test_with_nobody_there_the_second_van_is_told_why_it_stays_empty():
    site = replace(ONE, yard=Yard(staffed=()))
    plan = planned(site, stay(1, "18:00", "07:00", 48), stay(2, "19:00", "07:00", 30))
    assert missing(plan) == [0, 30]
    assert "extend the staffed hours" in plan.outlooks[1].cure


def test_one_pair_of_hands_does_one_swap_at_a_time():
    site = small_site(vehicles=4, yard=Yard(crew_size=1))
    plan = planned(site, *(stay(n, "18:00", "06:00", 48) for n in (1, 2, 3, 4)))
    first, second = (move.at for move in plan.moves if move.unplug)
    assert second - first >= site.yard.swap
    assert plan.cost.depot_energy == pytest.approx(4 * 48 * 0.06)


def test_a_van_back_from_yard_work_takes_whichever_charger_is_free():
    away = (Span(at("20:00"), at("01:00")),)
    stays = (
        stay(1, "18:00", "03:00", 76, away=away, plugged=S1),
        stay(2, "18:00", "00:30", 90, plugged=S2),
        stay(3, "21:00", "07:00", 90),
    )
    plan = planned(small_site(), *stays)
    assert Move(at("01:00"), S2, None, "van-1", by_driver=True) in plan.moves
    assert missing(plan) == [0, 0, 0]


def test_a_van_on_a_closed_connector_is_moved():
    plan = planned(small_site(), stay(1, "18:00", "07:00", 48, plugged=S1), closed=frozenset({S1}))
    assert [(m.connector, m.unplug, m.plug_in) for m in plan.moves] == [
        (S1, "van-1", None),
        (S2, None, "van-1"),
    ]
    assert missing(plan) == [0]


def test_a_van_leaves_a_slow_charger_only_if_it_must():
    site = small_site(chargers=0, vehicles=1)
    site = replace(site, chargers=(Charger("s1", 7.2, 240, 1), Charger("s2", 19.2, 240, 1)))
    assert planned(site, stay(1, "00:00", "06:00", 40, plugged=S1)).moves == ()
    assert missing(planned(site, stay(1, "00:00", "06:00", 80, plugged=S1))) == [0]


def test_a_connector_that_is_held_back_is_used_when_it_is_released():
    waiting = stay(1, "23:00", "07:00", 48)
    for held in ({"free_at": {S1: at("00:20")}}, {"hands_off": {S1: at("00:20")}}):
        assert planned(ONE, waiting, start="00:00", **held).moves[0].at == at("00:20")
    attended = replace(waiting, attended=True)
    assert planned(ONE, attended, start="00:00", hands_off={S1: at("00:20")}).moves[0].by_driver


def promised_swap(clock, first_kwh):
    stays = (stay(1, "18:00", "07:00", first_kwh, plugged=S1), stay(2, "18:00", "09:00", 40))
    promise = Move(at(clock), S1, "van-1", "van-2")
    return planned(ONE, *stays, start="23:00", promised=(promise,))


def test_a_promised_swap_stays_put_though_a_later_one_is_cheaper():
    assert promised_swap("23:30", 9).moves == (Move(at("23:30"), S1, "van-1", "van-2"),)


def test_a_promise_whose_time_has_passed_is_for_now():
    assert promised_swap("22:50", 0).moves == (Move(at("23:00"), S1, "van-1", "van-2"),)


def test_a_promise_gives_way_to_a_departure():
    stays = (stay(1, "18:00", "00:30", 25, plugged=S1), stay(2, "18:00", "09:00", 40))
    promise = Move(at("23:10"), S1, "van-1", "van-2")
    plan = planned(ONE, *stays, start="23:00", promised=(promise,))
    assert missing(plan) == [0, 0]


def test_nobody_is_sent_out_for_a_crumb():
    stays = (
        stay(1, "18:00", "05:00", 0.02, minimum=0.02),
        stay(2, "18:00", "03:00", 57, 57, plugged=S1),
    )
    plan = planned(ONE, *stays, start="00:00")
    assert (plan.moves, missing(plan)) == ((), [0, 0])


def test_one_large_need_is_given_up_to_save_two_small_ones():
    needs = zip((1, 2, 3), (70, 35, 35), strict=True)
    plan = planned(ONE, *(stay(n, "00:00", "04:00", kwh, minimum=kwh) for n, kwh in needs))
    assert [outlook.excluded for outlook in plan.outlooks] == [True, False, False]


def test_a_shortage_falls_on_the_lowest_priority_then_on_the_cheapest_top_up():
    stays = (stay(1, "00:00", "04:00", 60, shortfall_price=0.4), stay(2, "00:00", "04:00", 60))
    assert missing(planned(ONE, *stays))[1] == 0
    first, *others = ONE.vehicles
    site = replace(ONE, vehicles=(replace(first, priority=1), *others))
    assert missing(planned(site, *stays))[0] == 0


def test_room_is_kept_for_an_expected_van_but_not_at_the_cost_of_one_at_home():
    expected = stay(2, "23:00", "06:00", 90, minimum=90, shortfall_price=5, expected=True)
    assert missing(planned(ONE, stay(1, "18:00", "06:00", 60), expected)) == [0, 0]
    assert missing(planned(ONE, stay(1, "22:00", "06:00", 90), expected))[0] == 0


def test_stays_that_are_over_full_or_impossible_are_results():
    stays = (
        stay(1, "13:00", "17:00", 20),
        stay(2, "18:00", "07:00", 0),
        stay(3, "18:00", "19:00", 50),
    )
    over, full, hurried = planned(small_site(), *stays, start="18:00").outlooks
    assert over.reason == "it has no time left at the depot"
    assert full.sentence == "Has the energy it needs; leaves at 07:00."
    assert hurried.reason == "its stay is too short even at 19.2 kW"
    assert hurried.cure == "add 30.8 kWh at a public station"


def test_an_empty_depot_and_one_without_chargers_have_plans():
    assert planned(small_site(), start="18:00").cost.total == 0
    assert missing(planned(small_site(chargers=0), stay(1, "18:00", "07:00", 20))) == [20]


def test_first_come_serves_in_order_of_arrival_and_returns_to_the_same_charger():
    away = (Span(at("19:00"), at("20:00")),)
    stays = (stay(1, "18:00", "07:00", 48, away=away), stay(2, "19:30", "07:00", 48))
    problem = Problem(small_site(), at("18:00"), stays)
    plan = first_come_plan(problem)
    check_plan(problem, plan)
    assert [(s.vehicle, s.connector, s.plug_in) for s in plan.sessions] == [
        ("van-1", S1, at("18:00")),
        ("van-2", S1, at("19:30")),
        ("van-1", S1, at("22:05")),
    ]
    assert plan.sessions[0].kw == pytest.approx((19.2,) * 4)


def test_a_van_that_comes_early_takes_a_free_charger_and_not_its_guessed_turn():
    guess = replace(stay(1, "22:00", "07:00", 48), expected=True)
    earlier = repair_plan(Problem(small_site(), at("18:00"), (guess,)))
    home = replace(stay(1, "18:00", "07:00", 48), attended=True)
    plan = repair_plan(Problem(small_site(), at("18:00"), (home,)), earlier)
    assert [(move.at, move.by_driver) for move in plan.moves] == [(at("18:00"), True)]


@pytest.mark.parametrize(("kwh", "power"), [(19.2 * 61 / 60, "19.2 kW"), (21, "up to 19.2 kW")])
def test_a_sentence_names_a_power_that_is_true_after_its_first_slot(kwh, power):
    plan = planned(ONE, stay(1, "18:00", "06:00", kwh, plugged=S1), start="00:14")
    assert plan.outlooks[0].sentence.startswith(f"Charges on s1 at {power} ")


def test_first_come_does_not_claim_to_have_looked_at_prices():
    plan = first_come_plan(Problem(ONE, at("18:00"), (stay(1, "18:00", "07:00", 20),)))
    assert "charges at once, because the baseline never waits;" in plan.outlooks[0].sentence


def test_a_bare_repair_lacks_only_the_sentences_and_the_bound():
    stays = (stay(1, "18:00", "07:00", 48), stay(2, "18:00", "19:00", 48))
    problem = Problem(ONE, at("18:00"), stays)
    whole, bare = repair_plan(problem), repair_plan(problem, bare=True)
    outlooks = tuple(replace(outlook, sentence="") for outlook in whole.outlooks)
    assert bare == replace(whole, outlooks=outlooks, lower_bound=float("-inf"))
    assert bare.outlooks[1].reason
