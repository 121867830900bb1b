import pickle
import random
from dataclasses import replace

import pytest
from pydantic import TypeAdapter

from adapters.files.day import read_day
from adapters.files.site import load_settings
from planner.budget import Budget
from planner.calendar import DAY
from planner.routing.orders import Customer, DeliveryOrders, Matrix, Rates
from planner.strategy.day_plan import DayPlan
from planner.strategy.solve import first_come_day, plan_day
from tests.support.routing import (
    EXAMPLES,
    VAN,
    check_day,
    customer,
    orders_of,
    problem_with,
    station,
)
from tests.support.sites import at

BRIEF = Budget(0.05)
EAST, WEST = customer("east", 40, weight_kg=60), customer("west", -20, weight_kg=60)


def planned(problem, orders, **options):
    plan = plan_day(problem, orders, BRIEF, **options)
    check_day(problem, orders, plan)
    return plan


def customers_by_van(plan):
    return {route.vehicle: route.customers for route in plan.routes}


def with_stay(problem, vehicle, **changes):
    stays = (replace(s, **changes) if s.vehicle == vehicle else s for s in problem.stays)
    return replace(problem, stays=tuple(stays))


def without_chargers(problem):
    return replace(problem, closed=frozenset(problem.site.connectors))


@pytest.mark.parametrize("name", ["case-1", "case-2-yard-work", "case-3-yard-work"])
def test_an_example_serves_everyone_for_less_than_first_come(name):
    site = load_settings(EXAMPLES / name / "site.toml").site
    day = read_day(EXAMPLES / name / "day.json", site)
    budget = Budget(len(day.orders.customers) / 60)
    ours, theirs = (plan(day.problem, day.orders, budget) for plan in (plan_day, first_come_day))
    for plan in (ours, theirs):
        check_day(day.problem, day.orders, plan)
    assert not ours.unserved
    assert ours.cost.total < theirs.cost.total


@pytest.mark.parametrize("seed", range(12))
def test_no_rule_is_broken_on_a_random_day(seed):
    draw = random.Random(seed)

    def place():
        return draw.uniform(-45, 45), draw.uniform(-45, 45)

    def window():
        opens = at("07:00") + draw.random() * (at("11:00") - at("07:00"))
        opens = opens.replace(microsecond=0)
        return {"earliest": opens, "latest": opens + (at("10:00") - at("07:00"))}

    fleet = [
        replace(
            VAN, id=f"van-{n}", battery_kwh=draw.choice((60, 150)), kwh_per_km=draw.uniform(0.4, 1)
        )
        for n in range(draw.randint(1, 4))
    ]
    prices = ((0, 0.2), (570, draw.uniform(0, 0.6)))
    orders = orders_of(
        *(
            customer(f"c{n}", *place(), weight_kg=25, service_minutes=9, **window())
            for n in range(9)
        ),
        *(
            station(f"f{n}", *place(), draw.choice((22, 150)), prices=prices)
            for n in range(seed % 4)
        ),
        lowest_percent=draw.choice((0, 15)),
        detour_factor=1.2,
    )
    plan = planned(
        problem_with(fleet=fleet, chargers=1, grid_limit_kw=draw.uniform(12, 30)), orders
    )
    assert plan.routes


def test_the_depot_charges_for_the_route_and_leaves_the_idle_van_alone():
    plan = planned(problem_with(), orders_of(EAST))
    (route,) = plan.routes
    assert route.stops[0].departure_kwh == pytest.approx(90, abs=0.5)
    assert {session.vehicle for session in plan.depot.sessions if any(session.kw)} == {
        route.vehicle
    }


def test_what_a_stay_requires_for_itself_still_holds():
    plan = planned(with_stay(problem_with(1), "van-1", required_kwh=95), orders_of(WEST))
    assert plan.routes[0].stops[0].departure_kwh == pytest.approx(95, abs=0.5)


def test_each_route_goes_to_the_vehicle_that_can_drive_it():
    small, strong = (
        replace(VAN, id="small", battery_kwh=60),
        replace(VAN, id="strong", capacity_kg=900),
    )
    problem = problem_with(fleet=[small, strong, replace(VAN, id="early")])
    orders = orders_of(
        customer("heavy", 0, 10, weight_kg=900),
        customer("dawn", 40, weight_kg=90, latest=at("06:00")),
        WEST,
    )
    plan = planned(with_stay(problem, "early", departure=at("05:00")), orders)
    assert customers_by_van(plan) == {"small": ("west",), "strong": ("heavy",), "early": ("dawn",)}


def test_the_fuller_van_takes_the_longer_route():
    problem = with_stay(problem_with(), "van-2", arrival_kwh=95)
    plan = planned(problem, orders_of(EAST, WEST))
    assert customers_by_van(plan) == {"van-1": ("west",), "van-2": ("east",)}


def test_a_dear_peak_moves_charging_to_a_public_station():
    orders = orders_of(EAST, station("f", 25))
    cheap, dear = (
        planned(problem_with(1, demand_charge_per_kw=price), orders) for price in (0, 50)
    )
    assert cheap.cost.public_energy == 0
    assert dear.routes[0].public_kwh == pytest.approx(60, abs=0.5)
    assert dear.cost.demand == pytest.approx(0, abs=0.01)


def test_a_depot_that_cannot_charge_both_vans_sends_out_one():
    problem = problem_with(arrival_kwh=5, grid_limit_kw=18)
    plan = planned(problem, orders_of(EAST, customer("far-west", -40, weight_kg=60)))
    assert len(plan.routes) == len(plan.unserved) == 1
    assert "charge" in plan.unserved[0].reason


