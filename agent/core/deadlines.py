"""When the core wants its next tick. The live agent, the demo and a replay all ask here."""

from collections.abc import Iterator
from datetime import datetime

from agent.core import alerts
from agent.core.estimated import metering, sleep, stalls, wear
from agent.core.estimated.bays import MISSED_AFTER, RECONNECT_GRACE, all_bays
from agent.core.limited import ceilings
from agent.core.planned import requests, routes, tasks
from agent.core.sent import checks, starts
from agent.state import Depot
from planner.calendar import MINUTE, floor_to

# While vehicles are home, drift and the running demand window are looked at this often.
PULSE = 5 * MINUTE


def next_tick(depot: Depot) -> datetime:
    """It may have passed already."""
    if (decided_at := depot.decided_at) is None:
        return depot.now
    is_busy = any(vehicle.stay for vehicle in depot.vehicles.values())
    paces = (depot.site.slot, PULSE) if is_busy else (depot.site.slot,)
    pulses = (floor_to(decided_at, pace) + pace for pace in paces)
    return min(at for at in (*pulses, *_deadlines(depot)) if at is not None and at > decided_at)


def _deadlines(depot: Depot) -> Iterator[datetime | None]:
    yield from requests.deadlines(depot)
    yield from (task.move.at for task in depot.tasks)
    yield from (
        task.due_since + tasks.patience(depot.site) for task in depot.tasks if task.due_since
    )
    if depot.routing.fault is not None and depot.routing.asked_at is not None:
        yield depot.routing.asked_at + routes.RETRY_AFTER
    yield from (at for limit in depot.limits for at in (limit.start, limit.until))
    if depot.meter is not None:
        yield from (metering.silent_at(depot.meter), metering.lent_until(depot))
    yield depot.clock_stepped_at and depot.clock_stepped_at + alerts.CLOCK_ALERT_FOR
    for bay in all_bays(depot):
        draw, profiles = bay.draw, bay.profiles
        if not bay.link.online:
            yield bay.link.changed_at and bay.link.changed_at + RECONNECT_GRACE
            yield bay.link.changed_at and bay.link.changed_at + MISSED_AFTER
            continue
        yield checks.due_at(bay)
        yield wear.rests_until(profiles)
        yield profiles.sent_at and profiles.sent_at + ceilings.ANSWER_WITHIN
        yield from (b.retry_at for b in (profiles.default_backoff, profiles.lease_backoff) if b)
        yield draw.idle_since and draw.idle_since + sleep.ASLEEP_AFTER
        yield draw.withheld_since and draw.withheld_since + stalls.STALLED_AFTER
        yield starts.due_at(bay)
        yield from (at for cap in bay.link.caps for at in (cap.start, cap.until))
