"""The state folder of a running agent: its lock, and the writing of its journal."""

import fcntl
import logging
import sqlite3
import time
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from datetime import datetime, timedelta
from pathlib import Path

from adapters.errors import BadInput
from adapters.store import codec, schema
from adapters.store.codec import EventRow, RecordRow
from adapters.store.entries import EntryRow, entry_row, store_entries
from adapters.store.reading import read_history, try_out
from adapters.store.reserve import Reserve, Row, make_room_to_open, read_reserve
from adapters.store.retention import Retention
from adapters.store.schema import JOURNAL_FILE, RESERVE_FILE
from adapters.store.upgrades import latest_version
from agent.events import Event
from agent.history import usage_of
from agent.recorder import Kept
from agent.records import ChargingRecord
from agent.state import Depot
from planner.site import Site

log = logging.getLogger(__name__)

RETRY_SECONDS = 2.0
KEPT_WAL_BYTES = 8 * 1024 * 1024
# Past this the oldest are dropped. What they did to the state is in the next checkpoint.
MOST_UNSAVED_EVENTS = 100_000


class Journal:
    """The agent's `Store`. What the database refuses waits in memory and in the reserve."""

    def __init__(self, db: sqlite3.Connection, folder: Path, site: Site, days: int) -> None:
        self._db = db
        self._folder = folder
        self._site = site
        self._retention = Retention(timedelta(days=days))
        self._reserve = Reserve(folder / RESERVE_FILE)
        self._events: deque[EventRow] = deque(maxlen=MOST_UNSAVED_EVENTS)
        self._records: list[RecordRow] = []
        self._entries: deque[EntryRow] = deque(maxlen=MOST_UNSAVED_EVENTS)
        self._checkpoint: tuple[Depot, int] | None = None
        self._error: str | None = None
        self._retry_at = 0.0
        self._hold(read_reserve(folder / RESERVE_FILE))
        stored = db.execute("SELECT max(seq) FROM events UNION SELECT seq FROM checkpoint")
        self._seq: int = max(seq or 0 for seq, *_ in [*stored, *self._events])

    def read_back(self) -> tuple[Depot | None, list[Event]]:
        """The last checkpoint, and the events since."""
        with read_history(self._folder) as history:
            return history.read_back(self._site)

    def keep_for(self, days: int) -> None:
        self._retention = Retention(timedelta(days=days))

    def write(
        self, events: Sequence[Event], records: Sequence[Kept], checkpoint: Depot | None
    ) -> str | None:
        rows = list(self._rows(events, records))
        self._hold(rows)
        if checkpoint is not None:
            self._checkpoint = checkpoint, self._seq
        if time.monotonic() >= self._retry_at:
            self._try_to_commit()
        if self._error is None:
            return None
        self._reserve.add(rows)
        return _fault(self._error, self._reserve.overflowed)

    def records(self, start: datetime, end: datetime) -> list[ChargingRecord]:
        span = start.timestamp(), end.timestamp()
        stored = self._db.execute("SELECT * FROM records WHERE stopped >= ? AND stopped < ?", span)
        rows = {row[:2]: row for row in [*map(RecordRow._make, stored), *self._records]}
        within = (row for row in rows.values() if span[0] <= row.stopped < span[1])
        return [codec.record_from(row) for row in sorted(within, key=lambda row: row.stopped)]

    def close(self) -> None:
        if self._error is not None:
            self._try_to_commit()
        self._reserve.close()

    def _rows(self, events: Sequence[Event], records: Sequence[Kept]) -> Iterator[Row]:
        items: list[Event | Kept] = [*events, *records]
        for item in items:
            try:
                if isinstance(item, Event):
                    self._seq += 1
                    yield codec.event_row(self._seq, item)
                elif isinstance(item, ChargingRecord):
                    yield codec.record_row(item)
                    yield entry_row(usage_of(item, self._site.zone))
                else:
                    yield entry_row(item)
            except ValueError:
                log.exception("the journal cannot hold %.500a", item)

    def _hold(self, rows: Sequence[Row]) -> None:
        self._events += (row for row in rows if isinstance(row, EventRow))
        self._records += (row for row in rows if isinstance(row, RecordRow))
        self._entries += (row for row in rows if isinstance(row, EntryRow))

    def _try_to_commit(self) -> None:
        try:
            with self._db:
                self._db.executemany("REPLACE INTO events VALUES (?, ?, ?, ?)", self._events)
                self._db.executemany("REPLACE INTO records VALUES (?, ?, ?, ?)", self._records)
                store_entries(self._db, self._entries)
                if self._checkpoint is not None:
                    self._store_checkpoint(*self._checkpoint)
            self._reserve.clear()
        except (sqlite3.Error, OSError) as error:
            self._error, self._retry_at = str(error), time.monotonic() + RETRY_SECONDS
        else:
            self._events.clear()
            self._records.clear()
            self._entries.clear()
            self._checkpoint = self._error = None

    def _store_checkpoint(self, depot: Depot, seq: int) -> None:
        try:
            packed = codec.pack_depot(depot)
        except ValueError:
            log.exception("no checkpoint was made, so the next start will be slower")
            return
        self._db.execute("REPLACE INTO checkpoint VALUES (1, ?, ?)", (seq, packed))
        self._site = depot.site
        self._store_site()
        self._retention.prune(self._db, depot, seq)

    def _store_site(self) -> None:
        """As much as an export needs, since that has no site file."""
        site = self._site.id, self._site.zone.key
        self._db.execute("REPLACE INTO site (rowid, id, timezone) VALUES (1, ?, ?)", site)
        vehicles = ((v.id, v.battery_kwh, v.efficiency) for v in self._site.vehicles)
        self._db.executemany("REPLACE INTO vehicles VALUES (?, ?, ?)", vehicles)