def test_a_customer_is_not_dropped_to_save_money():
    assert not planned(problem_with(), orders_of(EAST, rates=Rates(per_unserved=1))).unserved


@pytest.mark.parametrize(
    ("awkward", "reason"),
    [
        (
            customer("x", 5, earliest=at("10:00"), latest=at("09:00")),
            "closes at 09:00, before it opens",
        ),
        (customer("x", 30, latest=at("07:10")), "no vehicle can be there before 07:30"),
        (customer("x", 5, weight_kg=101), "101 kg, and no vehicle carries more than 100 kg"),
        (customer("x", 0, 90), "out of reach: 180 km"),
        (customer("x", 30, earliest=at("11:00")), "back at the depot 30 min too late"),
        (customer("x", 0.3, earliest=at("11:00")), "back at the depot 1 min too late"),
        (customer("x", 5, earliest=at("11:00") + 9 * DAY), "opens 9 d after"),
        (customer("x", 75), "charging on the way leaves no time"),
    ],
)
def test_an_impossible_customer_is_named_and_the_rest_is_planned(awkward, reason):
    orders = orders_of(awkward, WEST, station("f", 50, kw=11), return_by=at("11:00"))
    plan = planned(problem_with(), orders)
    assert [unserved.customer for unserved in plan.unserved] == ["x"]
    assert reason in plan.unserved[0].reason


@pytest.mark.parametrize(
    ("problem", "orders", "reason"),
    [
        (problem_with(), orders_of(EAST, vehicles=()), "no vehicle is free"),
        (without_chargers(problem_with()), orders_of(EAST), "enough charge"),
        (problem_with(1), orders_of(WEST, replace(WEST, id="twin")), "beside its other customers"),
    ],
)
def test_the_fleet_may_be_the_reason(problem, orders, reason):
    (unserved,) = planned(problem, orders).unserved
    assert reason in unserved.reason


def test_a_day_with_no_customers_costs_nothing():
    assert planned(problem_with(), orders_of()).cost.total == 0


def test_one_way_streets_set_the_direction():
    km = ((0, 30, 5), (5, 0, 30), (30, 5, 0))
    matrix = Matrix(("depot", "a", "b"), km, tuple(tuple(3 * n for n in row) for row in km))
    plan = planned(problem_with(), DeliveryOrders((Customer("a"), Customer("b")), matrix=matrix))
    assert plan.routes[0].customers == ("b", "a")
    assert plan.routes[0].stops[-1].arrival == at("07:45")


def test_equal_seeds_give_equal_plans_which_survive_storing():
    problem, orders = problem_with(), orders_of(EAST, WEST, customer("far", 60), station("f", 45))
    plan = planned(problem, orders, seed=3)
    assert plan == planned(problem, orders, seed=3) == pickle.loads(pickle.dumps(plan))
    for value, kind in ((plan, DayPlan), (orders, DeliveryOrders)):
        assert TypeAdapter(kind).validate_json(TypeAdapter(kind).dump_json(value)) == value


class TestLaterInTheNight:
    PROBLEM = with_stay(problem_with(), "van-2", arrival_kwh=95)
    ORDERS = orders_of(EAST, WEST, station("f", 20), station("g", -10))
    # The fuller van is now the other one.
    SWAPPED = with_stay(problem_with(), "van-1", arrival_kwh=95)

    @pytest.fixture
    def earlier(self):
        return planned(self.PROBLEM, self.ORDERS)

    def test_free_vans_change_routes(self, earlier):
        plan = planned(without_chargers(self.SWAPPED), self.ORDERS, warm_start=earlier)
        assert customers_by_van(plan) == {"van-1": ("east",), "van-2": ("west",)}

    def test_a_locked_van_changes_only_its_public_stops(self, earlier):
        problem = without_chargers(self.SWAPPED)
        orders = replace(self.ORDERS, customers=(EAST, WEST, customer("new", 39)))
        plan = planned(problem, orders, warm_start=earlier, locked={"van-2"})
        assert customers_by_van(plan)["van-2"] == ("east",)
        assert plan.routes[1].public_kwh == pytest.approx(60)
        assert not plan.unserved

    def test_a_van_that_has_left_keeps_its_route(self, earlier):
        problem = replace(self.PROBLEM, stays=self.PROBLEM.stays[:1])
        plan = plan_day(problem, self.ORDERS, BRIEF, warm_start=earlier, locked={"van-2"})
        assert plan.routes[1] == earlier.routes[1]
        assert customers_by_van(plan) == customers_by_van(earlier)

    def test_loaded_vans_keep_their_customers_and_show_what_is_missing(self, earlier):
        problem = without_chargers(with_stay(self.PROBLEM, "van-2", arrival_kwh=12))
        orders = replace(self.ORDERS, customers=(EAST, WEST, customer("new", 39)))
        loaded = {"warm_start": earlier, "locked": {"van-1", "van-2"}}
        plan = plan_day(problem, orders, BRIEF, **loaded)
        assert customers_by_van(plan) == customers_by_van(earlier)
        assert not any(route.missing_kwh for route in plan.routes)
        assert [unserved.customer for unserved in plan.unserved] == ["new"]
        empty = plan_day(with_stay(problem, "van-2", arrival_kwh=2), orders, BRIEF, **loaded)
        assert empty.routes[1].missing_kwh == pytest.approx(8, abs=0.11)
        assert empty.objective > plan.objective + 500
