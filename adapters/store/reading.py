"""Reading a journal. This changes nothing, and works while the agent writes."""

import os
import sqlite3
import zlib
from collections.abc import Collection, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import NamedTuple
from zoneinfo import ZoneInfo

from adapters.errors import BadInput
from adapters.store import schema
from adapters.store.codec import EventRow, RecordRow, event_from, record_from, unpack_depot
from adapters.store.reserve import is_full, read_reserve
from adapters.store.schema import JOURNAL_FILE, RESERVE_FILE
from adapters.store.upgrades import latest_version
from agent.events import Event
from agent.records import ChargingRecord
from agent.state import Depot
from planner.site import Site

# A full check of a larger file would hold up the start.
_CHECKED_UP_TO_BYTES = 100_000_000
# Short reads let the agent recycle its log, however slowly the rows are consumed.
_ROWS_A_READ = 5000
_ACCESS_ERRORS = (
    "SQLITE_CANTOPEN",
    "SQLITE_READONLY",
    "SQLITE_FULL",
    "SQLITE_IOERR",
    "SQLITE_BUSY",
)


class Battery(NamedTuple):
    kwh: float
    efficiency: float


class History:
    def __init__(self, db: sqlite3.Connection, folder: Path) -> None:
        self.db = db
        self._folder = folder
        self.version = schema.version_of(db)

    def check(self) -> None:
        if (self._folder / JOURNAL_FILE).stat().st_size <= _CHECKED_UP_TO_BYTES:
            (verdict,) = self.db.execute("PRAGMA quick_check(1)").fetchone()
            if verdict != "ok":
                raise ValueError(verdict.splitlines()[-1])

    def site(self) -> tuple[str, ZoneInfo] | None:
        """The site's id and time zone, once an agent has run."""
        row = self.version and self.db.execute("SELECT id, timezone FROM site").fetchone()
        return (row[0], ZoneInfo(row[1])) if row else None

    def checkpoint(self, site: Site) -> tuple[Depot | None, int]:
        """The last stored state, and the number of the last event in it."""
        row = self.db.execute("SELECT zlib_json, seq FROM checkpoint").fetchone()
        return (unpack_depot(row[0], site), row[1]) if row else (None, 0)

    def read_back(self, site: Site) -> tuple[Depot | None, list[Event]]:
        """The last checkpoint, and the events since."""
        depot, seq = self.checkpoint(site)
        return depot, list(self.events(after=seq))

    def batteries(self) -> dict[str, Battery]:
        """By vehicle, also for those that the site file no longer has."""
        rows = self.db.execute("SELECT id, battery_kwh, efficiency FROM vehicles")
        return {name: Battery(*cells) for name, *cells in rows}

    def records(self) -> list[ChargingRecord]:
        reserved = read_reserve(self._folder / RESERVE_FILE)
        stored = map(RecordRow._make, self.db.execute("SELECT * FROM records"))
        latest = {row[:2]: row for row in [*stored, *reserved] if isinstance(row, RecordRow)}
        return [record_from(row) for row in latest.values()]

    def events(self, after: int = 0, kinds: Collection[str] | None = None) -> Iterator[Event]:
        return (event_from(row) for row in self._rows(after) if kinds is None or row.kind in kinds)

    def _rows(self, after: int) -> Iterator[EventRow]:
        # Read first: the agent may move these into the database at any moment.
        reserved = read_reserve(self._folder / RESERVE_FILE)
        query = "SELECT seq, at, kind, body FROM events WHERE seq > ? ORDER BY seq LIMIT ?"
        while rows := self.db.execute(query, (after, _ROWS_A_READ)).fetchall():
            yield from map(EventRow._make, rows)
            after = rows[-1][0]
        yield from (row for row in reserved if isinstance(row, EventRow) and row.seq > after)


def require_journal(folder: Path) -> None:
    if not (folder / JOURNAL_FILE).is_file():
        raise BadInput(
            f"{folder}: there is no journal here. Give --state the folder that `depotwatt run` had."
        )


def try_out(folder: Path, site: Site) -> int:
    """Read all that a start would read, and return the journal's version."""
    require_journal(folder)
    with read_history(folder) as history:
        history.check()
        if history.version:
            history.read_back(site)
        return history.version


@contextmanager
def read_history(folder: Path) -> Iterator[History]:
    """Whatever is wrong with the file, here or in the block, is raised as `BadInput`."""
    path = folder / JOURNAL_FILE
    try:
        with closing(sqlite3.connect(_read_only_uri(path), uri=True)) as db:
            _refuse_strangers(db, path)
            yield History(db, folder)
    except (sqlite3.DatabaseError, zlib.error, ValueError) as error:
        if getattr(error, "sqlite_errorname", "").startswith(_ACCESS_ERRORS):
            raise BadInput(
                f"{path}: cannot be opened ({error}). Check that the disk has room, and that "
                "this user may write to the folder."
            ) from None
        raise BadInput(
            f"{path}: the journal is damaged ({str(error).splitlines()[0]}). It has been left as "
            "it is. Put back a copy of the folder, or move the folder away to start afresh."
        ) from None


def _read_only_uri(path: Path) -> str:
    # Even a reader makes side files, unless it is told that nobody is writing.
    can_make_them = os.access(path.parent, os.W_OK) and not is_full(path.parent)
    at_rest = not (can_make_them or Path(f"{path}-wal").exists())
    return f"{path.resolve().as_uri()}?mode=ro&immutable={at_rest:d}"


def _refuse_strangers(db: sqlite3.Connection, path: Path) -> None:
    if not schema.is_ours_or_empty(db):
        raise BadInput(
            f"{path}: this is another program's database. Choose another --state folder."
        )
    if (version := schema.version_of(db)) > latest_version():
        raise BadInput(
            f"{path}: the journal has version {version}, and this depotwatt reads up to version "
            f"{latest_version()}. Upgrade depotwatt, or choose another --state folder."
        )
