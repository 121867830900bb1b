from itertools import combinations, permutations
from math import inf
from types import SimpleNamespace

import numpy as np
import pytest

from planner.budget import Budget
from planner.routing import improver
from planner.routing.colony import Colony
from planner.routing.effort import Effort
from planner.routing.evrptw import Instance, solve_instance
from planner.routing.kernels.arrays import build_model
from planner.routing.network import Network, Node, Van
from planner.routing.public import PublicPlanner
from tests.support.routing import random_network


def instance_of(seed, customers, **options):
    network, van = random_network(seed, customers, **options)
    return Instance(tuple(map(str, range(len(network.nodes)))), network, van)


def optimum(instance):
    """Fewest vehicles, then least distance, over every order of every set of customers."""
    network, van, best = instance.network, instance.van, {frozenset(): (0, 0.0)}
    sets = [frozenset(s) for n in network.customers for s in combinations(network.customers, n)]
    for group in sets:
        tours = (t for t in permutations(group) if network.load_kg(t) <= van.capacity_kg)
        trips = (PublicPlanner(network, van, tour).cheapest(van.start_kwh) for tour in tours)
        alone = min(((1, trip.km) for trip in trips if trip), default=(inf, inf))
        splits = (
            tuple(np.add(best[part], best[group - part])) for part in best if part and part < group
        )
        best[group] = min([alone, *splits])
    return best[sets[-1]]


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 5, 6])
def test_it_finds_the_optimum_of_a_small_instance(seed):
    instance = instance_of(seed, 5, mixed=False)
    answer = solve_instance(instance, Budget(0.02))
    assert (len(answer.routes), answer.distance) == pytest.approx(optimum(instance))


def test_equal_seeds_give_equal_searches_and_other_seeds_do_not():
    instance = instance_of(0, 40)
    first, again, other = (solve_instance(instance, Budget(0.01), seed) for seed in (1, 1, 2))
    assert first == again
    assert first != other


def test_local_search_beats_the_ants_alone():
    instance = instance_of(0, 40)
    ours, ants = (
        solve_instance(instance, Budget(0.1), ants_alone=alone) for alone in (False, True)
    )
    assert len(ours.routes) <= len(ants.routes)
    assert ours.distance < 0.97 * ants.distance


def test_a_search_that_is_out_of_time_still_serves_everyone():
    answer = solve_instance(instance_of(0, 40), Budget(1e6, expired=lambda: True))
    assert not answer.unserved


def test_the_public_planner_can_drive_whatever_the_search_proposes():
    for seed in range(25):
        network, van = random_network(seed, 9, stations=4)
        colony = Colony(network, [van._replace(fixed_cost=100)] * 9, 1e4, seed)
        colony.search(Effort.of(Budget(0.005)))
        for tour in filter(None, colony.best):
            assert PublicPlanner(network, van, tour).cheapest(van.start_kwh), (seed, tour)


def test_the_judge_steers_the_pheromone():
    """Every order is as long, and the judge alone prefers one."""
    km = 10 * (1 - np.eye(4))
    network = Network((Node(),) * 4, km, km, ())
    for wanted in ((1, 2, 3), (3, 2, 1)):
        seen = []

        def judge(tours, estimate, wanted=wanted, seen=seen):
            seen.append(tours[0])
            return estimate + 10 * (tours[0] != wanted)

        colony = Colony(network, [Van(99, 99, 0, 1, 1, 0, 999)], 1e3, judge=judge)
        colony.search_with_ants_alone(Effort.of(Budget(0.01)))
        assert colony.best == (wanted,)
        assert seen[-100:].count(wanted) > 80


def test_a_walk_may_leave_a_customer_out_but_its_best_does_not(monkeypatch):
    monkeypatch.setattr(improver, "UNHURRIED_WORK", 0)
    monkeypatch.setattr(improver, "FINE_STEP", 0)
    # The last customer is far enough to be worth its fine.
    places = np.append(np.arange(30.0), 900)
    km = np.abs(places[:, None] - places)
    model = build_model(Network((Node(),) * 31, km, km, ()), [Van(1, 1, 0, 0, 1, 0, 9999)], 1e5, 0)
    walk, seen = improver.Improver(model), []
    walk.start(((*range(30, 0, -1),),))
    effort = Effort.of(Budget(0.02))
    walk.anneal(effort, effort, 1.0, SimpleNamespace(add=lambda tours, *_: seen.append(tours[0])))
    assert any(30 not in tour for tour in seen)
    assert (sorted(walk.tours[0]), walk.cost) == (list(range(1, 31)), 1800)


def test_an_instance_with_no_customers_has_no_routes():
    instance = Instance(("depot", "f1", "f2", "f3"), *random_network(0, customers=0))
    assert solve_instance(instance, Budget(0.01)).routes == ()


@pytest.mark.parametrize("stations", [0, 4])
def test_the_search_prices_its_best_routes_as_the_public_planner_drives_them(stations):
    """Its routes are labelled only in part while it searches, and not at all without stations."""
    for seed in range(6):
        network, van = random_network(seed, 30, stations=stations, mixed=False)
        colony = Colony(network, [van._replace(fixed_cost=0)] * 30, 1e4, seed)
        colony.search(Effort.of(Budget(0.01)))
        tours = [tour for tour in colony.best if tour]
        trips = [PublicPlanner(network, van, tour).cheapest(van.start_kwh) for tour in tours]
        left_out = 30 - sum(map(len, tours))
        driving = network.per_km * sum(trip.km for trip in trips)
        assert colony.best_cost == pytest.approx(driving + 1e4 * left_out, abs=1e-6)
