"""The journal's file: whose it is, which version, and bringing its tables up to date."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

from adapters.store import upgrades

JOURNAL_FILE = "journal.sqlite"
RESERVE_FILE = "reserve"
OUTBOX_FILE = "outbox.json"
LOGIN_KEY_FILE = "login.key"
# "dpwt", in the header of the file.
APPLICATION_ID = 0x64707774


def version_of(db: sqlite3.Connection) -> int:
    return int(db.execute("PRAGMA user_version").fetchone()[0])


def is_ours_or_empty(db: sqlite3.Connection) -> bool:
    if db.execute("PRAGMA application_id").fetchone()[0] == APPLICATION_ID:
        return True
    return db.execute("SELECT 1 FROM sqlite_master").fetchone() is None


def keep_a_copy(db: sqlite3.Connection, folder: Path) -> Path:
    """A state folder of its own, which the release that wrote the journal still opens."""
    copy, unfinished = folder / f"version-{version_of(db)}", folder / "unfinished-copy"
    shutil.rmtree(unfinished, ignore_errors=True)
    try:
        unfinished.mkdir()
        with closing(sqlite3.connect(unfinished / JOURNAL_FILE)) as target:
            db.backup(target)
        if (folder / RESERVE_FILE).exists():
            shutil.copy(folder / RESERVE_FILE, unfinished)
        # One may be left from an upgrade that was taken back, and this journal is the newer.
        shutil.rmtree(copy, ignore_errors=True)
        return unfinished.rename(copy)
    finally:
        shutil.rmtree(unfinished, ignore_errors=True)


def migrate(db: sqlite3.Connection) -> None:
    """Each step is done whole or not at all."""
    for done in range(version_of(db), upgrades.latest_version()):
        with db:
            db.executescript(
                f"BEGIN; {upgrades.UPGRADES[done].sql};"
                f"PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = {done + 1};"
            )
