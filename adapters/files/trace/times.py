"""Which columns of a table of stays say when a vehicle came and left."""

import re
from contextlib import suppress
from datetime import UTC, datetime
from statistics import median_low

from adapters.files.quoting import quoted
from adapters.files.table import Column, Kind, TableOptions
from adapters.files.table.cells import (
    is_clock,
    is_missing,
    is_number,
    is_time,
    parse_number,
    span_minutes,
)
from adapters.files.table.columns import Layout, matches
from adapters.files.table.dates import order_shown, parse_datetime
from adapters.files.table.grid import ROWS_SAMPLED, cell_at
from adapters.files.table.meanings import meaning
from adapters.files.table.units import split_unit
from adapters.files.trace.columns import PLUG_IN, UNPLUG
from planner.calendar import DAY, MINUTE

_PARKED = "connect|plug|park|dwell|stay|standzeit|total|session"
# Times of bookkeeping, and the end once more in another zone.
_BOOKED = re.compile("updat|modif|creat|bill|invoic|paid|pay|report|export|sync|utc|local")
_ENDS = ("arrival", "departure")


def find_times(layout: Layout, options: TableOptions) -> None:
    for column in (PLUG_IN, UNPLUG):
        if column.name not in options.columns:
            _prefer_the_plug(layout, column, options)
    if _ends_with_charging(layout) and len(later := _later(layout, options)) == 1:
        full, layout.found["departure"] = layout.header("departure"), later[0]
        layout.notes.append(
            f"{layout.place}: departure was read from {quoted(layout.header('departure'))}, which "
            "follows the end of charging. Change that with "
            f"{options.cure('column', full, 'departure')}."
        )
    if not options.columns.keys().isdisjoint(_ENDS):
        return
    is_shift_start = (
        "start" in meaning(layout.header("departure")) and "arrival" not in layout.found
    )
    if is_shift_start and "duration_minutes" in layout.found:
        layout.found["arrival"] = layout.found.pop("departure")
    named = (layout.found[name] for name in _ENDS if name in layout.found)
    if not any(any(map(is_time, layout.sample(index))) for index in named):
        _take_only_two_times(layout, options)


def _prefer_the_plug(layout: Layout, column: Column, options: TableOptions) -> None:
    """To the session's start or end, and that to the start or end of charging."""
    if "charg" in meaning(layout.header(column.name)):
        for _, index in matches(layout.headers, column, options):
            is_session = re.search("session|transaction", meaning(layout.headers[index]))
            if is_session and index in layout.spare() and layout.fits(index, column):
                layout.found[column.name] = index
                break
    if not re.search("plug|connect|arriv|depart|return", meaning(layout.header(column.name))):
        layout.take_alike(column)


def _take_only_two_times(layout: Layout, options: TableOptions) -> None:
    """Under names that are not known, in whatever language."""
    stamped = {i: stamps for i in layout.spare()[:100] if (stamps := _stamps(layout.sample(i)))}
    if len(stamped) == 2:
        order = sorted(stamped, key=lambda index: median_low(stamped[index]))
        layout.found |= dict(zip(_ENDS, order, strict=True))
        first, last = (quoted(layout.header(name)) for name in _ENDS)
        other = f" Say what that is with {options.cure('rows', 'shifts')} or stays."
        layout.guessed.add("times")
        layout.notes.append(
            f"{layout.place}: each row was read as from {first} until {last}."
            + other * (options.rows is None)
        )


def _stamps(cells: list[str], order: str | None = None) -> list[datetime]:
    """Good enough to tell the earlier column. Nothing unless most cells have a date and a time."""
    order = order or next(filter(None, map(order_shown, cells)), "dmy")
    stamps = []
    for cell in (cell for cell in cells if ":" in cell and not is_clock(cell)):
        with suppress(ValueError):
            stamps.append(parse_datetime(cell, UTC, order).replace(tzinfo=None))
    return stamps if 2 * len(stamps) > len(cells) else []


def drop_needless_end(layout: Layout, options: TableOptions) -> None:
    """Of a departure, a duration and a time idle. One that is needless must not cost a row."""
    is_charging, duration = _ends_with_charging(layout), meaning(layout.header("duration_minutes"))
    is_free = "departure" not in options.columns
    is_parked = is_free and re.search(_PARKED, duration) and (is_charging or _outlasts(layout))
    by_duration = is_parked or "duration_minutes" in options.columns
    if "departure" in layout.found:
        layout.found.pop("departure" if by_duration else "duration_minutes", None)
    if (by_duration or not (is_charging and is_free)) and "idle_minutes" not in options.columns:
        layout.found.pop("idle_minutes", None)


def _outlasts(layout: Layout) -> bool:
    """A time connected that runs past the end shows that the end is only that of charging."""
    names = (*_ENDS, "duration_minutes")
    if not all(name in layout.found for name in names):
        return False
    unit, spare = split_unit(layout.header(names[-1]), Kind.MINUTES)[1], []
    for _, row in layout.grid.rows[layout.body :][:20]:
        *ends, text = (cell_at(row, layout.found[name]) for name in names)
        minutes = span_minutes(text)
        if minutes is None and unit and is_number(text):
            minutes = parse_number(text, "point")[0] * unit.factor
        if minutes and len(stamps := _stamps(ends)) == 2:
            spare.append(minutes - (stamps[1] - stamps[0]) / MINUTE)
    # More than a rounding to the hour, or a change of the clocks.
    return bool(spare) and median_low(spare) > 60


def unplug_warnings(layout: Layout, options: TableOptions) -> list[str]:
    return [
        f"warning: {layout.place}: {quoted(layout.headers[index])} was not read, and is later than "
        "the departure. If it is when the vehicle was unplugged, set "
        f"{options.cure('column', layout.headers[index], 'departure')}."
        for index in _later(layout, options)
        if index not in layout.alike(UNPLUG)
    ]


def _later(layout: Layout, options: TableOptions) -> list[int]:
    """Whatever it is called, a time soon after most stays end may be when they really do."""
    end = meaning(layout.header("departure"))
    if not end or "departure" in options.columns or re.search("plug|connect|depart|left", end):
        return []
    rows, own = layout.grid.rows[layout.body :][:ROWS_SAMPLED], layout.found["departure"]

    def is_later(index: int) -> bool:
        both = [
            row for _, row in rows if not any(is_missing(cell_at(row, i)) for i in (index, own))
        ]
        stamps = (_stamps([row[i] for row in both], options.date_order) for i in (index, own))
        waits = [at - ended for at, ended in zip(*stamps, strict=False)]
        return bool(waits) and 5 * MINUTE < median_low(waits) < DAY

    spare = (i for i in layout.spare()[:100] if not _BOOKED.search(meaning(layout.headers[i])))
    return list(filter(is_later, spare))


def _ends_with_charging(layout: Layout) -> bool:
    return bool(
        re.match("(?!.*(plug|connect|session)).*charg", meaning(layout.header("departure")))
    )
