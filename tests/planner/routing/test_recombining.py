from planner.budget import Budget
from planner.routing import colony, recombining
from planner.routing.colony import Colony
from planner.routing.effort import Effort
from planner.routing.kernels.arrays import van_records
from planner.routing.recombining import RoutePool
from tests.support.routing import random_network

NETWORK, VAN = random_network(0, 40)
FIRST, SECOND = ((1, 2), (3, 4), (5, 6), (7, 8)), ((1, 3), (2, 4), (5, 7), (6, 8))


def recombined(vans, *solutions):
    """From the first of these tours, each with its routes' costs."""
    pool = RoutePool(van_records(NETWORK, vans))
    for tours, costs in solutions:
        pool.add(tours, costs, sum(costs))
    return pool.recombined(solutions[0][0], Effort.of(Budget(1)))


def test_it_joins_the_better_halves_of_two_solutions():
    found = recombined([VAN] * 4, (FIRST, [1, 1, 5, 5]), (SECOND, [6, 6, 1, 1]))
    assert sorted(found) == [(1, 2), (3, 4), (5, 7), (6, 8)]


def test_a_route_stays_with_the_kind_of_van_that_drove_it():
    vans = [VAN, VAN, VAN._replace(battery_kwh=1), VAN._replace(battery_kwh=1)]
    # The four cheap routes would all need the first kind.
    assert recombined(vans, (FIRST, [1, 1, 5, 5]), (SECOND[::-1], [1, 1, 6, 6])) == FIRST


def test_it_serves_the_same_customers_in_the_cheapest_order_seen():
    seen = (((1, 2), ()), [5, 0]), (((2, 1), (3,)), [4, 9]), (((1,), ()), [1, 0])
    assert recombined([VAN] * 2, *seen) == ((2, 1), ())


def test_a_search_that_recombines_repeats_and_serves_each_customer_once(monkeypatch):
    monkeypatch.setattr(recombining, "WORK", 0.002)
    monkeypatch.setattr(colony, "COOLING_WORK", 0.05)
    calls, real = [], RoutePool.recombined
    monkeypatch.setattr(RoutePool, "recombined", lambda *args: calls.append(1) or real(*args))
    first, again = (Colony(NETWORK, [VAN] * 20, 1e4) for _ in range(2))
    for search in (first, again):
        search.search(Effort.of(Budget(0.05)))
    assert calls
    assert first.best == again.best
    assert sorted(node for tour in first.best for node in tour) == list(NETWORK.customers)
