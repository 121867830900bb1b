"""What the whole strategy answers. Plain values only."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from planner.plan import Cost, Plan
from planner.routing.orders import Rates
from planner.routing.route import Route, Unserved


@dataclass(frozen=True)
class DayPlan:
    routes: tuple[Route, ...]
    unserved: tuple[Unserved, ...]
    # The night that these routes ask for. Its own cost holds only estimates of public charging.
    depot: Plan
    # All of eq. 15, with public charging as planned.
    cost: Cost
    # What the search minimised. It compares two plans for one day and means nothing else.
    objective: float = 0.0


def whole_cost(
    night: Cost, rates: Rates, routes: Sequence[Route], unserved: int, shortfall: float = 0.0
) -> Cost:
    """Eq. 15. What routes lack is paid as public energy, so the night's own shortfall gives way
    to `shortfall`: that of needs which no route covers.
    """
    return replace(
        night,
        shortfall=shortfall,
        distance=rates.per_km * sum(route.km for route in routes),
        vehicles=rates.per_vehicle * len(routes),
        unserved=rates.per_unserved * unserved,
        public_energy=sum(route.public_cost for route in routes),
        driver_time=rates.per_hour * sum(route.lost_minutes for route in routes) / 60,
    )
