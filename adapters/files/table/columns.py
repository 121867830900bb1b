"""Finding a table's header, and the wanted columns in it."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache

from adapters.errors import BadInput
from adapters.files.quoting import folded, listed, nearest, quoted
from adapters.files.table.cells import fits, is_missing, is_time
from adapters.files.table.grid import MOST_TITLE_ROWS, ROWS_SAMPLED, Grid, cell_at
from adapters.files.table.meanings import is_known, meaning
from adapters.files.table.options import MAIN_COLUMN, TableOptions
from adapters.files.table.units import EXAMPLES, TIMES, Kind, is_any_unit, split_unit, unit_named

BRACKETS = re.compile(r"[(\[]([^)\]]*)[)\]]")
# `Session start date/time` and `Started at` say no more than `start` and `started`.
_TIME_PADDING = re.compile(
    r"\b(?:date|time|datetime|timestamp|stamp|ts|dt|at|of|and|actual|utc|gmt|local"
    r"|session|transaction|charge|charging|interval|period|delivery|car|vehicle"
    r"|ms|epoch|unix)\b"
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
    # A pattern in the meaning of any header that looks like it. Where no name matches, the only
    # such column is taken, unless it matches `unlike` too. One that is left unread is a warning.
    sign: str | None = None
    unlike: str = "^$"
    # Whether cells could be its own, where their kind does not tell.
    check: Callable[[list[str]], bool] | None = None

    def holds(self, cells: list[str]) -> bool:
        return self.check(cells) if self.check else fits(cells, self.kind)

    def setting(self, values: Mapping[str, str]) -> str | None:
        return values.get(self.name) or (values.get(MAIN_COLUMN) if self.main else None)

    def cure(self, options: TableOptions, setting: str, value: str) -> str:
        return options.cure(setting, value, MAIN_COLUMN if self.main else self.name)


def optional(name: str, kind: Kind, *aliases: str, sign: str | None = None) -> Column:
    return Column(name, kind, aliases, required=False, sign=sign)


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
    # Likewise: the index of each row's own unit, and what picks its part of a shared cell.
    units: dict[str, int] = field(default_factory=dict)
    parts: dict[str, Callable[[str], str]] = field(default_factory=dict)
    # The columns that were taken for their sign.
    guessed: set[str] = field(default_factory=set)

    @property
    def place(self) -> str:
        line = self.grid.rows[max(0, self.body - 1)][0]
        return f"{self.grid.place}, line {line}" if line else self.grid.place

    def header(self, name: str) -> str:
        return self.headers[self.found[name]] if name in self.found else ""

    def spare(self) -> list[int]:
        """The columns that have no meaning yet."""
        taken = {*self.found.values(), *self.dates.values(), *self.units.values()}
        return [index for index in range(min(len(self.headers), 500)) if index not in taken]

    def cells(self, index: int) -> list[str]:
        return [cells[index] for _, cells in self.grid.rows[self.body :] if index < len(cells)]

    def sample(self, index: int) -> list[str]:
        """The first cells of a column that hold anything."""
        rows = self.grid.rows[self.body : self.body + ROWS_SAMPLED]
        return [cells[index] for _, cells in rows if not is_missing(cell_at(cells, index))]

    def fits(self, index: int, column: Column) -> bool:
        return column.holds(self.sample(index))

    def title(self, index: int) -> str:
        """The header, with any unit that its first cell has."""
        unit = re.fullmatch(r"[\d.,]+ ?([^\W\d]{2,})", next(iter(self.sample(index)), ""))
        return (
            f"{self.headers[index]} {unit[1]}"
            if unit and is_any_unit(unit[1])
            else self.headers[index]
        )

    def alike(self, column: Column) -> list[int]:
        """The spare columns that show this one's sign."""
        return [
            index
            for index in self.spare()
            if column.sign and re.search(column.sign, meaning(self.title(index)))
            if self.sample(index) and _may_hold(self.headers[index], column)
        ]

    def take_alike(self, column: Column) -> None:
        """An unknown word in a header that has no unit may be the unit."""
        offered = [
            index
            for index in self.alike(column)
            if self.fits(index, column)
            and not re.search(column.unlike, meaning(header := self.title(index)))
            and (
                column.kind not in EXAMPLES
                or split_unit(header, column.kind)[1]
                or is_known(header)
            )
        ]
        # Of a date and a time of day, the date is paired later.
        offered = [index for index in offered if not is_date(self.headers[index])] or offered
        if len(offered) == 1:
            self.found[column.name] = offered[0]
            self.guessed.add(column.name)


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
        for column in columns:
            if column.name not in layout.found and not column.setting(options.columns):
                layout.take_alike(column)
    whole = [layout for layout in layouts if not _missing(layout, columns, options)]
    if not whole:
        closest = max(layouts, key=lambda layout: len(layout.found))
        missing = _missing(closest, columns, options)
        raise BadInput(*(no_such_column(closest, column, options) for column in missing))
    layout = whole[0]
    if len(whole) > 1:
        layout.notes.append(other_sheets_note(layout.grid, options))
    _report_rivals(layout, columns, options)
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
    close = misspelt(layout, column, [chosen] if chosen else [column.name, *column.aliases], 0.75)
    alike = (layout.headers[index] for index in layout.alike(column) if layout.fits(index, column))
    return (
        f"{layout.place}: no column {quoted(chosen or column.name)} among "
        f"{listed(filter(None, layout.headers))}. Rename the header, or name the one to use, "
        f"as in {column.cure(options, 'column', close or next(alike, 'HEADER'))}."
    )


