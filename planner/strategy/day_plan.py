"""What the whole strategy answers. Plain values only."""

from dataclasses import dataclass

from planner.plan import Cost, Plan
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
