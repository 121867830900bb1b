"""The journal's tables, and the way from any earlier version to them."""

import sqlite3

# "dpwt", in the header of the file.
APPLICATION_ID = 0x64707774

# The nth script makes version n of version n - 1. Add to the end, and never edit one.
MIGRATIONS = [
    """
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
    """,
]


def version_of(db: sqlite3.Connection) -> int:
    return int(db.execute("PRAGMA user_version").fetchone()[0])


def is_ours_or_empty(db: sqlite3.Connection) -> bool:
    if db.execute("PRAGMA application_id").fetchone()[0] == APPLICATION_ID:
        return True
    return db.execute("SELECT 1 FROM sqlite_master").fetchone() is None


def migrate(db: sqlite3.Connection) -> None:
    """Each step is done whole or not at all."""
    for done in range(version_of(db), len(MIGRATIONS)):
        with db:
            db.executescript(
                f"BEGIN; {MIGRATIONS[done]};"
                f"PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = {done + 1};"
            )
