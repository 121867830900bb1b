import re
from dataclasses import replace

from adapters.outcome import Breach, Outcome, StayOutcome, Trip
from adapters.web.report import plan_report, replay_report
from agent.records import ChargingRecord, PastWindow
from planner.calendar import DAY, HOUR
from planner.depot.first_come import first_come_plan
from planner.depot.solve import repair_plan
from planner.plan import Cost
from planner.problem import Problem, Stay
from planner.site import Connector
from planner.strategy.day_plan import DayPlan
from tests.support.sites import at, small_site
from tests.support.web import named_site, one_route, text_of

MARKUP = "<img src=x onerror=alert(1)>"


def nights(count, short=(), vehicle="van-1", price=0.06):
    """It gets 40 kWh each night, which is 10 too few on the nights in `short`."""
    stays, sessions, windows = [], [], []
    for n in range(count):
        came, left = at("18:00") + n * DAY, at("07:00") + n * DAY
        need, reason = (70, f"cause {n} stood in the way") if n in short else (60, "")
        stays.append(StayOutcome(vehicle, came, left, 20, need, 60, reason=reason))
        sessions.append(ChargingRecord(n, Connector("s1"), vehicle, "", came, left, 40, 40 * price))
        windows += [PastWindow(came + q * HOUR / 4, 20, 10, 10, 100, price) for q in range(16)]
    cost = Cost(depot_energy=40 * count * price)
    return Outcome(tuple(stays), tuple(sessions), tuple(windows), 40 * count, 20, 0, 0, cost)


def planned(site, *stays):
    problem = Problem(site, at("18:00"), stays)
    return problem, repair_plan(problem, None), first_come_plan(problem)


def test_a_replay_is_compared_with_its_baseline_night_by_night():
    text = text_of(replay_report(small_site(), nights(2), nights(2, price=0.24), ["a row was odd"]))
    assert "Every vehicle left ready" in text
    assert "Saving $14.40 75% under the baseline" in text
    assert "Total $4.80 $19.20 \N{MINUS SIGN}$14.40" in text
    assert "Mon 2 Feb to Tue 3 Feb 1 of 1 40 kWh 20 kW $2.40 $9.60" in text
    assert "a row was odd" in text


def test_a_dearer_replay_does_not_claim_a_saving():
    text = text_of(replay_report(small_site(), nights(1, price=0.12), nights(1)))
    assert "Extra cost $2.40 100% over the baseline" in text
    assert "Saving" not in text


def test_a_long_replay_explains_every_miss_and_draws_the_hardest_days():
    short = range(20, 29)
    html = replay_report(small_site(), nights(40, short), nights(40))
    assert "9 of 40 departures left short" in html
    assert all(f"cause {n} stood in the way" in html for n in short)
    assert re.findall(r"(\d) of 1 ready", html) == ["0"] * 3


def test_a_breach_is_never_called_a_good_night():
    breach = Breach(at("20:00"), at("20:05"), "grid", 100, 112)
    outcome = replace(nights(1), limit_breaches=1, breaches=(breach,))
    text = text_of(replay_report(small_site(), outcome, nights(1)))
    assert "A limit was breached once" in text
    assert "112 kW against 100 kW Mon 2 Feb, 20:00, for 5 min" in text


def test_a_vehicle_that_ran_out_on_its_route_is_the_headline():
    outcome = nights(1)
    trip = Trip("van-1", at("07:00"), at("09:00"), 90, ("shop",), ("shop",), 10, 4, 0, "island")
    outcome = replace(
        outcome,
        stays=(replace(outcome.stays[0], stranded=True),),
        trips=(trip,),
        unserved=one_route()[2],
    )
    text = text_of(replay_report(small_site(), outcome, nights(1)))
    assert "1 vehicle ran out on the road" in text
    assert "07:00 to 09:00 90 km 1, 1 late 10 kWh for $4.00 ran out before island" in text
    assert "island not served it is out of reach." in text
    assert "0 kWh short" not in text


def test_reports_of_nothing_still_read():
    assert "No vehicle came and left" in replay_report(small_site(), nights(0), nights(0))
    assert "No vehicles to charge" in plan_report(*planned(small_site()))


def test_a_plan_explains_its_miss_and_lists_its_tasks():
    problem, plan, _ = planned(small_site(), Stay("van-1", at("18:00"), at("19:00"), 0, 50))
    text = text_of(plan_report(problem, plan))
    assert "van-1 will be 31 kWh short" in text
    assert plan.outlooks[0].cure in text
    assert "plug in van-1" in text
    assert "aseline" not in text


def test_a_miss_above_a_stated_minimum_is_a_top_up_and_every_miss_is_explained():
    def report(minimum_kwh):
        site = small_site(chargers=7, vehicles=7, grid_limit_kw=200)
        stays = (Stay(v.id, at("18:00"), at("19:00"), 0, 50, minimum_kwh) for v in site.vehicles)
        return text_of(plan_report(*planned(site, *stays)))

    assert "7 of 7 vehicles will need a public top-up" in report(10)
    assert "7 of 7 vehicles will be short" in report(30)
    assert report(30).count(" Fix ") == 7


def test_routes_are_drawn_with_their_public_stops_and_charge():
    problem, plan, _ = planned(small_site(), Stay("van-1", at("18:00"), at("07:00"), 20, 80))
    orders, routes, unserved = one_route(missing_kwh=4)
    html = plan_report(problem, DayPlan(routes, unserved, plan, Cost(distance=96)), None, orders)
    text = text_of(html)
    assert "07:00 to 09:40 · 120 km Leaves 80% Back 15%" in text
    assert "van-1 will be 4 kWh short" in text
    assert "island not served it is out of reach." in text
    assert "Distance $96.00" in text
    assert '<line x1="58.3%" x2="58.3%" y1="76.0%" y2="45.0%"/>' in html


def test_routes_with_no_places_keep_their_charge():
    problem, plan, _ = planned(small_site(), Stay("van-1", at("18:00"), at("07:00"), 20, 80))
    orders, (route,), _ = one_route()
    route = replace(route, stops=tuple(replace(stop, place=None) for stop in route.stops))
    nowhere = replace(orders, customers=(), stations=(), depot=None)
    html = plan_report(problem, DayPlan((route,), (), plan, plan.cost), None, nowhere)
    assert "Back 15%" in text_of(html)
    assert '<svg class="map"' not in html


def test_a_report_is_one_file_in_which_names_stay_text():
    site = replace(named_site([MARKUP], "s1"), id=MARKUP)
    outcome = nights(2, short=[0], vehicle=MARKUP)
    problem, plan, baseline = planned(site, Stay(MARKUP, at("18:00"), at("19:00"), 0, 50))
    orders, routes, unserved = one_route(MARKUP)
    day = DayPlan(routes, unserved, plan, plan.cost)
    for html in (
        replay_report(site, outcome, outcome, [MARKUP]),
        plan_report(problem, day, baseline, orders),
    ):
        assert MARKUP in text_of(html)
        assert not re.search(r"<(img|script|link)|https?:|href=\"[^#]|url\([^#]", html)


def test_a_short_replay_says_how_much_of_its_saving_is_a_whole_months_demand_charge():
    baseline = replace(nights(1), cost=Cost(depot_energy=9.6, demand=300))
    text = text_of(replay_report(small_site(), nights(1), baseline))
    assert "Saving $307.20 99% under the baseline; $300 of it is the month" in text
