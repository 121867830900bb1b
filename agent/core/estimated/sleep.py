"""Vehicles that fall asleep in a pause and do not take power when it returns."""

from agent.core.estimated import readings
from agent.core.estimated.bays import DRAWING_KW, Bay, all_bays
from agent.state import Draw, Estimates, Known, changed
from planner.calendar import MINUTE
from planner.problem import Move

# Some vehicles take minutes to answer an offer of power.
ASLEEP_AFTER = 10 * MINUTE
# Near full, a vehicle that declines power is finished, not asleep.
FULL_ENOUGH_PERCENT = 95.0
# If plugging it in again has not helped by then, it will not.
MOST_WAKES = 2


def detect(known: Known) -> Estimates:
    estimates = known.estimates
    for bay in all_bays(known):
        draw, vehicle_id = bay.draw, bay.state.vehicle
        if vehicle_id is None or bay.state.transaction is None:
            continue
        if not _declines(known, bay, vehicle_id):
            draw = awake(draw)
        elif draw.idle_since is None:
            draw = changed(draw, idle_since=known.now)
        elif not draw.asleep and known.now - draw.idle_since >= ASLEEP_AFTER:
            draw, charge = changed(draw, asleep=True), estimates.charges[vehicle_id]
            estimates = estimates.with_charge(vehicle_id, changed(charge, wakes=charge.wakes + 1))
        estimates = estimates.with_draw(bay.connector, draw)
    return estimates


def awake(draw: Draw) -> Draw:
    return draw if draw.idle_since is None else changed(draw, idle_since=None, asleep=False)


def _declines(known: Known, bay: Bay, vehicle_id: str) -> bool:
    measured = bay.has_fresh_power and bay.draw.power_kw < 0.1 < bay.draw.offered_kw
    # Some chargers never take back a `SuspendedEV`.
    stated = bay.state.status == "SuspendedEV" and bay.draw.power_kw < DRAWING_KW
    return (
        (measured or stated)
        and bay.state.status != "SuspendedEVSE"
        and bay.link.online
        and bay.limit_kw() > 0
        and (readings.soc_percent(known, vehicle_id, bay.connector) or 0.0) < FULL_ENOUGH_PERCENT
    )


def wake_moves(known: Known) -> list[Move]:
    return [
        Move(known.now, bay.connector, unplug=sleeper, plug_in=sleeper)
        for bay in all_bays(known)
        if bay.draw.asleep and (sleeper := bay.state.vehicle)
        if known.estimates.charges[sleeper].wakes <= MOST_WAKES
    ]
