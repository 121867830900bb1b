"""Starting the transaction on a charger that does not do so by itself."""

from collections.abc import Callable
from datetime import timedelta

from agent.commands import StartRemotely
from agent.core.estimated.bays import Bay, all_bays
from agent.state import Known, ProfileState, Sent, changed
from planner.calendar import MINUTE
from planner.site import Connector

# A charger that starts by itself does so at once.
WAITS_FOR_US_AFTER = timedelta(seconds=5)
START_AGAIN_AFTER = 2 * MINUTE
OUR_TAG = "depotwatt"


def started_remotely(
    known: Known, due_at: Callable[[Connector], str | None]
) -> tuple[Sent, list[StartRemotely]]:
    """`due_at` names the vehicle that was to be plugged in there about now."""
    sent, commands = known.sent, []
    for bay in all_bays(known):
        if bay.state.status != "Preparing":
            continue
        due = due_at(bay.connector)
        if _waits_for_us(bay, due is not None and not known.site.vehicle_by_id[due].id_tag):
            tag = (bay.vehicle and bay.vehicle.id_tag) or OUR_TAG
            commands.append(StartRemotely(bay.connector, tag))
            sent = sent.with_profiles(bay.connector, changed(bay.profiles, start_asked_at=bay.now))
    return sent, commands


def _waits_for_us(bay: Bay, no_tag_to_wait_for: bool) -> bool:
    state, profiles = bay.state, bay.profiles
    # Power flows from the first second, so its default comes first.
    unprotected = profiles.resend_default and profiles.default_backoff is None
    if state.transaction or not bay.link.online or unprotected or bay.is_out_of_order:
        return False
    if profiles.start_asked_at is not None:
        return bay.now - profiles.start_asked_at >= START_AGAIN_AFTER
    waited = bay.now - (state.status_at or bay.now)
    return state.vehicle is not None or no_tag_to_wait_for or waited >= WAITS_FOR_US_AFTER


def after_status(profiles: ProfileState) -> ProfileState:
    return changed(profiles, start_asked_at=None)
