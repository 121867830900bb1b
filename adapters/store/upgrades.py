"""The way from any earlier version of the journal to today's.

Each upgrade makes the next version of the one before. Add to the end, and never edit one that has
been released. They work on plain JSON and import no class of ours, so no rename can change them.
JSON is upgraded as it is read, which lets `export` read an old journal without touching it.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

Json = dict[str, Any]


class Upgrade(NamedTuple):
    sql: str = ""
    # A field that an upgrade leaves out takes its default.
    checkpoint: Callable[[Json], Json] = lambda document: document
    # From the kind and the body, to the same. A charging record's kind is "record".
    row: Callable[[str, Json], tuple[str, Json]] = lambda kind, body: (kind, body)


_TABLES = """
    CREATE TABLE site (id TEXT NOT NULL, timezone TEXT NOT NULL);
    CREATE TABLE vehicles (
        id TEXT PRIMARY KEY, battery_kwh REAL NOT NULL, efficiency REAL NOT NULL
    );
    CREATE TABLE events (
        seq INTEGER PRIMARY KEY, at REAL NOT NULL, kind TEXT NOT NULL, body TEXT NOT NULL
    );
    CREATE TABLE records (
        transaction_id INTEGER NOT NULL, charger TEXT NOT NULL,
        stopped REAL NOT NULL, body TEXT NOT NULL,
        PRIMARY KEY (transaction_id, charger)
    );
    CREATE INDEX records_by_stop ON records (stopped);
    CREATE TABLE checkpoint (
        id INTEGER PRIMARY KEY CHECK (id = 1), seq INTEGER NOT NULL, zlib_json BLOB NOT NULL
    );
"""

UPGRADES = [
    Upgrade(_TABLES),
    Upgrade(),
]


def latest_version() -> int:
    return len(UPGRADES)
