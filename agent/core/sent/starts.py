"""Starting the transaction on a charger that does not do so by itself."""

from collections.abc import Callable
from datetime import datetime, timedelta
from itertools import takewhile

from agent.commands import StartRemotely
from agent.core.estimated.bays import CARD_COUNTS_FOR, Bay, all_bays, default_kw
from agent.core.limited.sharing import Shares
from agent.state import Known, ProfileState, Sent, changed
from agent.state.heard import SeenTag
from planner.calendar import EPOCH, MINUTE
from planner.site import Connector, Site
from planner.tags import OUR_TAG

# A charger that starts by itself does so at once.
WAITS_FOR_US_AFTER = timedelta(seconds=5)
START_AGAIN_AFTER = 2 * MINUTE
LONGEST_REST = 30 * MINUTE
# A transaction that gave less was for nothing.
EMPTY_KWH = 0.05


def started_remotely(
    known: Known, due_vehicle: Callable[[Connector], str | None], shares: Shares
) -> tuple[Sent, list[StartRemotely]]:
    """`due_vehicle` names the one that was to be plugged in there about now."""
    sent, commands, site = known.sent, [], known.site
    for bay in all_bays(known):
        if (at := due_at(bay)) is None or not _is_ready(bay, shares):
            continue
        due = due_vehicle(bay.connector)
        is_tagless = due is not None and not site.vehicle_by_id[due].tags
        # With no tag to wait for, there is no start of its own to wait for either.
        at = _not_before(bay) if is_tagless and _card(bay) is None else at
        if at <= bay.now and (tag := _tag(site, bay, is_tagless)):
            commands.append(StartRemotely(bay.connector, tag))
            sent = sent.with_profiles(bay.connector, changed(bay.profiles, start_asked_at=bay.now))
    return sent, commands


def due_at(bay: Bay) -> datetime | None:
    state = bay.state
    if state.transaction or not (state.status == "Preparing" or bay.awaits_power):
        return None
    if (card := _card(bay)) and not bay.awaits_power:
        waiting = [each for each in bay.link.connectors if each.status == "Preparing"]
        # Only the charger knows which of two connectors the card was shown for.
        wait = WAITS_FOR_US_AFTER if len(waiting) == 1 else CARD_COUNTS_FOR
        return max(
            _not_before(bay), card.at + wait, (state.status_at or EPOCH) + WAITS_FOR_US_AFTER
        )
    if state.vehicle is not None or state.status_at is None:
        return _not_before(bay)
    return max(_not_before(bay), state.status_at + WAITS_FOR_US_AFTER)


def _not_before(bay: Bay) -> datetime:
    """A charger that ends each new transaction is asked ever less often."""
    asked_at = bay.profiles.start_asked_at
    own = (r for r, _ in reversed(bay.link.recent_records) if r.connector == bay.connector)
    empty = [*takewhile(lambda r: r.energy_kwh < EMPTY_KWH and r.stopped - r.started < MINUTE, own)]
    at = EPOCH if asked_at is None else asked_at + START_AGAIN_AFTER
    if len(empty) < 2 or (bay.state.known_at or EPOCH) > empty[0].stopped + MINUTE:
        return at
    return max(at, empty[0].stopped + min(LONGEST_REST, MINUTE / 2 * 2 ** (len(empty) - 2)))


def _is_ready(bay: Bay, shares: Shares) -> bool:
    profiles = bay.profiles
    # Power flows from the first second, so its default comes first.
    unprotected = profiles.resend_default and profiles.default_backoff is None
    if not bay.link.online or unprotected or bay.is_out_of_order:
        return False
    if not bay.awaits_power:
        return True
    # Where its default cannot have power, the lease will follow the start at once.
    default_follows = default_kw(bay.charger, shares.defaults[bay.connector], bay.now) > 0
    has_power = default_kw(bay.charger, profiles.default, bay.now) > 0
    return bay.connector in shares.resumed and (has_power or not default_follows)


def _card(bay: Bay) -> SeenTag | None:
    card = bay.link.card
    return card if card and bay.now - card.at < CARD_COUNTS_FOR else None


def _tag(site: Site, bay: Bay, tagless_is_due: bool) -> str | None:
    """A guess must not come back to us as a tag, which we would take for proof."""
    if (card := _card(bay)) and not bay.awaits_power:
        return card.id_tag
    if bay.vehicle is not None:
        return OUR_TAG if bay.state.known_by == "task" else next(iter(bay.vehicle.tags), OUR_TAG)
    return OUR_TAG if tagless_is_due or site.yard.unknown_vehicle != "refuse" else None


def after_status(profiles: ProfileState) -> ProfileState:
    return changed(profiles, start_asked_at=None)