def misspelt(layout: Layout, column: Column, names: Sequence[str], cutoff: float) -> str | None:
    """A header that is nearly one of these names, over values that fit and in no other unit."""
    spare = {layout.headers[index]: index for index in layout.spare()}
    close = filter(None, (nearest(name, spare, cutoff) for name in names))
    return next((h for h in close if _may_hold(h, column) and layout.fits(spare[h], column)), None)


def matches(headers: Sequence[str], column: Column, options: TableOptions) -> list[tuple[int, int]]:
    """The rank and index of each header that could be this column, the best first."""
    if chosen := column.setting(options.columns):
        # What follows a bracket is a unit or a remark, and need not be typed.
        for names in (headers, [re.split(r"[(\[]", header)[0] for header in headers]):
            if found := [(-2, i) for i, name in enumerate(names) if folded(name) == folded(chosen)]:
                return found
        return []
    ranks = _ranks((column.name, *column.aliases), column.kind)
    ranked = []
    for index, header in enumerate(headers):
        known = [ranks[key] for key in _keys(header, column.kind) if key in ranks]
        if is_own_name(header, column):
            ranked.append((-1, index))
        elif header and known and _may_hold(header, column):
            # `Start date` holds the times only where there is no `Start time` beside it.
            ranked.append((min(known) + 1000 * is_date(header), index))
    return sorted(ranked)


@lru_cache(maxsize=256)
def _ranks(names: tuple[str, ...], kind: Kind) -> dict[str, int]:
    return {key: rank for rank, name in [*enumerate(names)][::-1] for key in _keys(name, kind)}


def is_own_name(header: str, column: Column) -> bool:
    return _letters(header) == _letters(column.name)


def _letters(text: str) -> str:
    return re.sub(r"[\W_]", "", text.casefold())


@lru_cache(maxsize=4096)
def _keys(header: str, kind: Kind) -> tuple[str, str]:
    """Its meaning without unit or padding, with the words in their own order and in any."""
    name = re.sub(r"(?i)h+[:_]mm([:_]ss)?", " ", BRACKETS.sub(" ", header[:200]))
    name = meaning(split_unit(name, kind)[0])
    if kind in TIMES:
        name = (
            re.sub("utc|gmt|local", "", name) if is_padding(name) else _TIME_PADDING.sub("", name)
        )
    return _letters(name), _letters("".join(sorted(name.split())))


def is_padding(name: str) -> bool:
    return not _letters(_TIME_PADDING.sub("", name))


