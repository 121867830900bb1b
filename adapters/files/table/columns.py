"""Finding a table's header, and the wanted columns in it."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache

from adapters.errors import BadInput
from adapters.files.quoting import folded, listed, nearest, quoted
from adapters.files.table.cells import is_missing, is_time
from adapters.files.table.grid import MOST_TITLE_ROWS, ROWS_SAMPLED, Grid, cell_at
from adapters.files.table.options import MAIN_COLUMN, TableOptions
from adapters.files.table.units import EXAMPLES, TIMES, Kind, is_any_unit, split_unit

BRACKETS = re.compile(r"[(\[]([^)\]]*)[)\]]")
# `Session start date/time` and `Started at` say no more than `start` and `started`.
_TIME_PADDING = re.compile(
    r"\b(?:date|time|datetime|timestamp|stamp|ts|dt|at|of|and|actual|utc|gmt|local"
    r"|session|transaction|charge|charging|interval|period|delivery|car|vehicle|heure|fecha|hora"
    r"|de|d)\b|s?zeit(?:punkt)?\b|(?:tijd|tid)\b"
)


@dataclass(frozen=True)
class Column:
    """Headers match `name` or an alias whatever their case, spacing and unit. Earlier wins."""

    name: str
    kind: Kind = Kind.TEXT
    aliases: tuple[str, ...] = ()
    required: bool = True
    # Options that name no column apply to this one.
    main: bool = False
    # A time with no date of its own is the first such time from this column's on.
    after: str | None = None
    # It is not required where the table has this other column.
    unless: str | None = None
    # No two rows have the same instant, so a repeated hour is the clocks going back.
    unique: bool = False

    def setting(self, values: Mapping[str, str]) -> str | None:
        return values.get(self.name) or (values.get(MAIN_COLUMN) if self.main else None)

    def cure(self, options: TableOptions, setting: str, value: str) -> str:
        return options.cure(setting, value, MAIN_COLUMN if self.main else self.name)


def optional(name: str, kind: Kind, *aliases: str) -> Column:
    return Column(name, kind, aliases, required=False)


@dataclass
class Layout:
    grid: Grid
    # The index in `grid.rows` at which the values begin.
    body: int
    headers: list[str]
    # By our name for the column: its index, and that of the date that goes with its times.
    found: dict[str, int] = field(default_factory=dict)
    dates: dict[str, int] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    @property
    def place(self) -> str:
        line = self.grid.rows[max(0, self.body - 1)][0]
        return f"{self.grid.place}, line {line}" if line else self.grid.place

    def header(self, name: str) -> str:
        return self.headers[self.found[name]] if name in self.found else ""

    def spare(self) -> list[int]:
        """The columns that have no meaning yet."""
        taken = {*self.found.values(), *self.dates.values()}
        return [index for index in range(min(len(self.headers), 500)) if index not in taken]

    def cells(self, index: int) -> list[str]:
        return [cells[index] for _, cells in self.grid.rows[self.body :] if index < len(cells)]

    def sample(self, index: int) -> list[str]:
        """The first cells of a column that hold anything."""
        rows = self.grid.rows[self.body : self.body + ROWS_SAMPLED]
        return [cells[index] for _, cells in rows if not is_missing(cell_at(cells, index))]


def find_layout(
    grids: Sequence[Grid],
    columns: Sequence[Column],
    options: TableOptions,
    infer: Callable[[Layout], None] | None = None,
) -> Layout:
    """`infer` may find further columns by what they hold."""
    check_option_names(grids[0], columns, options)
    layouts = [_best_layout(grid, columns, options) for grid in grids]
    for layout in layouts:
        if infer:
            infer(layout)
    whole = [layout for layout in layouts if not _missing(layout, columns, options)]
    if not whole:
        closest = max(layouts, key=lambda layout: len(layout.found))
        missing = _missing(closest, columns, options)
        raise BadInput(*(no_such_column(closest, column, options) for column in missing))
    layout = whole[0]
    if len(whole) > 1:
        layout.notes.append(other_sheets_note(layout.grid, options))
    _report_rivals(layout, columns, options)
    _report_misspellings(layout, columns, options)
    pair_dates(layout, columns)
    return layout


def check_option_names(grid: Grid, columns: Sequence[Column], options: TableOptions) -> None:
    names = [column.name for column in columns] + [MAIN_COLUMN] * any(c.main for c in columns)
    for name in (*options.columns, *options.units):
        if name not in names:
            raise BadInput(
                f"{grid.place}: a setting is for the column {quoted(name)}, but the columns of "
                f"this table are called {listed(c.name for c in columns)}. Use one of these."
            )


def other_sheets_note(grid: Grid, options: TableOptions) -> str:
    cure = options.cure("sheet", "NAME")
    return f"{grid.place}: only this sheet was read, though others fit too. Choose with {cure}."


def no_such_column(layout: Layout, column: Column, options: TableOptions) -> str:
    chosen = column.setting(options.columns)
    close = _misspelt(layout, [chosen] if chosen else [column.name, *column.aliases], 0.75)
    return (
        f"{layout.place}: no column {quoted(chosen or column.name)} among "
        f"{listed(filter(None, layout.headers))}. Rename the header, or name the one to use, "
        f"as in {column.cure(options, 'column', close or 'HEADER')}."
    )


def _misspelt(layout: Layout, names: Sequence[str], cutoff: float) -> str | None:
    spare = [layout.headers[index] for index in layout.spare()]
    return next(filter(None, (nearest(name, spare, cutoff) for name in names)), None)


def _report_misspellings(layout: Layout, columns: Sequence[Column], options: TableOptions) -> None:
    for column in columns:
        if column.name not in layout.found and (close := _misspelt(layout, [column.name], 0.85)):
            layout.notes.append(
                f"{layout.place}: {quoted(close)} was not read. If it is {column.name}, rename it "
                f"or set {column.cure(options, 'column', close)}."
            )


def matches(headers: Sequence[str], column: Column, options: TableOptions) -> list[tuple[int, int]]:
    """The rank and index of each header that could be this column, the best first."""
    if chosen := column.setting(options.columns):
        # What follows a bracket is a unit or a remark, and need not be typed.
        for names in (headers, [re.split(r"[(\[]", header)[0] for header in headers]):
            if found := [(-2, i) for i, name in enumerate(names) if folded(name) == folded(chosen)]:
                return found
        return []
    keys = [_key(name, column.kind) for name in (column.name, *column.aliases)]
    ranked = []
    for index, header in enumerate(headers):
        if is_own_name(header, column):
            ranked.append((-1, index))
        elif header and (key := _key(header, column.kind)) in keys and _may_hold(header, column):
            # `Start date` holds the times only where there is no `Start time` beside it.
            ranked.append((keys.index(key) + len(keys) * is_date(header), index))
    return sorted(ranked)


def is_own_name(header: str, column: Column) -> bool:
    return _letters(header) == _letters(column.name)


def _letters(text: str) -> str:
    return re.sub(r"[\W_]", "", text.casefold())


@lru_cache(maxsize=4096)
def _key(header: str, kind: Kind) -> str:
    name = split_unit(re.sub(r"(?i)h+[:_]mm([:_]ss)?", " ", BRACKETS.sub(" ", header[:200])), kind)[
        0
    ]
    if kind not in TIMES:
        return _letters(name)
    return _letters(_TIME_PADDING.sub("", name)) or _letters(re.sub("utc|gmt|local", "", name))


def _may_hold(header: str, column: Column) -> bool:
    """`Battery (%)` is not the battery's size, nor `Arrival (kWh)` the time of arrival."""
    if split_unit(header, column.kind)[1]:
        return True
    foreign = any(is_any_unit(text) for text in BRACKETS.findall(header))
    has_name = bool(_key(header, column.kind))
    return has_name and not (foreign and (column.kind in EXAMPLES or column.kind in TIMES))


