"""An EVSE's status as the core knows it, from its plugs' statuses and its transaction's state."""

from dataclasses import dataclass, field
from datetime import datetime, timedelta

# One plug at a time is in use, and the others then say that they are unavailable.
_BY_PRECEDENCE = ("Occupied", "Available", "Reserved", "Faulted", "Unavailable")
STATUSES = {status.lower(): status for status in _BY_PRECEDENCE}
CHARGING_STATES = {state.lower(): state for state in ("Charging", "SuspendedEV", "SuspendedEVSE")}
# Nobody pulls a cable this soon after a stop that the charger made by itself.
_TOO_SOON = timedelta(seconds=3)
_MOST_PLUGS = 8


@dataclass
class Evse:
    # By its own connector id.
    plugs: dict[int, str] = field(default_factory=dict)
    # What "Occupied" stands for.
    activity: str = "Preparing"
    # When the charger ended a transaction, and said that the cable stays in.
    cut_at: datetime | None = None

    @property
    def status(self) -> str | None:
        best = min(self.plugs.values(), key=_BY_PRECEDENCE.index, default=None)
        return self.activity if best == "Occupied" else best

    @property
    def plug_in_use(self) -> int:
        return next((plug for plug, status in self.plugs.items() if status == "Occupied"), 1)

    def reported(self, plug: int, status: str, now: datetime) -> None:
        if status == "Available" and self.cut_at and now - self.cut_at < _TOO_SOON:
            return
        self.plugs[min(max(plug, 1), _MOST_PLUGS)] = status
        if "Occupied" not in self.plugs.values() and self.activity == "Finishing":
            self.activity = "Preparing"

    def occupied(self, plug: int | None) -> None:
        if "Occupied" not in self.plugs.values():
            self.plugs[min(max(plug or 1, 1), _MOST_PLUGS)] = "Occupied"

    def emptied(self) -> None:
        self.plugs[self.plug_in_use], self.activity = "Available", "Preparing"
