"""Asking for a sample that shows whether a charger follows its limit, ahead of its own pace."""

from datetime import datetime

from agent.commands import AskForSample
from agent.core.estimated.bays import RAMP, Bay, all_bays
from agent.state import Known, Sent, changed
from planner.calendar import EPOCH, MINUTE

ASK_AFTER = RAMP + MINUTE / 12
ASK_AGAIN_AFTER = 2 * MINUTE
# Its last sample is this many times its limit.
DEEP_CUT = 1.25


def asked(known: Known) -> tuple[Sent, list[AskForSample]]:
    sent, commands = known.sent, []
    for bay in all_bays(known):
        if (at := due_at(bay)) is not None and at <= known.now:
            commands.append(AskForSample(bay.connector))
            profiles = changed(bay.profiles, sample_asked_at=known.now)
            sent = sent.with_profiles(bay.connector, profiles)
    return sent, commands


def due_at(bay: Bay) -> datetime | None:
    """Once after each new limit, and again for as long as the answers leave a doubt.

    A charger that has followed before is asked only after a deep cut that it has not confirmed,
    since its vehicle may have happened to want just what was offered.
    """
    draw, transaction = bay.draw, bay.state.transaction
    if transaction is None or not bay.link.online:
        return None
    is_in_doubt = draw.overdraw_kw or (bay.leased_for is not bay.vehicle and bay.limit_kw())
    if draw.has_followed and not is_in_doubt and draw.power_kw <= DEEP_CUT * bay.limit_kw():
        return None
    if not is_in_doubt and (bay.state.status == "SuspendedEV" or not bay.is_held_down):
        return None
    settled_at = max(bay.limit_changed_at, transaction.started) + ASK_AFTER
    asked_at, sampled_at = bay.profiles.sample_asked_at or EPOCH, draw.power_at or EPOCH
    if max(asked_at, sampled_at) < settled_at:
        return settled_at
    if bay.leased_for is not bay.vehicle and not draw.overdraw_kw:
        return None
    return sampled_at + ASK_AGAIN_AFTER if sampled_at >= asked_at else None
