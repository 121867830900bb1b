"""Transaction ids: unique across chargers and restarts, and the same for a repeated message."""

from collections import deque
from datetime import datetime, timedelta
from hashlib import blake2b
from typing import NamedTuple

from agent.core.heard.transactions import OWN_IDS_BELOW
from agent.redating import redated
from agent.state import ChargerState

# Chargers keep an id in a signed 32-bit integer.
LARGEST_ID = 2**31 - 1
# Of one charger: more starts than an offline queue that comes twice is likely to hold.
_REMEMBERED = 100


class TransactionIds:
    """The one counter of a depot."""

    def __init__(self, last: int = 0) -> None:
        self._last = max(0, last)

    def issue(self) -> int:
        self._last = self._last % LARGEST_ID + 1
        return self._last

    def avoid(self, taken: int) -> None:
        """Step past an id that an earlier central system issued, if we might ever reach it."""
        if self._last < taken < OWN_IDS_BELOW:
            self._last = taken


class Running(NamedTuple):
    id: int
    started: datetime | None


class Transactions:
    """Those of one charger."""

    def __init__(self, ids: TransactionIds, state: ChargerState) -> None:
        self.ids = ids
        self._id_by_fingerprint = dict(state.recent_starts)
        self._ended: deque[int] = deque(maxlen=_REMEMBERED)
        self._running: dict[int, Running] = {}
        # By connector: the last one to end, unless a stop has confirmed that.
        self._unstopped: dict[int, Running] = {}
        for number, connector in enumerate(state.connectors, 1):
            if (found := connector.transaction) is not None:
                saw_start = found.id in self._id_by_fingerprint.values()
                self._running[number] = Running(found.id, found.started if saw_start else None)

    def start(
        self, connector: int, details: str, started: datetime, *, dated: bool, name: str = ""
    ) -> tuple[int, str]:
        """The id and the fingerprint of a start with these details.

        `name` is the charger's own id for it. The fingerprint carries that through a restart.
        """
        known = self._id_by_fingerprint
        fingerprint = _fingerprint(details, name)
        # With no working clock, a new transaction can look exactly like one that is over.
        while not dated and fingerprint in known and self._is_over(known[fingerprint]):
            fingerprint = _fingerprint(fingerprint, name)
        if fingerprint not in known:
            known[fingerprint] = self.ids.issue()
            self.vacate(connector)
            self._running[connector] = Running(known[fingerprint], started)
            if len(known) > _REMEMBERED:
                del known[next(key for key, found in known.items() if self._is_over(found))]
        return known[fingerprint], fingerprint

    def id_of(self, details: str, name: str) -> int | None:
        return self._id_by_fingerprint.get(_fingerprint(details, name))

    def id_named(self, name: str) -> int | None:
        """The latest of that name."""
        known = reversed(self._id_by_fingerprint.items())
        return next((found for key, found in known if key.partition(" ")[2] == name), None)

    def name_of(self, transaction_id: int) -> str | None:
        known = self._id_by_fingerprint.items()
        return next(
            (key.partition(" ")[2] for key, found in known if found == transaction_id), None
        )

    def running_on(self, connector: int) -> int | None:
        return self._running[connector].id if connector in self._running else None

    def last_connector_of(self, transaction_id: int) -> int | None:
        """Also where an `Available` has ended it, and no stop has confirmed that."""
        ended = (n for n, found in self._unstopped.items() if found.id == transaction_id)
        return self.connector_of(transaction_id) or next(ended, None)

    def stop(self, transaction_id: int) -> None:
        if (connector := self.connector_of(transaction_id)) is not None:
            self.vacate(connector)
        self._unstopped = {n: it for n, it in self._unstopped.items() if it.id != transaction_id}

    def resume(self, connector: int, transaction_id: int) -> None:
        """It is still being metered, so the `Available` that ended it may have been false."""
        ended = self._unstopped.get(connector)
        if ended is not None and ended.id == transaction_id and connector not in self._running:
            self._running[connector] = self._unstopped.pop(connector)
            self._ended = deque((n for n in self._ended if n != transaction_id), _REMEMBERED)

    def adopt(self, connector: int, transaction_id: int) -> None:
        """The core steers a transaction whose start we may never have seen."""
        if connector not in self._running and not self.has_ended(transaction_id):
            self._running[connector] = Running(transaction_id, None)

    def vacate(self, connector: int) -> None:
        if running := self._running.pop(connector, None):
            self._ended.append(running.id)
            self._unstopped[connector] = running

    def follow_clock(self, by: timedelta) -> None:
        self._running, self._unstopped = redated((self._running, self._unstopped), by)

    def has_ended(self, transaction_id: int) -> bool:
        return transaction_id in self._ended

    def _is_over(self, transaction_id: int) -> bool:
        return self.connector_of(transaction_id) is None

    def connector_of(self, transaction_id: int | None) -> int | None:
        return next((n for n, found in self._running.items() if found.id == transaction_id), None)

    def started(self, connector: int) -> datetime | None:
        return self._running[connector].started if connector in self._running else None


def _fingerprint(details: str, name: str) -> str:
    digest = blake2b(details.encode(errors="replace"), digest_size=8).hexdigest()
    return f"{digest} {name}" if name else digest
