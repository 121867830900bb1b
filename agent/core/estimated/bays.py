"""One connector at one moment: all that is known of it, and what follows from that."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from math import inf
from operator import is_

from agent.commands import SetDefault, SetLease
from agent.state import ChargerState, ConnectorState, Draw, Known, ProfileState
from planner.calendar import EPOCH, MINUTE, hours
from planner.site import Charger, Connector, Site, Vehicle

# Some chargers sample only once a quarter of an hour.
POWER_STALE = 16 * MINUTE
# Chargers redial within this time, so a plan need not give them up before.
RECONNECT_GRACE = 5 * MINUTE
# Nobody is sent to a charger that has been away for this long.
MISSED_AFTER = timedelta(seconds=30)
# A vehicle has this long to follow a new limit.
RAMP = timedelta(seconds=15)
# More than a charger or a parked vehicle takes for itself, and less than any charging current.
DRAWING_KW = 1.0
# From showing a card to plugging in, or the other way round.
CARD_COUNTS_FOR = timedelta(seconds=90)

FAULTED = frozenset({"Faulted", "Unavailable"})
_NOT_DRAWING = FAULTED | {"SuspendedEV", "Finishing"}


@dataclass(slots=True)
class Bay:
    """A view for reading. It goes out of date with any change to the state."""

    now: datetime
    connector: Connector
    charger: Charger
    vehicle: Vehicle | None
    link: ChargerState
    state: ConnectorState
    draw: Draw
    profiles: ProfileState
    # Its charger is offline, and has never taken a default.
    never_came: bool

    @property
    def leased_for(self) -> Vehicle | None:
        """A vehicle that is only guessed may take its amps on every phase, until we have seen."""
        running, charger = self.state.transaction, self.charger
        is_guess = self.state.known_by == "task" and not (running and running.on_fewer_phases)
        has_fewer = is_guess and charger.phases_for(self.vehicle) < charger.phases
        return None if has_fewer else self.vehicle

    @property
    def holds_stranger(self) -> bool:
        """Something is plugged in, and we cannot say what."""
        if self.vehicle is not None or self.state.transaction is None:
            return False
        left_at = self.state.transaction.left_at
        return left_at is None or self.now - left_at > 2 * RECONNECT_GRACE

    def gets_spare(self, site: Site) -> bool:
        """A stranger is on it, and may have the power that the fleet leaves over."""
        tag = self.state.transaction.id_tag if self.state.transaction else ""
        return self.holds_stranger and (site.yard.unknown_vehicle == "spare" or site.is_spare(tag))

    @property
    def awaits_power(self) -> bool:
        """Our pause has ended its transaction, and the vehicle is still there."""
        state = self.state
        return state.stopped_by == "pause" and not state.transaction and self.vehicle is not None

    def cap_kw(self, *, whole: bool) -> float:
        """Another system's limit on its charger, or on itself. With no figure, its draw tells."""
        number, draw = 0 if whole else self.connector.number, self.draw
        held_back = DRAWING_KW < self.power_kw < draw.offered_kw - tolerance_kw(draw.offered_kw)
        seen_kw = round(draw.power_kw) if held_back and not whole else inf
        return min(
            (
                seen_kw if cap.kw is None else cap.kw if cap.connector == number else inf
                for cap in self.link.caps
                if cap.holds_at(self.now) and cap.connector in (0, number)
            ),
            default=inf,
        )

    @property
    def shows_a_vehicle(self) -> bool:
        """The charger is there to tell us, and does not say that the transaction is over."""
        return self.link.online and self.state.status not in ("Available", "Finishing", "Preparing")

    @property
    def is_absent(self) -> bool:
        """Offline for longer than a redial takes."""
        link = self.link
        return not link.online and self.now - (link.changed_at or self.now) >= RECONNECT_GRACE

    @property
    def is_missed(self) -> bool:
        link = self.link
        return not link.online and self.now - (link.changed_at or self.now) >= MISSED_AFTER

    @property
    def is_held_down(self) -> bool:
        """Its limit is so far under what its vehicle can take that a sample would tell."""
        limit_kw = self.limit_kw()
        return limit_kw + 2 * tolerance_kw(limit_kw) < self.charger.most_kw(self.vehicle)

    @property
    def is_only_suspected(self) -> bool:
        """Its draw is reserved until it has followed a cut, but it was never far over a limit."""
        draw = self.draw
        if not draw.overdraw_kw or draw.has_followed or draw.ignored_kw is not None:
            return False
        return draw.power_kw <= draw.offered_kw + tolerance_kw(draw.offered_kw)

    @property
    def is_out_of_order(self) -> bool:
        is_off = not self.link.in_service or self.state.stopped_by == "hand"
        return bool(self.link.fault) or self.state.status in FAULTED or is_off

    @property
    def has_fresh_power(self) -> bool:
        return self.draw.power_at is not None and self.now - self.draw.power_at < POWER_STALE

    @property
    def power_kw(self) -> float:
        """The measured power, or 0 where there is no recent measurement."""
        return self.draw.power_kw if self.has_fresh_power else 0.0

    def limit_kw(self, at: datetime | None = None) -> float:
        """The limit that we believe to be in force."""
        at, charger, lease = at or self.now, self.charger, self.profiles.lease
        if lease is not None and at < lease.until:
            return lease_kw(charger, lease, at)
        share = charger.phases_for(self.vehicle) / charger.phases
        return default_kw(charger, self.profiles.default, at) * share

    def highest_limit_kw(self, since: datetime) -> float:
        """From `since` until now. Replaced limits are remembered for two ramps."""
        replaced = (old_kw for until, old_kw in self.profiles.replaced_kw if until > since)
        return max(self.limit_kw(since), self.limit_kw(), *replaced)

    @property
    def limit_changed_at(self) -> datetime:
        """When the present limit came into force, by a profile or by a step within one."""
        profiles, now = self.profiles, self.now
        changes, lease = [profiles.changed_at], profiles.lease
        if lease is not None:
            changes += [lease.until, *(setpoint.start for setpoint in lease.setpoints[1:])]
        if profiles.default is not None and (lease is None or lease.until <= now):
            changes.append(profiles.default.held_until)
        return max((at for at in changes if at is not None and at <= now), default=EPOCH)

    def likely_kw(self, at: datetime | None = None) -> float:
        """A vehicle is taken to follow its limit, unless it was last seen not to."""
        state, draw = self.state, self.draw
        if state.transaction is None or state.transaction.left_at or state.status in _NOT_DRAWING:
            return 0.0
        if draw.overdraw_kw and self.has_fresh_power:
            return draw.power_kw
        if not (offered_kw := self.limit_kw(at)):
            return 0.0
        held_back = draw.power_kw < draw.offered_kw - tolerance_kw(draw.offered_kw)
        if held_back and self.has_fresh_power:
            return min(draw.power_kw, offered_kw)
        return min(self.charger.most_drawn_kw(self.vehicle), offered_kw)

    def likely_kwh(self, start: datetime, end: datetime) -> float:
        if end <= start:
            return 0.0
        default, lease = self.profiles.default, self.profiles.lease
        if lease is not None and lease.setpoints[-1].start <= start < end <= lease.until:
            return self.likely_kw(start) * hours(end - start)
        changes = [default.held_until] if default else []
        if lease is not None:
            changes += [lease.until, *[setpoint.start for setpoint in lease.setpoints]]
        kwh = 0.0
        for until in [*sorted([at for at in changes if at and start < at < end]), end]:
            kwh += self.likely_kw(start) * hours(until - start)
            start = until
        return kwh

    @property
    def unmetered_kwh(self) -> float:
        """What has probably flowed since the register was last read."""
        if self.state.transaction is None:
            return 0.0
        tally = self.draw.tally
        drawn_kwh = self.likely_kwh(tally.estimated_at, self.now)
        return tally.estimated_kwh + drawn_kwh * self.charger.delivered_share

    @property
    def session_kwh(self) -> float:
        """By the register, or by the power where the charger has long sent nothing else."""
        if self.state.transaction is None:
            return 0.0
        tally, power_at = self.draw.tally, self.draw.power_at
        by_power = power_at is not None and power_at - tally.register_at > POWER_STALE
        return tally.energy_kwh + (tally.estimated_kwh if by_power else 0.0)


