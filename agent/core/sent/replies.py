"""What a charger's answer, or the end of its transaction, tells us about the limits in force."""

from dataclasses import replace
from datetime import datetime, timedelta

from agent.commands import ProfileCommand, SetDefault, SetLease
from agent.core.estimated import wear
from agent.core.estimated.bays import RAMP, Bay
from agent.events import ProfileAnswered
from agent.state import Backoff, ProfileState, changed
from planner.calendar import MINUTE

# A busy charger is soon free, and one that cannot do it must not be asked all night.
FIRST_RETRY = timedelta(seconds=5)
LONGEST_RETRY = 15 * MINUTE


def answered(bay: Bay, event: ProfileAnswered) -> ProfileState:
    if bay.profiles.in_flight_is_misdated:
        # It counts among the unconfirmed, and is sent again.
        return changed(bay.profiles, in_flight=None, sent_at=None, in_flight_is_misdated=False)
    if event.outcome == "accepted":
        profiles = _accepted(bay, event)
    else:
        profiles = _failed(bay, event.profile, in_doubt=event.outcome == "unknown")
    if profiles.in_flight == event.profile:
        return changed(profiles, in_flight=None, sent_at=None)
    return profiles


def to_be_told_again(profiles: ProfileState) -> ProfileState:
    """Send default and lease at once, whatever we believe it holds."""
    return changed(
        profiles, resend_default=True, resend_lease=True, default_backoff=None, lease_backoff=None
    )


def after_connecting(profiles: ProfileState) -> ProfileState:
    """It may have lost its profiles, and may have new firmware."""
    return changed(to_be_told_again(profiles), can_hold=True)


def for_new_transaction(profiles: ProfileState) -> ProfileState:
    return changed(profiles, resend_lease=True, start_asked_at=None)


def after_transaction(profiles: ProfileState) -> ProfileState:
    # A lease is rightly refused when it crosses the end of its transaction.
    profiles = changed(profiles, lease_sent=None, lease_backoff=None, changes_kw=())
    if profiles.lease_outlives_transaction:
        return changed(profiles, resend_default=True)
    return changed(profiles, lease=None)


def _failed(bay: Bay, profile: ProfileCommand, *, in_doubt: bool) -> ProfileState:
    profiles, now = bay.profiles, bay.now
    if in_doubt:
        others = [old for old in profiles.unconfirmed if not _is_moot(old, profile, now)]
        profiles = changed(profiles, unconfirmed=(*others, profile))
    if not bay.link.online:
        return profiles
    if isinstance(profile, SetDefault):
        return changed(profiles, default_backoff=_one_more(profiles.default_backoff, now))
    if not _is_running(bay, profile):
        # The vehicle left while the lease was on its way.
        return profiles
    return changed(profiles, lease_backoff=_one_more(profiles.lease_backoff, now))


def _one_more(backoff: Backoff | None, now: datetime) -> Backoff:
    failures = backoff.failures if backoff else 0
    return Backoff(failures + 1, now + min(LONGEST_RETRY, FIRST_RETRY * 2 ** min(failures, 10)))


def _is_running(bay: Bay, lease: SetLease) -> bool:
    transaction = bay.state.transaction
    return transaction is not None and transaction.id == lease.transaction_id


def _is_moot(old: ProfileCommand, new: ProfileCommand, now: datetime) -> bool:
    """Whether an unconfirmed profile can no longer allow anything that the newer one does not."""
    if isinstance(old, SetLease):
        return old == new or old.until <= now
    if isinstance(new, SetLease):
        return False
    return new.amps >= old.amps and (new.held_until or now) <= max(old.held_until or now, now)


def _accepted(bay: Bay, event: ProfileAnswered) -> ProfileState:
    now, kind, changed_at = bay.now, type(event.profile), bay.limit_changed_at
    unconfirmed = tuple(other for other in bay.profiles.unconfirmed if type(other) is not kind)
    profiles = changed(_in_force(bay, event), unconfirmed=unconfirmed, changed_at=changed_at)
    old_kw, since = bay.limit_kw(), now - RAMP
    if changed_at > since:
        old_kw = max(old_kw, bay.limit_kw(since))
    new_kw = replace(bay, profiles=profiles).limit_kw()
    if bay.state.transaction and new_kw != bay.limit_kw():
        profiles = changed(profiles, changes_kw=wear.with_change(profiles, now, new_kw))
    if new_kw == old_kw:
        return profiles
    recent = (old for old in profiles.replaced_kw if since - RAMP < old[0] <= now)
    return changed(profiles, changed_at=now, replaced_kw=(*recent, (now, old_kw)))


def _in_force(bay: Bay, event: ProfileAnswered) -> ProfileState:
    sent, taken, profiles = event.profile, event.in_force or event.profile, bay.profiles
    if isinstance(sent, SetDefault):
        assert isinstance(taken, SetDefault)
        dropped_hold = sent.held_until is not None and taken.held_until is None
        profiles = changed(
            profiles,
            default=taken,
            resend_default=False,
            default_backoff=None,
            can_hold=profiles.can_hold and not dropped_hold,
        )
        if bay.state.transaction:
            return profiles
        return changed(profiles, lease=None, blind_until=None)
    assert isinstance(taken, SetLease)
    profiles = changed(
        profiles, lease_outlives_transaction=event.outlives_transaction, lease_backoff=None
    )
    if _is_running(bay, sent):
        return changed(profiles, lease=taken, lease_sent=sent, resend_lease=False, blind_until=None)
    if event.outlives_transaction:
        return changed(profiles, lease=taken, resend_default=True)
    return profiles
