"""Stops with an id of -1, from a charger that never learned its transaction's.

Such a stop may be days old, so by itself it ends nothing. Once a connector shows that its
transaction is over, the stop that fits supplies the last register.
"""

from dataclasses import dataclass, replace
from datetime import datetime, timedelta

from agent.events import (
    Event,
    Metered,
    StatusChanged,
    TransactionStarted,
    TransactionStopped,
)

_WAITS_FOR_STATUS = timedelta(minutes=2)
# A stop's register is in whole watt-hours, and may be just under the last sample.
_ROUNDING_KWH = 0.01


@dataclass
class _Unstopped:
    start: TransactionStarted
    register_kwh: float
    is_over: bool = False

    def fits(self, stop: TransactionStopped, tag: str) -> bool:
        began, ended = self.start.observed_at, stop.observed_at
        return (
            tag.upper() in ("", self.start.id_tag.upper())
            and (stop.register_kwh or 0.0) >= self.register_kwh - _ROUNDING_KWH
            and (began is None or ended is None or began <= ended)
        )


class NamelessStops:
    def __init__(self, connectors: int) -> None:
        self._connectors = connectors
        self._unstopped: dict[int, _Unstopped] = {}
        self._waiting: tuple[TransactionStopped, str] | None = None

    def take(self, stop: TransactionStopped, tag: str) -> list[Event]:
        self._waiting = stop, tag
        return self._named(stop.at)

    def before(self, event: Event) -> list[Event]:
        """Follow the charger's events. Gives the stop that this one shows to have happened."""
        if isinstance(event, TransactionStopped):
            self._forget(event.transaction_id)
        if not isinstance(event, Metered | StatusChanged | TransactionStarted):
            return []
        number = event.connector.number
        known = self._unstopped.get(number)
        if isinstance(event, Metered):
            if known is not None and not known.is_over and event.register_kwh:
                known.register_kwh = event.register_kwh
            return []
        if isinstance(event, StatusChanged):
            if known is not None:
                known.is_over |= event.status in ("Available", "Finishing")
            return self._named(event.at)
        if number > self._connectors or (known and known.start.fingerprint == event.fingerprint):
            return []
        if known is not None:
            known.is_over = True
        stops = self._named(event.at)
        self._unstopped[number] = _Unstopped(event, event.register_kwh or 0.0)
        return stops

    def _named(self, now: datetime) -> list[Event]:
        if self._waiting is None or now - self._waiting[0].at > _WAITS_FOR_STATUS:
            return []
        stop, tag = self._waiting
        fitting = (known for known in self._unstopped.values() if known.fits(stop, tag))
        nearest = max(fitting, key=lambda known: (known.register_kwh, known.is_over), default=None)
        if nearest is None or not nearest.is_over:
            return []
        self._waiting = None
        self._forget(nearest.start.transaction_id)
        return [replace(stop, at=now, transaction_id=nearest.start.transaction_id)]

    def _forget(self, transaction_id: int) -> None:
        self._unstopped = {
            number: known
            for number, known in self._unstopped.items()
            if known.start.transaction_id != transaction_id
        }