def bay_at(known: Known, connector: Connector) -> Bay:
    site, link = known.site, known.chargers[connector.charger]
    state, profiles = link.connectors[connector.number - 1], known.sent.profiles
    return Bay(
        known.now,
        connector,
        site.charger_by_id[connector.charger],
        None if state.vehicle is None else site.vehicle_by_id[state.vehicle],
        link,
        state,
        known.estimates.draws[connector],
        profiles[connector],
        not link.online
        and all(
            profiles[Connector(connector.charger, n)].default is None
            for n in range(1, len(link.connectors) + 1)
        ),
    )


def bays_of(known: Known, charger_id: str) -> list[Bay]:
    count = len(known.chargers[charger_id].connectors)
    return [bay_at(known, Connector(charger_id, number)) for number in range(1, count + 1)]


_latest: tuple[tuple[object, ...], list[Bay]] = ((None,), [])


def all_bays(known: Known) -> list[Bay]:
    """In the site's order. A decision asks dozens of times, so the last answer is kept."""
    global _latest
    parts = (known.site, known.now, known.chargers, known.estimates.draws, known.sent.profiles)
    latest = _latest
    if not all(map(is_, parts, latest[0])):
        _latest = latest = parts, [bay_at(known, connector) for connector in known.site.connectors]
    return latest[1]


def default_kw(charger: Charger, default: SetDefault | None, at: datetime) -> float:
    if default is None:
        return charger.most_drawn_kw()
    if default.held_until is not None and at < default.held_until:
        return 0.0
    return default.amps * charger.kw_per_amp()


def lease_kw(charger: Charger, lease: SetLease, at: datetime) -> float:
    amps = lease.setpoints[0].amps
    for setpoint in lease.setpoints:
        if setpoint.start > at:
            break
        amps = setpoint.amps
    return amps * charger.voltage * lease.phases / 1000


def tolerance_kw(kw: float) -> float:
    """How far a measured power may be from a limit and still count as following it."""
    return max(0.25, 0.03 * kw)
