"""The power that a connector gives, and whether that shows it to follow its limit."""

from datetime import datetime
from math import ceil

from agent.core.estimated import readings
from agent.core.estimated.bays import RAMP, Bay, tolerance_kw
from agent.state import Draw, Known, changed

# A charger that assumes the wrong voltage is a few percent over; this much is something else.
IGNORING_FROM = 1.25
# Whole Wh and whole seconds put a mean power out by about half of this share.
MEASURED_WITHIN = 0.02
# A power sample is in whole watts.
SAMPLED_WITHIN_KW = 0.001
# What is kept free for an excess grows in these steps, so that noise does not move limits.
EXCESS_STEP_KW = 0.1


def _is_limit_known(bay: Bay, since: datetime) -> bool:
    transaction = bay.state.transaction
    return (
        bay.profiles.in_flight is None
        and (bay.link.changed_at or since) <= since
        and (transaction is None or transaction.started <= since)
    )


def is_steady(bay: Bay, start: datetime) -> bool:
    """The vehicle has had time to follow the limit that has been in force since then."""
    return _is_limit_known(bay, start - RAMP) and bay.limit_changed_at <= start - RAMP


def is_far_over_all_recent(bay: Bay, kw: float, at: datetime) -> bool:
    """A limit that follows a restless building is never steady, and must not hide an overdraw."""
    if bay.now - at > RAMP or not _is_limit_known(bay, at - RAMP):
        return False
    most_kw = bay.highest_limit_kw(at - RAMP)
    return kw > IGNORING_FROM * most_kw + tolerance_kw(most_kw)


def sampled(bay: Bay, kw: float, at: datetime, *, steady: bool) -> Draw:
    # On its way to a new limit it says nothing about what the vehicle will take.
    offered_kw = bay.limit_kw(at) if steady else kw
    return changed(bay.draw, power_kw=kw, power_at=at, offered_kw=offered_kw)


def judged(known: Known, bay: Bay, kw: float, offered_kw: float) -> Draw:
    """`Accepted` is not proof. Only a draw that follows a lower limit clears a charger."""
    slack_kw = tolerance_kw(offered_kw)
    if kw > offered_kw + slack_kw:
        ignored_kw = offered_kw if kw > IGNORING_FROM * offered_kw + slack_kw else None
        # What one vehicle leaves of a post's rating, the other connector may take at any time.
        shares = ignored_kw is not None and bay.charger.connectors > 1
        share_kw = bay.charger.most_drawn_kw() / bay.charger.connectors if shares else 0.0
        reserve_kw = max(share_kw, _reserve_kw(bay, kw))
        return changed(bay.draw, overdraw_kw=reserve_kw, ignored_kw=ignored_kw)
    draw = bay.draw
    if _may_be_finished(known, bay):
        return draw
    if offered_kw - slack_kw <= kw and offered_kw + slack_kw < draw.overdraw_kw:
        return changed(trusted(draw), has_followed=True)
    # A draw far under its limit is the vehicle's choice, or a fault, and proves nothing.
    is_at_limit = offered_kw - slack_kw <= kw and not bay.is_out_of_order
    if not (draw.has_followed or draw.overdraw_kw) and bay.is_held_down and is_at_limit:
        return changed(draw, has_followed=True)
    return draw


def with_excess(draw: Draw, excess_kw: float) -> Draw:
    """A sample is over its limit, but by so little that the charger may well be following it."""
    if draw.overdraw_kw or excess_kw <= draw.excess_kw + SAMPLED_WITHIN_KW:
        return draw
    if not draw.has_followed:
        # Or it is at full power, and follows nothing. A lower limit will tell.
        return changed(draw, overdraw_kw=draw.power_kw)
    return changed(draw, excess_kw=ceil(excess_kw / EXCESS_STEP_KW) * EXCESS_STEP_KW)


def _reserve_kw(bay: Bay, kw: float) -> float:
    """A little more than it draws, since a measurement is no finer, and steady under noise."""
    old_kw = bay.draw.overdraw_kw
    new_kw = min(max(kw, bay.charger.max_kw), (1 + MEASURED_WITHIN) * kw)
    return old_kw if (kw + new_kw) / 2 <= old_kw <= new_kw + tolerance_kw(kw) else new_kw


def _may_be_finished(known: Known, bay: Bay) -> bool:
    """Many chargers say `SuspendedEV` of their own pause too, so a need still open outweighs it."""
    stay = None if bay.vehicle is None else known.vehicles[bay.vehicle.id].stay
    if bay.state.status != "SuspendedEV" or stay is None:
        return bay.state.status == "SuspendedEV"
    return (readings.stored_kwh(known, stay.vehicle, bay.connector) or 0.0) >= stay.required_kwh


def trusted(draw: Draw) -> Draw:
    return changed(draw, overdraw_kw=0.0, ignored_kw=None)


def after_status(draw: Draw, status: str) -> Draw:
    """What the vehicle took before says nothing of what it takes now."""
    kw = draw.power_kw if status == "Charging" else 0.0
    return changed(draw, offered_kw=kw, power_kw=kw)


def after_transaction(draw: Draw) -> Draw:
    # If it was only a little over, it does follow limits and needs no room while empty.
    overdraw_kw = 0.0 if draw.ignored_kw is None else draw.overdraw_kw
    return changed(draw, power_kw=0.0, power_at=None, overdraw_kw=overdraw_kw, excess_kw=0.0)