def _fault(error: str, overflowed: bool) -> str:
    meanwhile = (
        "Its reserve is used up, so a crash now would lose the newest events"
        if overflowed
        else "New events are kept in its reserve"
    )
    cure = "Charging goes on. Free some disk space."
    return f"The journal cannot be written ({error}). {meanwhile}. {cure}"


@contextmanager
def open_journal(folder: Path, site: Site, retention_days: int) -> Iterator[Journal]:
    with ExitStack() as stack:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            stack.enter_context(_locked(folder))
            make_room_to_open(folder / RESERVE_FILE)
            db = stack.enter_context(closing(_connect(folder, site)))
            journal = stack.enter_context(closing(Journal(db, folder, site, retention_days)))
        except (OSError, sqlite3.Error) as error:
            cause = error.strerror if isinstance(error, OSError) else error
            raise BadInput(
                f"{folder}: cannot keep the state here ({cause}). Give --state a folder that this "
                "user may write to, on a disk with room."
            ) from None
        yield journal


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """The system lets go of the lock when the process ends, however it ends."""
    with (folder / "lock").open("a") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise BadInput(
                f"{folder}: this state folder is in use by another running agent. Stop that one, "
                "or give this one its own --state folder."
            ) from None
        yield


def _connect(folder: Path, site: Site) -> sqlite3.Connection:
    path = folder / JOURNAL_FILE
    # First, so that a journal that is refused is left as it is.
    version = try_out(folder, site) if path.exists() else 0
    db = sqlite3.connect(path, timeout=0.5, check_same_thread=False)
    db.execute("PRAGMA journal_mode = WAL")
    # In WAL mode only this setting keeps a commit through a power cut.
    db.execute("PRAGMA synchronous = FULL")
    # The log grows while an export or a backup reads, and would otherwise never shrink.
    db.execute(f"PRAGMA journal_size_limit = {KEPT_WAL_BYTES}")
    if 0 < version < latest_version():
        copy = schema.keep_a_copy(db, folder)
        log.info("upgrading the journal to version %d; a copy is in %s", latest_version(), copy)
    schema.migrate(db)
    # On a full disk the agent must still start. Alerts that still stand are written again.
    with suppress(sqlite3.OperationalError), db:
        last = "SELECT at FROM events ORDER BY seq DESC LIMIT 1"
        db.execute(f"UPDATE alerts SET until = max(since, ({last})) WHERE until IS NULL")
    return db
