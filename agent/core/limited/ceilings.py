"""The most that a connector may draw, whatever happens to us, its link or its vehicle.

A lease ends with its transaction, and the next vehicle starts on the default before we hear of
it. So a connector always counts at the higher of the two, and a profile that has not been
answered counts as both taken and not taken.
"""

from datetime import timedelta

from agent.commands import ProfileCommand, SetDefault
from agent.core.estimated.bays import Bay
from agent.core.limited.horizon import Horizon, Row
from planner.site import Charger

# After this we stop counting on an answer, and make room elsewhere.
ANSWER_WITHIN = timedelta(seconds=5)


def higher(one: Row, other: Row) -> Row:
    return [a if a > b else b for a, b in zip(one, other, strict=True)]


def profile_row(charger: Charger, profile: ProfileCommand, horizon: Horizon) -> Row:
    """The highest limit that the profile sets in each stretch."""
    if isinstance(profile, SetDefault):
        kw, held_until = profile.amps * charger.kw_per_amp(), profile.held_until
        if held_until is None or held_until <= horizon.starts[0]:
            return [kw] * len(horizon.starts)
        return [0.0 if end <= held_until else kw for end in horizon.starts[1:]] + [kw]
    kw_per_amp, setpoints = charger.voltage * profile.phases / 1000, profile.setpoints
    if setpoints[-1].start <= horizon.starts[0]:
        kw = setpoints[-1].amps * kw_per_amp
        return [kw if start < profile.until else 0.0 for start in horizon.starts]
    row, place = [], 0
    for start, end in zip(horizon.starts, [*horizon.starts[1:], profile.until], strict=True):
        while place + 1 < len(setpoints) and setpoints[place + 1].start <= start:
            place += 1
        amps = setpoints[place].amps
        while place + 1 < len(setpoints) and setpoints[place + 1].start < end:
            place += 1
            amps = max(amps, setpoints[place].amps)
        row.append(amps * kw_per_amp if start < profile.until else 0.0)
    return row


def is_unbound(bay: Bay) -> bool:
    """No default is known to hold it."""
    return bay.profiles.default is None or bay.profiles.resend_default


def _least_ceiling_kw(bay: Bay) -> float:
    """No profile brings it under what it was seen to draw, or would the moment its link broke."""
    charger = bay.charger
    offline_kw = charger.most_drawn_kw() / charger.connectors if charger.full_power_offline else 0.0
    return max(bay.draw.overdraw_kw, offline_kw)


def _is_switched_off(bay: Bay) -> bool:
    """Out of service, silent and empty: the operator's word that it draws nothing."""
    return not (bay.link.in_service or bay.link.online or bay.state.transaction)


def granted_row(bay: Bay, horizon: Horizon) -> Row:
    """What our own profiles allow it. One within this can do no harm."""
    charger, profiles = bay.charger, bay.profiles
    if profiles.default is None:
        return [charger.most_drawn_kw()] * len(horizon.starts)
    row = profile_row(charger, profiles.default, horizon)
    for profile in (profiles.lease, profiles.in_flight, *profiles.unconfirmed):
        if profile is not None:
            row = higher(row, profile_row(charger, profile, horizon))
    return row


def ceiling_row(bay: Bay, horizon: Horizon) -> Row:
    if _is_switched_off(bay) or is_unbound(bay):
        return [lasting_ceiling_kw(bay)] * len(horizon.starts)
    row, until = granted_row(bay, horizon), bay.profiles.blind_until
    if until is not None:
        row = higher(
            row, [bay.charger.most_drawn_kw() if at < until else 0.0 for at in horizon.starts]
        )
    least_kw = _least_ceiling_kw(bay)
    return higher(row, [least_kw] * len(row)) if least_kw else row


def lasting_ceiling_kw(bay: Bay) -> float:
    """The same once every lease and hold has run out."""
    charger, profiles = bay.charger, bay.profiles
    if _is_switched_off(bay):
        return 0.0
    if is_unbound(bay):
        # The connectors of a charger that has never come share its rating.
        sharing = charger.connectors if bay.never_came else 1
        return max(charger.most_drawn_kw() / sharing, bay.draw.overdraw_kw)
    told = (profiles.default, profiles.in_flight, *profiles.unconfirmed)
    amps = max(profile.amps for profile in told if isinstance(profile, SetDefault))
    return max(amps * charger.kw_per_amp(), _least_ceiling_kw(bay))


def obeys(bay: Bay) -> bool:
    """We can count on it to take a lower limit at once, and to keep it."""
    return not bay.charger.full_power_offline and listens(bay)


def listens(bay: Bay) -> bool:
    """It takes a lower limit at once, at least while its link holds."""
    sent_at = bay.profiles.sent_at
    slow = sent_at is not None and bay.now - sent_at >= ANSWER_WITHIN
    return bay.link.online and not (slow or bay.profiles.failures or bay.draw.overdraw_kw)


def keeps_no_default(bay: Bay) -> bool:
    """With us gone it would draw what it likes, so the others' defaults must leave it that."""
    return (
        bay.is_absent
        or bay.charger.full_power_offline
        or bay.profiles.default_backoff is not None
        or bay.draw.overdraw_kw > 0
    )
