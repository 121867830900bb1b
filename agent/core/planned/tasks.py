"""The crew's list: made from a plan's moves, and ticked off by what the chargers report."""

from collections.abc import Sequence
from datetime import datetime, timedelta

from agent.core.estimated import sleep
from agent.core.ignored import Ignored
from agent.core.planned import usable
from agent.records import Task
from agent.state import Depot, Plans, changed
from planner.calendar import MINUTE, clock_text
from planner.problem import Move
from planner.site import Connector, Site

# A task announced for this soon stays put, and one done this early still counts.
PROMISED_FOR = 30 * MINUTE
ON_TIME = MINUTE
# The walk across the yard.
LATE_AFTER = 5 * MINUTE
# After this the planner is free to think of something else.
GIVEN_UP_AFTER = 30 * MINUTE
# Whatever kept the crew from a task will not have gone at once.
HANDS_OFF_FOR = 60 * MINUTE


def announced(depot: Depot, moves: list[Move]) -> Plans:
    """Make the moves the crew's list. A task that was on it before keeps its id."""
    at_once = [*sleep.wake_moves(depot), *usable.unplug_moves(depot)]
    unplugged_anyway = {move.unplug for move in moves if move.at <= depot.now}
    moves = [*moves, *(move for move in at_once if move.unplug not in unplugged_anyway)]
    old, tasks, last_id = list(depot.tasks), [], depot.plans.last_task_id
    for move in sorted(moves, key=lambda move: (move.at, move.connector)):
        same = next((task for task in old if _is_same_job(task.move, move)), None)
        if same is None:
            last_id += 1
            tasks.append(Task(last_id, move, _text(depot.site, move)))
            continue
        old.remove(same)
        if same.due_since is not None and move.at <= depot.now + MINUTE:
            text = _text(depot.site, changed(move, at=same.due_since))
            tasks.append(changed(same, move=move, text=text))
        else:
            tasks.append(Task(same.id, move, _text(depot.site, move)))
    return changed(depot.plans, tasks=tuple(tasks), last_task_id=last_id)


def _is_same_job(old: Move, new: Move) -> bool:
    if (old.connector, old.plug_in) != (new.connector, new.plug_in):
        return False
    # A swap that is half done goes on as a plug-in.
    return new.unplug in (old.unplug, None)


def _text(site: Site, move: Move) -> str:
    clock, where = clock_text(move.at, site.zone), site.label(move.connector)
    if move.unplug is None:
        return f"{clock} plug in {move.plug_in} at {where}"
    unplug = f"{clock} unplug {move.unplug} from {where}"
    if move.unplug == move.plug_in:
        return f"{unplug} and plug it in again, to wake it"
    return unplug if move.plug_in is None else f"{unplug}, plug in {move.plug_in}"


def find(tasks: Sequence[Task], task_id: int) -> Task:
    for task in tasks:
        if task.id == task_id:
            return task
    raise Ignored(f"task {task_id} is no longer on the list")


def without(plans: Plans, task: Task | None) -> Plans:
    return changed(plans, tasks=tuple(other for other in plans.tasks if other is not task))


def without_vehicle(plans: Plans, vehicle_id: str) -> Plans:
    """Nobody is sent to plug in a vehicle that has left."""
    return changed(plans, tasks=tuple(t for t in plans.tasks if t.move.plug_in != vehicle_id))


def refused(plans: Plans, now: datetime, task_id: int) -> Plans:
    task = find(plans.tasks, task_id)
    until = {task.move.connector: max(now, task.move.at) + HANDS_OFF_FOR}
    return changed(without(plans, task), hands_off_until={**plans.hands_off_until, **until})


def _near(tasks: Sequence[Task], now: datetime) -> list[Task]:
    return [task for task in tasks if task.move.at <= now + PROMISED_FOR]


def due_at(tasks: Sequence[Task], now: datetime, connector: Connector) -> str | None:
    """The vehicle that was to be plugged in there about now."""
    moves = (task.move for task in _near(tasks, now) if task.move.connector == connector)
    return next((move.plug_in for move in moves if move.plug_in is not None), None)


def plugged_in(plans: Plans, now: datetime, vehicle_id: str) -> Plans:
    done = (task for task in _near(plans.tasks, now) if task.move.plug_in == vehicle_id)
    return without(plans, next(done, None))


def unplugged(plans: Plans, now: datetime, connector: Connector, vehicle_id: str) -> Plans:
    for task in _near(plans.tasks, now):
        if (task.move.connector, task.move.unplug) == (connector, vehicle_id):
            return plans if task.move.plug_in else without(plans, task)
    return plans


def patience(site: Site) -> timedelta:
    return LATE_AFTER + site.yard.swap


def overdue_at(site: Site, tasks: Sequence[Task], planned_at: datetime) -> list[datetime]:
    """From when a plan made then can no longer count on each task that is still undone."""
    return [max(task.move.at, planned_at) + patience(site) for task in tasks]


def chased(site: Site, plans: Plans, now: datetime) -> Plans:
    """Mark what has fallen due, and what is late."""
    if not plans.tasks or plans.tasks[0].move.at > now:
        return plans
    tasks = []
    for task in plans.tasks:
        if task.move.at <= now:
            due_since = task.due_since or task.move.at
            task = changed(task, due_since=due_since, late=now - due_since >= patience(site))
        tasks.append(task)
    return changed(plans, tasks=tuple(tasks))


def promised(depot: Depot) -> tuple[Move, ...]:
    """The moves that the crew counts on, as far as they are still to be done."""
    moves = []
    for task in _near(depot.tasks, depot.now):
        move, state = task.move, depot.connector(task.move.connector)
        begun = move.unplug is not None and state.vehicle is None
        if not begun and task.due_since and depot.now - task.due_since > GIVEN_UP_AFTER:
            continue
        if move.unplug == move.plug_in == state.vehicle:
            continue
        if begun and state.freed_at is not None:
            if move.plug_in is None:
                continue
            move = changed(move, at=state.freed_at + depot.site.yard.swap, unplug=None)
        moves.append(changed(move, at=max(move.at, depot.now)))
    return tuple(moves)
