"""What chargers have been told."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime

from agent.commands import ProfileCommand, SetDefault, SetLease
from agent.state.changing import changed
from planner.site import Connector


@dataclass(frozen=True)
class Backoff:
    """How many profiles of one kind have failed in a row, and when to try the next."""

    failures: int
    retry_at: datetime


@dataclass(frozen=True)
class ProfileState:
    """What a connector has been told, as far as we can know."""

    default: SetDefault | None = None
    lease: SetLease | None = None
    lease_outlives_transaction: bool = False
    # The last lease that was accepted, as we sent it; `lease` may be a shorter one.
    lease_sent: SetLease | None = None
    in_flight: ProfileCommand | None = None
    sent_at: datetime | None = None
    # Sent with no answer, so each may be in force.
    unconfirmed: tuple[ProfileCommand, ...] = ()
    # After a restart we cannot know what the last run had leased.
    blind_until: datetime | None = None
    # These have to be sent again, whatever we believe it holds.
    resend_default: bool = True
    resend_lease: bool = True
    can_hold: bool = True
    # When the limit last changed under the profiles that these replaced, or by their replacement.
    changed_at: datetime | None = None
    # Limits that the latest profiles have replaced, each with the time of that.
    replaced_kw: tuple[tuple[datetime, float], ...] = ()
    # The latest limits that we have given its transaction, each with its time.
    changes_kw: tuple[tuple[datetime, float], ...] = ()
    default_backoff: Backoff | None = None
    lease_backoff: Backoff | None = None
    # When it was last asked to start a transaction for the vehicle that waits on it.
    start_asked_at: datetime | None = None
    sample_asked_at: datetime | None = None
    # The clock has stepped since `in_flight` was sent, so the times in its answer will be wrong.
    in_flight_is_misdated: bool = False

    @property
    def failures(self) -> int:
        default, lease = self.default_backoff, self.lease_backoff
        if default is lease is None:
            return 0
        return max(default.failures if default else 0, lease.failures if lease else 0)


@dataclass(frozen=True)
class Sent:
    profiles: Mapping[Connector, ProfileState]
    # The guard has more to send once the profiles on their way are answered.
    profiles_waiting: bool = False

    def with_profiles(self, connector: Connector, profiles: ProfileState) -> "Sent":
        return changed(self, profiles={**self.profiles, connector: profiles})
