"""Writing the history's tables. Writing an entry twice changes nothing."""

import sqlite3
from collections.abc import Iterable
from datetime import datetime
from typing import Any, NamedTuple

from agent import history

_TABLES: dict[type, str] = {
    history.StayEntry: "stays",
    history.UsageEntry: "usage",
    history.WindowEntry: "windows",
    history.PriceEntry: "prices",
    history.MonthEntry: "months",
    history.AlertEntry: "alerts",
    history.ActionEntry: "actions",
}


class EntryRow(NamedTuple):
    table: str
    cells: list[Any]


def entry_row(entry: history.Entry) -> EntryRow:
    return EntryRow(_TABLES[type(entry)], [_cell(value) for value in entry])


def _cell(value: object) -> object:
    if isinstance(value, str):
        # A lone surrogate would make the database refuse the whole write, for ever.
        return value.encode(errors="replace").decode()
    return value.timestamp() if isinstance(value, datetime) else value


def store_entries(db: sqlite3.Connection, rows: Iterable[EntryRow]) -> None:
    for table, cells in rows:
        if table == "usage":
            _store_usage(db, dict(zip(history.UsageEntry._fields, cells, strict=True)))
        elif table in _TABLES.values():
            db.execute(f"REPLACE INTO {table} VALUES ({', '.join('?' * len(cells))})", cells)


def _store_usage(db: sqlite3.Connection, usage: dict[str, Any]) -> None:
    """A session has a row for each day, so that a night is split at the turn of the month."""
    its_own = "transaction_id = :transaction_id AND charger = :charger"
    db.execute(f"DELETE FROM usage WHERE {its_own} AND at >= :day_start", usage)
    db.execute(f"UPDATE usage SET vehicle = :vehicle WHERE {its_own}", usage)
    db.execute(
        "INSERT INTO usage SELECT :at, :transaction_id, :charger, :connector, :vehicle, :started, "
        f":kwh - total(kwh), :cost - total(cost) FROM usage WHERE {its_own}",
        usage,
    )