def _best_layout(grid: Grid, columns: Sequence[Column], options: TableOptions) -> Layout:
    layouts = []
    for index, (_, headers) in enumerate(grid.rows[:MOST_TITLE_ROWS]):
        layout = Layout(grid, index + 1, headers)
        offers = [
            (rank >= 0, not column.required, order, rank, position)
            for order, column in enumerate(columns)
            for rank, position in matches(headers[:500], column, options)
        ]
        for *_, order, _, position in sorted(offers):
            if position not in layout.found.values():
                layout.found.setdefault(columns[order].name, position)
        layouts.append(layout)
    return max(layouts, key=lambda layout: (len(layout.found), len(layout.headers) > 1))


def _missing(layout: Layout, columns: Sequence[Column], options: TableOptions) -> list[Column]:
    needed = (
        c
        for c in columns
        if (c.required and c.unless not in layout.found) or c.setting(options.columns)
    )
    return [column for column in needed if column.name not in layout.found]


def _report_rivals(layout: Layout, columns: Sequence[Column], options: TableOptions) -> None:
    for column in (c for c in columns if c.name in layout.found):
        header = layout.headers[layout.found[column.name]]
        rivals = [
            layout.headers[index]
            for _, index in matches(layout.headers, column, options)
            if index not in layout.found.values()
            and not is_date(layout.headers[index])
            and (column.kind not in TIMES or any(map(is_time, layout.sample(index))))
        ]
        if any(folded(rival) == folded(header) for rival in rivals):
            raise BadInput(f"{layout.place}: two columns are called {quoted(header)}. Rename one.")
        if rivals and not is_own_name(header, column):
            layout.notes.append(
                f"{layout.place}: {column.name} was read from {quoted(header)}, not from "
                f"{listed(rivals)}. Change that with {column.cure(options, 'column', rivals[0])}."
            )


def is_date(header: str) -> bool:
    return (
        bool(re.search("date|datum|fecha|^day$|deliveryday", _letters(header)))
        and "time" not in header.casefold()
    )


def pair_dates(layout: Layout, columns: Sequence[Column]) -> None:
    """`Arrival time` takes its date from `Arrival date`, or else from `Date`."""
    dates = {
        re.sub("date|s?datum|day", "", _key(header, Kind.INSTANT)): index
        for index, header in enumerate(layout.headers)
        if is_date(header)
    }
    for column in columns:
        if column.kind in (Kind.INSTANT, Kind.MOMENT) and column.name in layout.found:
            own = _key(layout.headers[layout.found[column.name]], column.kind)
            index = dates.get(re.sub("time|zeit|hour", "", own), dates.get(""))
            # A departure that shares the arrival's date may be on the day after it.
            taken = (None, layout.found[column.name], layout.dates.get(column.after or ""))
            if index not in taken:
                layout.dates[column.name] = index