def _may_hold(header: str, column: Column) -> bool:
    """`Battery (%)` is not the battery's size, nor `Arrival (kWh)` the time of arrival."""
    if split_unit(header, column.kind)[1]:
        return True
    foreign = any(is_any_unit(text) for text in BRACKETS.findall(header))
    has_name = bool(_keys(header, column.kind)[0])
    return has_name and not (foreign and (column.kind in EXAMPLES or column.kind in TIMES))


def _best_layout(grid: Grid, columns: Sequence[Column], options: TableOptions) -> Layout:
    layouts = []
    for index, (_, headers) in enumerate(grid.rows[:MOST_TITLE_ROWS]):
        layout = Layout(grid, index + 1, headers)
        offers = [
            (is_unfit, rank >= 0, not column.required, order, rank, position)
            for order, column in enumerate(columns)
            for rank, position in matches(headers[:500], column, options)
            for is_unfit in [rank >= 0 and _holds_nothing_like(layout, position, column)]
            # Where it is needed, its cells will say what is wrong with them.
            if column.required or not is_unfit
        ]
        for *_, order, _, position in sorted(offers):
            if position not in layout.found.values():
                layout.found.setdefault(columns[order].name, position)
        layouts.append(layout)

    def merit(layout: Layout) -> tuple[float, bool]:
        # A row of values may hold a word such as `Vehicle`, but it has times too.
        is_dated = bool(layout.found) and any(map(is_time, layout.headers[:50]))
        return len(layout.found) - 1.5 * is_dated, len(layout.headers) > 1

    return max(layouts, key=merit)


def _holds_nothing_like(layout: Layout, index: int, column: Column) -> bool:
    cells = layout.sample(index)[:20]
    return bool(cells) and not any(column.holds([cell]) for cell in cells)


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
            and (column.kind not in TIMES or layout.fits(index, column))
        ]
        if any(folded(rival) == folded(header) for rival in rivals):
            raise BadInput(f"{layout.place}: two columns are called {quoted(header)}. Rename one.")
        rivals = [rival for rival in rivals if layout.fits(layout.headers.index(rival), column)]
        if rivals and not is_own_name(header, column):
            layout.notes.append(
                f"{layout.place}: {column.name} was read from {quoted(header)}, not from "
                f"{listed(rivals)}. Change that with {column.cure(options, 'column', rivals[0])}."
            )


def is_date(header: str) -> bool:
    name = _letters(meaning(header))
    return bool(re.search("date|datum|^day$|deliveryday", name)) and "time" not in name


def pair_units(layout: Layout, columns: Sequence[Column], options: TableOptions) -> None:
    """`Weight` takes its unit from `Weight unit`, or from any such column with a unit of mass."""
    for column in (c for c in columns if c.name in layout.found and c.kind in EXAMPLES):
        if column.setting(options.units) or split_unit(layout.header(column.name), column.kind)[1]:
            continue
        for index in (*layout.spare(), *layout.units.values()):
            is_unit = "unit" in meaning(layout.headers[index]).split()
            if is_unit and any(unit_named(cell, column.kind) for cell in set(layout.sample(index))):
                layout.units.setdefault(column.name, index)


def pair_dates(layout: Layout, columns: Sequence[Column]) -> None:
    """`Arrival time` takes its date from `Arrival date`, or else from `Date` or `Trip date`."""
    dates = {
        re.sub("date|s?datum|day", "", _keys(header, Kind.INSTANT)[0]): index
        for index, header in enumerate(layout.headers)
        if is_date(header) and (any(map(is_time, cells := layout.sample(index))) or not cells)
    }
    for column in columns:
        if column.kind in (Kind.INSTANT, Kind.MOMENT) and column.name in layout.found:
            own = _keys(layout.header(column.name), column.kind)[0]
            index = dates.get(re.sub("time|hour", "", own), dates.get("", dates.get("trip")))
            # A departure that shares the arrival's date may be on the day after it.
            taken = (None, layout.found[column.name], layout.dates.get(column.after or ""))
            if index not in taken:
                layout.dates[column.name] = index
