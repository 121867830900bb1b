"""Stops with an id of -1, from a charger that never learned its transaction's.

Such a stop may be days old, so by itself it ends nothing. Once a connector shows that its
transaction is over, the stop that fits supplies the last register.
"""

from collections import deque
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

from ocpp.v16.enums import ChargePointStatus

from adapters.ocpp.common.post import MOST_CONNECTORS
from agent.core.estimated.bays import Bay
from agent.events import Event, Metered, StatusChanged, TransactionStarted, TransactionStopped

# The status that shows the connector empty follows its stop closely, or is not about that stop.
_WAITS_FOR_STATUS = timedelta(minutes=2)
# A stop's register is in whole watt-hours, and may be just under the last sample.
_ROUNDING_KWH = 0.01
_OVER = ChargePointStatus.available, ChargePointStatus.finishing


@dataclass
class _Unstopped:
    id: int
    tag: str
    started: datetime | None
    register_kwh: float | None
    is_over: bool = False

    def fits(self, stop: TransactionStopped, tag: str) -> bool:
        return (
            tag.upper() in ("", self.tag.upper())
            and (stop.register_kwh or 0.0) >= (self.register_kwh or 0.0) - _ROUNDING_KWH
            and not (self.started and stop.observed_at and stop.observed_at < self.started)
        )


class NamelessStops:
    def __init__(self, bays: list[Bay]) -> None:
        self._unstopped = {
            number: _Unstopped(found.id, found.id_tag, found.started, bay.draw.tally.register_kwh)
            for number, bay in enumerate(bays, 1)
            if (found := bay.state.transaction) is not None
        }
        self._waiting: deque[tuple[TransactionStopped, str]] = deque(maxlen=2 * len(bays))

    def take(self, stop: TransactionStopped, tag: str) -> list[Event]:
        self._waiting.append((stop, tag))
        return self._named(stop.at)

    def before(self, event: Event) -> list[Event]:
        """Follow the charger's events. Gives the stops that this one shows to have happened."""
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
                known.is_over |= event.status in _OVER
            return self._named(event.at)
        if number > MOST_CONNECTORS or (known and known.id == event.transaction_id):
            return []
        if known is not None:
            known.is_over = True
        stops = self._named(event.at)
        self._unstopped[number] = _Unstopped(
            event.transaction_id, event.id_tag, event.observed_at, event.register_kwh
        )
        return stops

    def _named(self, now: datetime) -> list[Event]:
        stops: list[Event] = []
        for stop, tag in list(self._waiting):
            fitting = (known for known in self._unstopped.values() if known.fits(stop, tag))
            nearest = max(fitting, key=lambda it: (it.register_kwh or 0, it.is_over), default=None)
            if nearest is not None and nearest.is_over and now - stop.at <= _WAITS_FOR_STATUS:
                self._waiting.remove((stop, tag))
                self._forget(nearest.id)
                stops.append(replace(stop, at=now, transaction_id=nearest.id))
        return stops

    def _forget(self, transaction_id: int) -> None:
        self._unstopped = {n: it for n, it in self._unstopped.items() if it.id != transaction_id}
