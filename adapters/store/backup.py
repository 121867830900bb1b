"""A copy of a state folder, as of one moment, made while the agent goes on writing."""

import os
import shutil
import sqlite3
from contextlib import closing, suppress
from pathlib import Path
from tempfile import mkdtemp

from adapters.errors import BadInput
from adapters.store.reading import read_history, require_journal
from adapters.store.schema import JOURNAL_FILE, LOGIN_KEY_FILE, OUTBOX_FILE, RESERVE_FILE


def back_up(folder: Path, out: Path) -> None:
    """`out` appears whole or not at all."""
    require_journal(folder)
    if out.is_file() or (out.is_dir() and any(out.iterdir())):
        raise BadInput(f"{out}: is already there and was left as it is. Name a new folder.")
    unfinished = None
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        unfinished = Path(mkdtemp(prefix=f".{out.name}-", dir=out.parent))
        _copy(folder, unfinished)
        for path in (*unfinished.iterdir(), unfinished):
            _sync(path)
        unfinished.rename(out)
        _sync(out.parent)
    except OSError as error:
        raise BadInput(
            f"{out}: cannot write the copy there ({error.strerror}). Name a folder that this user "
            "may write to, on a disk with room."
        ) from None
    finally:
        if unfinished is not None:
            shutil.rmtree(unfinished, ignore_errors=True)


def _copy(folder: Path, out: Path) -> None:
    # The reserve goes first, since the agent may move its rows into the database at any moment.
    for name in (RESERVE_FILE, OUTBOX_FILE, LOGIN_KEY_FILE):
        with suppress(FileNotFoundError):
            shutil.copy(folder / name, out)
    with read_history(folder) as history:
        try:
            with closing(sqlite3.connect(out / JOURNAL_FILE)) as target:
                history.db.backup(target)
                (verdict,) = target.execute("PRAGMA quick_check(1)").fetchone()
        except sqlite3.OperationalError as error:
            raise OSError(0, str(error)) from None
        if verdict != "ok":
            raise ValueError(verdict.splitlines()[-1])


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
