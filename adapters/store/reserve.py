"""Room set aside on the disk for rows that the database cannot take.

The file has its full size from the start, so writing into it needs no more space. It holds one
JSON line for each row, up to the first zero byte.
"""

import json
import os
import shutil
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from adapters.store.codec import EventRow, RecordRow
from adapters.store.entries import EntryRow

SIZE_BYTES = 4 * 1024 * 1024
# SQLite cannot open a database, even to read it, without about half of this for its side files.
_OPENING_BYTES = 64 * 1024
_END = b"\0"

Row = EventRow | RecordRow | EntryRow
# A change of layout gets a new name here.
_LAYOUTS: dict[str, type[Row]] = {"event/1": EventRow, "record/1": RecordRow, "entry/1": EntryRow}
_NAMES = {layout: name for name, layout in _LAYOUTS.items()}


def read_reserve(path: Path) -> list[Row]:
    rows: list[Row] = []
    # A line that a crash has torn was never acknowledged.
    with suppress(FileNotFoundError, ValueError, KeyError, TypeError):
        for line in _whole_lines(path).splitlines():
            name, *cells = json.loads(line)
            rows.append(_LAYOUTS[name](*cells))
    return rows


def _whole_lines(path: Path) -> bytes:
    used = path.read_bytes().partition(_END)[0]
    return used[: used.rfind(b"\n") + 1]


def is_full(folder: Path) -> bool:
    return shutil.disk_usage(folder).free < _OPENING_BYTES


def make_room_to_open(path: Path) -> None:
    """Give up the reserve's unused end, where the disk has filled since the last run."""
    if path.exists() and is_full(path.parent):
        os.truncate(path, max(len(_whole_lines(path)), path.stat().st_size - _OPENING_BYTES))


class Reserve:
    def __init__(self, path: Path) -> None:
        self._file = os.open(path, os.O_RDWR | os.O_CREAT, 0o644)
        self._used_bytes = len(_whole_lines(path))
        # Once a row is missing, later ones would tell a false story.
        self.overflowed = False
        size = os.fstat(self._file).st_size
        if size < SIZE_BYTES:
            with suppress(OSError):
                self._write(bytes(SIZE_BYTES - size), size)

    def add(self, rows: Sequence[Row]) -> None:
        if self.overflowed or not rows:
            return
        lines = "".join(json.dumps([_NAMES[type(row)], *row]) + "\n" for row in rows).encode()
        self.overflowed = True
        if self._used_bytes + len(lines) < SIZE_BYTES:
            with suppress(OSError):
                self._write(lines + _END, self._used_bytes)
                self._used_bytes += len(lines)
                self.overflowed = False

    def clear(self) -> None:
        if self._used_bytes:
            self._write(_END, 0)
        self._used_bytes, self.overflowed = 0, False

    def close(self) -> None:
        os.close(self._file)

    def _write(self, content: bytes, offset: int) -> None:
        if os.pwrite(self._file, content, offset) < len(content):
            raise OSError("the disk took only a part")
        os.fsync(self._file)
