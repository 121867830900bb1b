"""The guard alone decides what chargers are told, and it trusts no plan.

It keeps one promise: at every instant from now on, the ceilings of all connectors fit under the
grid limit and each line's and circuit's, with the building's load. So a profile that raises a
ceiling waits until those that make room for it have been confirmed.
"""

from agent.commands import ProfileCommand, SetDefault, SetLease, Setpoint
from agent.core.estimated.bays import Bay, all_bays
from agent.core.limited.ceilings import higher, is_unbound, listens, profile_row
from agent.core.limited.headroom import Headroom, Load, is_within, power_within
from agent.core.limited.horizon import Horizon, Row
from agent.core.limited.loads import ceiling_load, granted_load, lease_weights, profile_load
from agent.core.limited.sharing import Shares, settable
from agent.state import Backoff, Known, Sent, changed
from planner.site import Connector


def guarded(known: Known, horizon: Horizon, shares: Shares) -> tuple[Sent, list[ProfileCommand]]:
    bays, sent = all_bays(known), known.sent
    waiting = awaits_answer = any(bay.profiles.in_flight for bay in bays)
    due = [
        bay
        for bay in bays
        if bay.link.online and bay.profiles.in_flight is None
        if _is_default_due(bay, shares.defaults[bay.connector])
        or _is_lease_due(bay, horizon, shares.leases_kw.get(bay.connector))
    ]
    if not due:
        return changed(sent, profiles_waiting=waiting), []

    ceilings = {bay.connector: ceiling_load(bay, horizon) for bay in bays}
    headroom, commands = Headroom.over(horizon, ceilings), list[ProfileCommand]()
    for bay in due:
        connector = bay.connector
        default, lease_kw = shares.defaults[connector], shares.leases_kw.get(connector)
        headroom.give_back(connector, ceilings[connector])
        allowed = higher(granted_load(bay, horizon), headroom.left(connector))
        if bay.charger.full_power_offline and lease_kw is not None:
            allowed = higher(allowed, _within_its_reserve(bays, bay, horizon, ceilings, commands))
        allowed_kw = power_within(allowed, lease_weights(known.site, bay))
        lacks_room = lease_kw is not None and not is_within(lease_kw, allowed_kw)
        command: ProfileCommand | None = _default_within(bay, horizon, default, allowed)
        is_all = command == default and not _is_lease_due(bay, horizon, lease_kw)
        waiting |= lacks_room or (_is_default_due(bay, default) and not is_all)
        command = command or _lease_within(bay, horizon, lease_kw, allowed_kw, awaits_answer)
        if command is not None:
            commands.append(command)
            profiles = changed(bay.profiles, in_flight=command, sent_at=known.now)
            sent, awaits_answer = sent.with_profiles(connector, profiles), True
            ceilings[connector] = higher(ceilings[connector], profile_load(bay, command, horizon))
        headroom.take(connector, ceilings[connector])
    return changed(sent, profiles_waiting=waiting), commands


def _within_its_reserve(
    bays: list[Bay],
    own: Bay,
    horizon: Horizon,
    ceilings: dict[Connector, Load],
    just_sent: list[ProfileCommand],
) -> Load:
    """Under `full_power_offline` a lease raises no ceiling, and need fit only while links hold."""
    raised = {command.connector for command in just_sent}

    def taken(bay: Bay) -> Load:
        keeps_to_it = bay.charger.full_power_offline and listens(bay) and not is_unbound(bay)
        is_sure = keeps_to_it and bay.connector not in raised
        return granted_load(bay, horizon) if is_sure else ceilings[bay.connector]

    others = {bay.connector: taken(bay) for bay in bays if bay is not own}
    left = Headroom.over(horizon, others).left(own.connector)
    return list(map(min, left, ceilings[own.connector]))


def _is_resting(bay: Bay, backoff: Backoff | None) -> bool:
    return backoff is not None and bay.now < backoff.retry_at


def _is_default_due(bay: Bay, default: SetDefault) -> bool:
    profiles, now = bay.profiles, bay.now
    if _is_resting(bay, profiles.default_backoff):
        return False
    old = profiles.default
    if old is None or profiles.resend_default or SetDefault in map(type, profiles.unconfirmed):
        return True
    same_hold = max(old.held_until or now, now) == max(default.held_until or now, now)
    return old.amps != default.amps or not same_hold


def _default_within(
    bay: Bay, horizon: Horizon, default: SetDefault, allowed: Load
) -> SetDefault | None:
    connector, old = bay.connector, bay.profiles.default
    # Until it has been seen to take a hold, it may take the default without.
    as_taken = default if old is None or old.held_until else SetDefault(connector, default.amps)
    if old is not None and not is_within(profile_load(bay, as_taken, horizon), allowed):
        # Wait for room, but meanwhile give up what is no longer ours.
        holds = [at for at in (old.held_until, default.held_until) if at is not None]
        default = SetDefault(connector, min(default.amps, old.amps), max(holds, default=None))
    return default if _is_default_due(bay, default) else None


def _is_lease_due(bay: Bay, horizon: Horizon, row_kw: Row | None) -> bool:
    profiles = bay.profiles
    if row_kw is None or _is_resting(bay, profiles.lease_backoff):
        return False
    lease, sent = profiles.lease, profiles.lease_sent
    if lease is None or sent is None or profiles.resend_lease or sent.until != horizon.leases_end:
        return True
    if SetLease in map(type, profiles.unconfirmed):
        return True
    if lease.until < sent.until:
        # The charger held only the start of it. Top that up as it is used.
        first_step_ends = sent.setpoints[1].start if len(sent.setpoints) > 1 else lease.until
        if min(first_step_ends, lease.until) <= bay.now:
            return True
    # A row has the highest of each stretch, and would hide the end of a loan that was renewed.
    steps = (setpoint.start for setpoint in sent.setpoints[1:] if setpoint.start > bay.now)
    is_misplaced = any(start not in horizon.starts for start in steps)
    return is_misplaced or profile_row(bay.charger, sent, horizon) != row_kw


def _lease_within(
    bay: Bay, horizon: Horizon, row_kw: Row | None, allowed_kw: Row, awaits_answer: bool
) -> SetLease | None:
    charger, transaction, sent = bay.charger, bay.state.transaction, bay.profiles.lease_sent
    if row_kw is None or transaction is None:
        return None
    if not is_within(row_kw, allowed_kw):
        # Two connectors that trade places would wait for each other, so each gives up its part.
        row_kw = settable(bay, horizon, list(map(min, row_kw, allowed_kw)))
        if awaits_answer and sent and is_within(profile_row(charger, sent, horizon), row_kw):
            return None
    if not _is_lease_due(bay, horizon, row_kw):
        return None
    setpoints: list[Setpoint] = []
    for start, kw in zip(horizon.starts[: horizon.leased], row_kw, strict=False):
        amps = round(kw / charger.kw_per_amp(bay.leased_for), 1)
        if not setpoints or setpoints[-1].amps != amps:
            setpoints.append(Setpoint(start, amps))
    phases = charger.phases_for(bay.leased_for)
    return SetLease(bay.connector, transaction.id, tuple(setpoints), horizon.leases_end, phases)
