"""When the core wants its next tick. The live agent, the demo and a replay all ask here."""

from collections.abc import Iterator
from datetime import datetime

from agent.core import alerts, ceilings, planning, plugs, readings, routes, sleep, stalls, tasks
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
    yield from planning.deadlines(depot)
    yield from (task.move.at for task in depot.tasks)
    yield from (task.due_since + tasks.patience(depot) for task in depot.tasks if task.due_since)
    if depot.routing.fault is not None and depot.routing.asked_at is not None:
        yield depot.routing.asked_at + routes.RETRY_AFTER
    if depot.limit is not None:
        yield from (depot.limit.start, depot.limit.until)
    if depot.meter is not None:
        yield depot.meter.at + readings.METER_STALE
    yield depot.clock_stepped_at and depot.clock_stepped_at + alerts.CLOCK_ALERT_FOR
    for charger in depot.chargers.values():
        if not charger.online:
            yield charger.changed_at and charger.changed_at + readings.RECONNECT_GRACE
        for state in charger.connectors if charger.online else ():
            orders = state.orders
            yield orders.sent_at and orders.sent_at + ceilings.ANSWER_WITHIN
            yield from (s.retry_at for s in (orders.default_setback, orders.lease_setback) if s)
            yield state.idle_since and state.idle_since + sleep.ASLEEP_AFTER
            yield state.withheld_since and state.withheld_since + stalls.STALLED_AFTER
            if state.status == "Preparing":
                yield state.status_at and state.status_at + plugs.WAITS_FOR_US_AFTER
                yield state.start_asked_at and state.start_asked_at + plugs.START_AGAIN_AFTER
