"""Whether a plan may draw the sun on top of the limit. A cloud then breaks it for some seconds."""

from collections.abc import Sequence

from agent.core.estimated import sun
from agent.core.limited.horizon import limited_headroom_kw
from agent.state import Depot
from planner.calendar import hours
from planner.problem import Stay

# Lines, least currents and swaps leave some of the room unused.
USABLE_SHARE = 0.8


def wanted_kw(depot: Depot, stays: Sequence[Stay]) -> float:
    """All of it where a departure is at risk, and otherwise only what would be exported."""
    sun_kw, _ = sun.lendable(depot)
    if not sun_kw:
        return 0.0
    room_kw = limited_headroom_kw(depot)
    if _is_tight(depot, stays, room_kw):
        return sun_kw
    return max(0.0, sun_kw - depot.site.base_load.at(depot.now) - room_kw)


def _is_tight(depot: Depot, stays: Sequence[Stay], room_kw: float) -> bool:
    missing_kwh = 0.0
    for stay in sorted((stay for stay in stays if not stay.expected), key=lambda s: s.departure):
        missing_kwh += max(0.0, stay.required_kwh - stay.arrival_kwh)
        if missing_kwh > USABLE_SHARE * room_kw * hours(stay.departure - depot.now):
            return True
    outlooks = depot.plan.outlooks if depot.plan else ()
    return any(outlook.missing_kwh > 1 and not outlook.expected for outlook in outlooks)
