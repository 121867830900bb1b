"""A vehicle that is carried from one connector to its like might as well have stayed."""

from collections.abc import Iterator
from itertools import pairwise

from planner.depot.model.night import Night, Visit, table_of
from planner.depot.model.schedule import Schedule
from planner.depot.model.time_grid import HOUR, totals

# So little may be worth giving up for a move.
LOSS_KWH = 1.0


def untangled(schedule: Schedule) -> Iterator[list[Visit]]:
    """For each such move: it stays put, and the two connectors trade what was to follow.

    The annealing seldom finds this, as it takes several changes at once.
    """
    night, visits = schedule.night, schedule.visits
    for first, second in pairwise(visits):
        here, there = first.connector, second.connector
        if first.parking != second.parking or here == there or not _are_alike(night, here, there):
            continue
        ahead = [v.end for v in visits if v.connector == there and v.start < second.start]
        free_at = max([night.free_at[there], *(end + night.swap for end in ahead)])
        changed = []
        for visit in visits:
            if visit == first:
                visit = first._replace(end=second.end)
            elif visit.connector == here and visit.start >= first.end:
                visit = visit._replace(connector=there, start=int(max(visit.start, free_at)))
            elif visit.connector == there and visit.start > second.start:
                visit = visit._replace(connector=here)
            if visit != second and (visit.ongoing or visit.start < visit.end):
                changed.append(visit)
        if _leaves_time_enough(schedule, changed):
            yield changed


def _leaves_time_enough(schedule: Schedule, visits: list[Visit]) -> bool:
    """Everyone can still get what they have. If not, an LP would only confirm the loss."""
    night = schedule.night
    parking, connector, start, end, _ = table_of(visits).T
    vehicle = night.parking_table[parking, 0]
    kwh = night.most_kw[vehicle, connector] * (end - start) / HOUR
    return bool((totals(vehicle, kwh, len(night.vehicles)) > schedule.charged_kwh - LOSS_KWH).all())


def _are_alike(night: Night, one: int, other: int) -> bool:
    same_power = (night.most_kw[:, one] == night.most_kw[:, other]).all()
    return bool(same_power and night.uncontrolled[one] == night.uncontrolled[other])
