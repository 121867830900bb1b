"""The wait at a public station: an M/M/k/R queue, with k plugs and room for R vehicles in all."""

import numpy as np

from planner.routing.orders import Queue


def mean_wait_minutes(queue: Queue) -> float:
    """The mean wait for a plug of a vehicle that finds room."""
    room = queue.plugs + queue.waiting_spaces
    offered = queue.arrivals_per_hour * queue.mean_charge_minutes / 60
    if offered <= 0:
        return 0.0
    # The chances of finding 0 to R - 1 vehicles there, in logarithms so that none overflows.
    found = np.arange(room)
    log_ratios = np.log(offered / np.clip(found, 1, queue.plugs))
    log_chances = np.cumsum(log_ratios)
    chances = np.exp(log_chances - log_chances.max())
    # With every plug busy, one comes free k times in a mean charge.
    departures_awaited = np.maximum(0, found - queue.plugs + 1)
    mean_awaited = float(chances @ departures_awaited / chances.sum())
    return mean_awaited * queue.mean_charge_minutes / queue.plugs
