"""Whether a charger follows the leases that it accepts.

The core raises the alarm and keeps the power in reserve. This only finds out whether another kind
of profile is worth a try: some chargers accept both kinds and follow one.
"""

from dataclasses import dataclass, field
from datetime import datetime, timedelta

from agent.commands import SetLease
from agent.events import Metered
from planner.site import Charger

# A vehicle takes a while to follow, and a sample may be a mean.
_SETTLING = timedelta(seconds=30)
# Amps are worked out from power at the nominal voltage, and vehicles follow a limit loosely.
_SLACK_AMPS = 2.0
_SLACK_SHARE = 0.1
# The first may have been lost in a glitch, which sending it again cures.
_LEASES_OVERDRAWN = 2


@dataclass
class Obedience:
    # By connector: the lease in force and since when, until it is found overdrawn.
    _watched: dict[int, tuple[SetLease, datetime]] = field(default_factory=dict)
    # By connector: the draw under each of its latest leases, if all were overdrawn.
    _overdrawn_amps: dict[int, list[float]] = field(default_factory=dict)

    def watch(self, lease: SetLease, now: datetime) -> None:
        self._watched[lease.connector.number] = lease, now

    def look_away(self) -> None:
        """We no longer know what is in force."""
        self._watched.clear()

    def is_disproved_by(self, sample: Metered, charger: Charger) -> bool:
        number, at = sample.connector.number, sample.observed_at or sample.at
        if number not in self._watched or not sample.power_kw:
            return False
        lease, since = self._watched[number]
        if sample.transaction_id not in (None, lease.transaction_id):
            return False
        if not since + _SETTLING <= at < lease.until:
            return False
        amps = 1000 * sample.power_kw / (charger.voltage * lease.phases * charger.delivered_share)
        most_amps = _highest_amps(lease, at - _SETTLING, at) * (1 + _SLACK_SHARE) + _SLACK_AMPS
        overdrawn = self._overdrawn_amps.setdefault(number, [])
        if amps > most_amps:
            del self._watched[number]
            overdrawn[:] = *overdrawn[-_LEASES_OVERDRAWN:], amps
            return len(overdrawn) == _LEASES_OVERDRAWN
        if overdrawn and most_amps < overdrawn[-1]:
            overdrawn.clear()
        return False


def _highest_amps(lease: SetLease, start: datetime, end: datetime) -> float:
    earlier = [point.amps for point in lease.setpoints if point.start <= start]
    during = [point.amps for point in lease.setpoints if start < point.start <= end]
    return max(earlier[-1:] + during, default=lease.setpoints[0].amps)
