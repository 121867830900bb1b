"""Customers that the search has left out since it knows no taper, fitted in by the exact rules."""

from collections.abc import Sequence

from planner.routing.network import Network, Tour, Van
from planner.routing.public import PublicPlanner

# The exact rules are slow, so only so many customers are tried, each in its best few gaps.
MOST_CUSTOMERS, GAPS_TRIED = 20, 12


def fitted_in(
    network: Network, vans: Sequence[Van], tours: Sequence[Tour], customers: Sequence[int]
) -> list[Tour]:
    """There is a tour for each van, which may be empty."""
    tours = list(tours)
    for customer in customers[:MOST_CUSTOMERS]:
        gaps = sorted(
            (network.direct_km(longer) - network.direct_km(tour), number, longer)
            for number, tour in enumerate(tours)
            if network.load_kg((*tour, customer)) <= vans[number].capacity_kg
            for longer in ((*tour[:n], customer, *tour[n:]) for n in range(len(tour) + 1))
        )
        alone = (gap for gap in gaps[GAPS_TRIED:] if len(gap[2]) == 1)
        for _, number, tour in (*gaps[:GAPS_TRIED], *alone):
            if PublicPlanner(network, vans[number], tour).can_finish(vans[number].start_kwh):
                tours[number] = tour
                break
    return tours
