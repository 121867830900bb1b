"""Connectors that report no fault and yet give a waiting vehicle no power.

A profile that cannot be cleared, a local timer or a start that is always refused does that.
"""

from agent.core.estimated.bays import DRAWING_KW, Bay, all_bays
from agent.state import Draw, Estimates, Known, changed
from planner.calendar import MINUTE

# Long enough for several tries at a remote start.
STALLED_AFTER = 10 * MINUTE
# Only a vehicle can show whether it works again, so the planner gets it back after this long.
AVOIDED_FOR = 120 * MINUTE


def detect(known: Known) -> Estimates:
    estimates = known.estimates
    for bay in all_bays(known):
        estimates = estimates.with_draw(bay.connector, _judged(bay))
    return estimates


def _judged(bay: Bay) -> Draw:
    draw = bay.draw
    if draw.stalled_until is not None:
        works = bay.state.status == "Charging" or draw.power_kw >= DRAWING_KW
        if works or draw.stalled_until <= bay.now:
            return changed(draw, stalled_until=None, withheld_since=None)
    elif not _withholds(bay):
        if draw.withheld_since is not None:
            return changed(draw, withheld_since=None)
    elif draw.withheld_since is None:
        return changed(draw, withheld_since=bay.now)
    elif bay.now - draw.withheld_since >= STALLED_AFTER:
        return changed(draw, stalled_until=bay.now + AVOIDED_FOR)
    return draw


def _withholds(bay: Bay) -> bool:
    if bay.vehicle is None or not bay.link.online:
        return False
    if bay.state.transaction is None:
        waits = bay.state.status == "Preparing" or bay.awaits_power
        return waits and bay.profiles.start_asked_at is not None
    paused = bay.state.status == "SuspendedEVSE" and bay.draw.power_kw < DRAWING_KW
    return paused and bay.limit_kw() > 0 and not any(c.holds_at(bay.now) for c in bay.link.caps)
