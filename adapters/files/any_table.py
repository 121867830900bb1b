"""Any table, read only to say what is made of it."""

import re
from collections import Counter
from contextlib import suppress
from datetime import UTC, date
from itertools import pairwise
from pathlib import Path

from adapters.errors import BadInput
from adapters.files.day import read_day
from adapters.files.load import read_load
from adapters.files.orders.customers import read_customers
from adapters.files.prices import read_price_table
from adapters.files.table import TableOptions
from adapters.files.table.cells import is_number
from adapters.files.table.dates import clock_seconds, order_shown, parse_datetime
from adapters.files.table.formats import read_grids
from adapters.files.table.grid import ROWS_SAMPLED, cell_at
from adapters.files.table.meanings import meaning
from adapters.files.table.reshaping import reshaped
from adapters.files.text import read_json
from adapters.files.trace import load_trace
from adapters.settings import Settings


def account_of(path: Path, kind: str | None, settings: Settings, how: TableOptions) -> list[str]:
    site = settings.site
    kind, is_guess = kind or _likeliest_kind(path, how), not kind
    guess = [f"{path}: was taken for {kind}. If it is something else, say so with --as."] * is_guess
    try:
        match kind:
            case "load":
                return guess + read_load(path, site.zone, how, site.grid_limit_kw).told(
                    site.zone, ""
                )
            case "prices":
                return guess + read_price_table(path, site.zone, how)[1]
            case "customers":
                table = read_customers(path, site, how, None, how.date or date(2026, 1, 1))
                return [*guess, table.account, *table.notes]
            case "day":
                return [*guess, *read_day(path, site, how).notes]
        return [*guess, *load_trace(path, settings, how).told]
    except BadInput as error:
        raise BadInput(*guess, *error.problems) from None


def _likeliest_kind(path: Path, how: TableOptions) -> str:
    with suppress(BadInput):
        if isinstance(day := read_json(path), dict) and "stays" in day:
            return "day"
    if path.suffix.lower() in (".jsonl", ".ndjson"):
        return "stays"
    grid = reshaped(read_grids(path, how)[0])
    rows = [cells for _, cells in grid.rows[:ROWS_SAMPLED]]
    widest = max(map(len, rows))
    headers = " ".join(meaning(cell) for row in rows[:10] for cell in row if not is_number(cell))
    if widest == 1 or any(_keeps_a_beat(rows, index) for index in range(min(widest, 20))):
        rest, prices = re.subn(
            r"(/|p[eoa]?r|pro|je) [km]wh|price|\b(rate|rrp|lb?mp)\b", "", headers
        )
        return "prices" if prices and not re.search(r"\b(k?wh?|usage|nmi)\b", rest) else "load"
    is_trip = re.search(r"\b(trip|odometer|distance|kwh|energy|arrival|soc|miles|km)\b", headers)
    is_order = re.search(r"\b(lat|latitude|weight|window|order|customer|demand|x)\b", headers)
    return "customers" if is_order and not is_trip else "stays"


def _keeps_a_beat(rows: list[list[str]], index: int) -> bool:
    """The times of meters and markets do, and those of vehicles do not."""
    cells = dict.fromkeys(cell_at(row, index) for row in rows)
    order = next(filter(None, map(order_shown, cells)), "dmy")
    seconds = []
    for cell in (cell for cell in cells if re.search(r"\d[:h]\d", cell) or len(cell) > 9):
        with suppress(ValueError):
            at = clock_seconds(cell)
            seconds.append(parse_datetime(cell, UTC, order, 2026).timestamp() if at is None else at)
    steps = Counter(abs(later - earlier) for earlier, later in pairwise(seconds))
    return any(
        step <= 3600 and count > max(3, 0.8 * steps.total()) for step, count in steps.items()
    )
