from dataclasses import replace
from itertools import pairwise

import highspy
import numpy as np
import pytest

from planner.routing.network import Network, Node, Prices, Van
from planner.routing.public import PublicPlanner
from tests.support.routing import random_network

VAN = Van(100, 100, 10, 1.0, 100, 0, 2000)
TOUR = (1, 2, 3, 4)


def on_a_line(customers, stations, **fields):
    """Each is (km from the depot, node), and a station has its prices too."""
    x = np.array([0, *(stop[0] for stop in customers + stations)], dtype=float)
    km = abs(x[:, None] - x)
    nodes = (Node(), *(stop[1] for stop in customers + stations))
    return Network(nodes, km, km, tuple(stop[2] for stop in stations), **fields)


def flat(km, price, minutes_per_kwh=1.0):
    return km, Node(minutes_per_kwh=minutes_per_kwh), Prices(values=(price,))


def exact_cost(network, van, tour):
    """A mixed-integer programme with any one station on each leg. None if it has no solution."""
    model = highspy.Highs()
    model.silent()
    # HiGHS has one pool of threads for a process, and the depot planner asks for this size.
    model.setOptionValue("threads", 1)
    model.setOptionValue("mip_rel_gap", 0)
    kwh, time, cost = model.addVariable(van.start_kwh, van.start_kwh), van.departure, 0
    for at, to in pairwise((0, *tour, 0)):
        node, km, stations = network.nodes[to], network.km.tolist(), network.stations
        visit = {s: model.addBinary() for s in stations}
        charge = {s: model.addVariable(0) for s in stations}
        leg_km = km[at][to] + sum((km[at][s] + km[s][to] - km[at][to]) * visit[s] for s in stations)
        left = model.addVariable(0 if to else van.reserve_kwh)
        begins = model.addVariable(max(0, node.earliest), node.latest if to else van.back_by)
        model.addConstr(sum(visit.values()) <= 1)
        model.addConstr(left == kwh - leg_km + sum(charge.values()))
        stopped = 0
        for s in stations:
            model.addConstr(charge[s] <= van.battery_kwh * visit[s])
            model.addConstr(kwh >= km[at][s] * visit[s])
            model.addConstr(left + km[s][to] * visit[s] <= van.battery_kwh)
            stopped = stopped + network.nodes[s].service_minutes * visit[s]
            stopped = stopped + network.nodes[s].minutes_per_kwh * charge[s]
            cost = cost + network.prices_at(s).values[0] * charge[s]
        model.addConstr(begins >= time + leg_km + stopped)
        kwh, time, cost = left, begins + node.service_minutes, cost + network.per_km * leg_km
    model.minimize(cost)
    solved = model.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return model.getObjectiveValue() if solved else None


def test_it_matches_the_exact_answer_on_small_routes():
    gaps, impossible = [], 0
    for seed in range(60):
        network, van = random_network(seed, len(TOUR))
        trip = PublicPlanner(network, van, TOUR).cheapest(van.start_kwh)
        exact = exact_cost(network, van, TOUR)
        if trip and len({charge.leg for charge in trip.charges}) < len(trip.charges):
            # Two stations on one leg, which the programme does not have.
            assert exact is None or trip.cost <= exact * 1.01
        elif exact is None:
            assert trip is None
            impossible += 1
        else:
            gaps.append(trip.cost / exact - 1)
    assert len(gaps) > 25
    assert impossible > 3
    assert -1e-6 < min(gaps) <= max(gaps) < 0.01
    assert np.mean(np.abs(gaps) < 1e-6) > 0.9


@pytest.mark.parametrize(("mixed", "too_little_kwh"), [(False, 0.01), (True, 0.51)])
def test_the_minimum_is_enough_and_less_is_not(mixed, too_little_kwh):
    checked = 0
    for seed in range(30):
        planner = PublicPlanner(*random_network(seed, len(TOUR), mixed=mixed), TOUR)
        if (minimum_kwh := planner.minimum_kwh()) is not None:
            assert planner.cheapest(minimum_kwh)
            assert not planner.cheapest(minimum_kwh - too_little_kwh)
            checked += 1
    assert checked > 15


def test_it_buys_only_what_brings_it_home_with_its_reserve():
    network = on_a_line([(60, Node())], [flat(50, 0.3)])
    trip = PublicPlanner(network, VAN, (1,)).cheapest(100)
    assert sum(charge.kwh for charge in trip.charges) == pytest.approx(30)
    assert trip.cost == pytest.approx(120 + 9)


def test_it_waits_for_the_way_back_if_the_price_has_fallen_by_then():
    falling = (50, Node(minutes_per_kwh=1), Prices((0, 100), (0.5, 0.2)))
    network = on_a_line([(60, Node(service_minutes=60))], [falling])
    (charge,) = PublicPlanner(network, VAN, (1,)).cheapest(100).charges
    assert (charge.leg, charge.kwh, charge.cost) == pytest.approx((1, 30, 6))


def test_it_stops_charging_when_the_price_rises_and_buys_the_rest_elsewhere():
    rising = (50, Node(minutes_per_kwh=1), Prices((0, 70), (0.1, 0.9)))
    network = on_a_line([(70, Node())], [rising, flat(60, 0.4)])
    trip = PublicPlanner(network, VAN, (1,)).cheapest(100)
    assert trip.charges[0] == pytest.approx((0, 2, 20, 2, 20))
    assert trip.cost == pytest.approx(140 + 2 + 30 * 0.4)


def test_a_wait_at_an_early_customer_absorbs_the_charging_time():
    customers = [(55, Node(100, 200)), (60, Node(0, 105))]
    network = on_a_line(customers, [flat(50, 0.3)])
    (charge,) = PublicPlanner(network, VAN._replace(back_by=165), (1, 2)).cheapest(100).charges
    assert (charge.leg, charge.kwh) == pytest.approx((0, 30))


def test_a_deadline_sends_it_to_the_fast_dear_station():
    network = on_a_line([(60, Node())], [flat(50, 0.1, 4.0), flat(51, 0.6, 0.5)])
    for back_by, station in ((2000, 2), (135, 3)):
        trip = PublicPlanner(network, VAN._replace(back_by=back_by), (1,)).cheapest(100)
        assert {charge.station for charge in trip.charges} == {station}


def test_two_stations_in_a_row_reach_what_the_baseline_cannot():
    network = on_a_line([(200, Node())], [flat(80, 0.3), flat(170, 0.3)])
    trip = PublicPlanner(network, VAN, (1,)).cheapest(100)
    assert [charge.station for charge in trip.charges] == [2, 3, 3, 2]
    assert PublicPlanner(replace(network, one_station_a_leg=True), VAN, (1,)).cheapest(100) is None
