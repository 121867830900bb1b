import heapq
import random

import pytest

from planner.routing.orders import Queue
from planner.routing.queue import mean_wait_minutes


def simulated_wait_minutes(queue, vehicles=60_000):
    draw, now, waits = random.Random(1), 0.0, []
    plugs_free_at, leaving = [0.0] * queue.plugs, []
    for _ in range(vehicles):
        now += draw.expovariate(queue.arrivals_per_hour / 60)
        while leaving and leaving[0] <= now:
            heapq.heappop(leaving)
        if len(leaving) < queue.plugs + queue.waiting_spaces:
            start = max(now, heapq.heappop(plugs_free_at))
            end = start + draw.expovariate(1 / queue.mean_charge_minutes)
            heapq.heappush(plugs_free_at, end)
            heapq.heappush(leaving, end)
            waits.append(start - now)
    return sum(waits) / len(waits)


@pytest.mark.parametrize("queue", [Queue(1, 2, 1.5, 30), Queue(2, 2, 2, 35), Queue(4, 6, 12, 30)])
def test_the_wait_matches_a_simulation(queue):
    assert mean_wait_minutes(queue) == pytest.approx(simulated_wait_minutes(queue), rel=0.05)


@pytest.mark.parametrize("queue", [Queue(2, 3, 0, 30), Queue(2, 0, 9, 30)])
def test_no_one_waits_without_traffic_or_room_to_wait(queue):
    assert mean_wait_minutes(queue) == 0


def test_at_a_swamped_station_the_queue_is_always_full():
    assert mean_wait_minutes(Queue(500, 1000, 1e6, 30)) == pytest.approx(1000 * 30 / 500, rel=0.01)
