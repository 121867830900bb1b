"""How early each vehicle leaves and how late the crew is, and the risks that follow."""

from collections.abc import Sequence
from datetime import datetime
from functools import lru_cache
from math import sqrt

from agent.core.estimated import batteries
from agent.records import Task
from agent.state import Estimates, Known, changed
from planner.calendar import MINUTE
from planner.risk import Odds, Risk
from planner.site import Site

DEFAULT_READY_CHANCE = 0.99
# Enough to have seen what happens once in a hundred times.
TASKS_REMEMBERED = 200
# A task that is later than this was not late, but left for another shift.
LATEST_MINUTES = 120.0


def wanted_chance(site: Site) -> float:
    return site.yard.ready_chance or DEFAULT_READY_CHANCE


def with_tasks_undone(known: Known, tasks: Sequence[Task], at: datetime) -> Estimates:
    """Each task of the crew that is due, and not begun by then, is at least that late."""
    late = {}
    for task in (task for task in tasks if task.move.at <= at and not task.move.by_driver):
        state, due = known.connector(task.move.connector), task.due_since or task.move.at
        if state.vehicle == task.move.unplug:
            # The second half of a swap is not late for the time that a swap takes.
            due = max(due, state.freed_at + known.site.yard.swap) if state.freed_at else due
            late[task.id] = min(LATEST_MINUTES, max(0.0, (at - due) / MINUTE))
    seen = known.estimates.late_minutes
    later = {id: minutes for id, minutes in late.items() if minutes > seen.get(id, -1.0)}
    if not later:
        return known.estimates
    return changed(
        known.estimates, late_minutes=dict([*{**seen, **later}.items()][-TASKS_REMEMBERED:])
    )


def odds(known: Known) -> Odds:
    estimates = known.estimates
    late = tuple(round(minutes) for minutes in estimates.late_minutes.values())
    return _odds(tuple(estimates.early_minutes.items()), late)


@lru_cache(maxsize=2)
def _odds(early: tuple[tuple[str, tuple[float, ...]], ...], late: tuple[int, ...]) -> Odds:
    return Odds(dict(early), late)


def risk(known: Known, odds: Odds, vehicle_id: str, *, awaits_crew: bool) -> Risk:
    estimates, vehicle = known.estimates, known.site.vehicle_by_id[vehicle_id]
    charge, loss_sd = estimates.charges[vehicle_id], batteries.loss_sd(estimates, vehicle)
    sd_kwh = sqrt((charge.variance or 0.0) + (loss_sd * charge.unreported_kwh) ** 2)
    return Risk(odds.too_late(vehicle_id, awaits_crew), sd_kwh, loss_sd)
