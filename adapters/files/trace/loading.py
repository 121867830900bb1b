"""Telling the kinds of trace apart."""

import re
from dataclasses import dataclass
from pathlib import Path

from adapters.errors import BadInput
from adapters.files.profile import outside_note
from adapters.files.table import TableOptions
from adapters.files.table.formats import grids_in
from adapters.files.text import MEGABYTE, decode, read_bytes
from adapters.files.trace.days import of_days
from adapters.files.trace.lines import read_lines
from adapters.files.trace.stays import read_stays
from adapters.mqtt.message import Message
from adapters.settings import Settings
from planner.calendar import DAY
from planner.site import Site

MOST_BYTES = 100 * MEGABYTE
MOST_DAYS = 800


@dataclass(frozen=True)
class Trace:
    """`messages` are in order of time and on our own topics. `site` has every vehicle in them."""

    site: Site
    messages: tuple[Message, ...]
    notes: tuple[str, ...] = ()
    # What was read, and as what.
    account: str = ""

    @property
    def told(self) -> tuple[str, ...]:
        return (self.account, *self.notes) if self.account else self.notes


def load_trace(path: Path, settings: Settings, options: TableOptions | None = None) -> Trace:
    path, options = Path(path), options or TableOptions()
    data = read_bytes(path, MOST_BYTES)
    notes: list[str] = []
    if _holds_messages(data, path):
        text = decode(data, path, options.encoding, notes)
        site, messages = settings.site, read_lines(text, path, settings, notes)
        messages, account = of_days(messages, path, site.zone, options, notes), ""
    else:
        grids = grids_in(data, path, options)
        site, messages, account = read_stays(grids, settings, options, notes)
    first, last = (m.at.astimezone(site.zone) for m in (messages[0], messages[-1]))
    if last - first > MOST_DAYS * DAY:
        raise BadInput(
            f"{path}: runs from {first:%Y-%m-%d} to {last:%Y-%m-%d}, past the limit of "
            f"{MOST_DAYS} days. Check those two dates, or choose days with "
            f"{options.cure('from', f'{last - 30 * DAY:%Y-%m-%d}')} and "
            f"{options.cure('until', f'{last:%Y-%m-%d}')}."
        )
    for name, series in (("prices", site.tariff.energy), ("base load", site.base_load)):
        notes += outside_note(path, first, last, series, name, site.zone)
    return Trace(site, tuple(messages), tuple(notes), account)


def _holds_messages(data: bytes, path: Path) -> bool:
    """Other JSON objects are a table's rows."""
    # Dropping the zeros makes this hold in UTF-16 too.
    head = data[:20_000].replace(b"\0", b"")
    if data.startswith(b"PK"):
        return False
    if re.search(rb'^[^\w\n]{0,8}\{\s*"', head[:4096], re.MULTILINE):
        return bool(re.search(rb'"(at|tst|topic|payload)"\s*:', head))
    return path.suffix.lower() in (".jsonl", ".ndjson")
