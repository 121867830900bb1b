"""Several leases on a charger that has one stack level, and may keep only its last TxProfile.

The connector with the highest lease is sent its TxProfile last. The others can fall back on the
default that all share, so their leases are written into that, as far as it allows nobody more than
the core counts for them. On a charger that keeps its connectors apart this changes nothing.
"""

from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime, timedelta
from typing import NamedTuple

from adapters.ocpp.common.post import Post
from adapters.ocpp.common.profiles import Profile, ProfileWriter, Shape, is_held
from agent.commands import ProfileCommand, SetDefault, SetLease, Setpoint
from agent.redating import redated


class Shared(NamedTuple):
    # To be sent first, in this order.
    leases: list[Profile]
    default: Profile


class OneLevel:
    def __init__(self, post: Post) -> None:
        self._post = post
        # By connector, as accepted.
        self._leases: dict[int, SetLease] = {}
        # The connector whose TxProfile came last, while the default holds the others' leases.
        self._last: int | None = None
        self._is_refused = False

    def written(
        self,
        command: ProfileCommand,
        writer: ProfileWriter,
        defaults: Mapping[int, SetDefault],
        shapes: tuple[Shape, Shape],
    ) -> Shared | None:
        """None where one profile will do. `shapes` are those of defaults and of TxProfiles."""
        leases, number = self._live(writer.now, command), command.connector.number
        defaults = {**defaults, number: command} if isinstance(command, SetDefault) else defaults
        if len(leases) < 2 or self._is_refused or len(defaults) < writer.charger.connectors:
            return None
        last = self._highest(leases, writer.now) if isinstance(command, SetLease) else self._last
        if last is None:
            return None
        holds = [default.held_until for default in defaults.values() if default.held_until]
        least_amps = min(default.amps for default in defaults.values())
        lowest = SetDefault(command.connector, least_amps, max(holds, default=None))
        common = self._common(leases, defaults, last, writer.now)
        default = writer.lease(common, shapes[0]._replace(ends_by="default"), lowest)
        if default is None:
            return None
        if isinstance(command, SetDefault):
            return Shared([], Profile(shapes[0], default.schedule, command))
        started = self._post.transactions.started
        own = [
            replace(writer, started=started(n)).lease(leases[n], shapes[1], None)
            for n in dict.fromkeys((number, last))
        ]
        return Shared([*filter(None, own)], default._replace(in_force=command)) if own[0] else None

    def accepted(self, command: ProfileCommand, now: datetime, *, is_shared: bool) -> bool:
        """True if the way of writing them has changed, so that all have to be sent again."""
        was_shared = self._last is not None
        if isinstance(command, SetLease):
            self._leases = self._live(now, command)
            self._last = self._highest(self._leases, now) if is_shared else None
        elif not is_shared:
            self._last = None
        return was_shared != is_shared

    def refused(self) -> None:
        self._is_refused = True

    def is_overtaken(self, now: datetime) -> bool:
        """Another connector has the highest lease by now. It is said once."""
        leases = self._live(now)
        if self._last not in leases or len(leases) < 2:
            return False
        before, self._last = self._last, self._highest(leases, now)
        return self._last != before

    def follow_clock(self, by: timedelta) -> None:
        self._leases = redated(self._leases, by)

    def _live(self, now: datetime, new: ProfileCommand | None = None) -> dict[int, SetLease]:
        leases = self._leases | ({new.connector.number: new} if isinstance(new, SetLease) else {})
        running_on = self._post.transactions.running_on
        return {
            n: it
            for n, it in leases.items()
            if it.until > now and running_on(n) == it.transaction_id
        }

    def _highest(self, leases: dict[int, SetLease], now: datetime) -> int:
        return max(leases, key=lambda n: (self._amps(leases[n], now), n == self._last))

    def _amps(self, lease: SetLease, at: datetime) -> float:
        """On all of the charger's phases, since the default is for any vehicle."""
        begun = [point for point in lease.setpoints if point.start <= at] or lease.setpoints[:1]
        return begun[-1].amps * lease.phases / self._post.charger.phases

    def _common(
        self,
        leases: dict[int, SetLease],
        defaults: Mapping[int, SetDefault],
        last: int,
        now: datetime,
    ) -> SetLease:
        def allowed_amps(number: int, at: datetime) -> float:
            lease, default = leases.get(number), defaults[number]
            default_amps = 0.0 if is_held(default, at) else default.amps
            if lease is None or lease.until <= at:
                return default_amps
            return max(self._amps(lease, at), default_amps if number == last else 0.0)

        until = max(lease.until for lease in leases.values())
        changes = {
            *(point.start for lease in leases.values() for point in lease.setpoints),
            *(lease.until for lease in leases.values()),
            *(default.held_until or now for default in defaults.values()),
        }
        setpoints = tuple(
            Setpoint(at, min(allowed_amps(number, at) for number in defaults))
            for at in (now, *sorted(at for at in changes if now < at < until))
        )
        return replace(
            leases[last], setpoints=setpoints, until=until, phases=self._post.charger.phases
        )
