"""A meter has several registers, in rows or in columns, and the load is what it draws."""

import re
from collections.abc import Sequence
from dataclasses import replace

from adapters.errors import BadInput
from adapters.files.quoting import folded, listed, quoted
from adapters.files.table.cells import is_number
from adapters.files.table.columns import Column, Layout
from adapters.files.table.grid import cell_at
from adapters.files.table.meanings import meaning
from adapters.files.table.options import TableOptions
from adapters.files.table.units import Kind, split_unit

# Rows that differ in this column are parts of one load.
REGISTER = Column("register", required=False)
_MOST_REGISTERS = 24
# Each pairs words with codes: those of OBIS, of Australia's and France's meters, and A+ or A-.
_DRAWN = (
    r"\b(import|consum\w*|usage|delivered|forward|fwd)\b",
    r"(?<![\d.])1\.(8|9|29)\.\d|\b[ap] ?\+|\+a\b|^(e\d|cons|kwh.?del)$",
)
_BESIDE = (
    r"export|generat|solar|\bpv\b|einspeis|feed in|to grid|reactive|apparent|\bkvah?\b"
    r"|\b(received|returned|reverse|rev|surplus|gas|voltage|power factor)\b"
    r"|intraday|loss|congestion",
    r"(?<![\d.])[2-8]\.(8|9|29)\.\d|\b[ap]-(?!\w)|(?<!\w)-a\b|\b[rq][ic]?[+-](?!\w)"
    r"|^([bkq]\d|prod|pr[ic]|kwh.?rec)$",
)
_PART = (
    r"\b(day|night|(off|on|mid)? ?peak|shoulder|controlled|[hn]t|h[pc]|[tf][1-3]|(rate|tariff?) \d"
    r"|normaa?l|piek|low|high|hoch\w+|nieder\w+)\b",
    r"1\.8\.[1-9]|^e\d$|\bdal\b",
)


def _says(text: str, patterns: tuple[str, str]) -> bool:
    return bool(re.search(patterns[0], meaning(text)) or re.search(patterns[1], text.casefold()))


def is_drawn(name: str) -> bool:
    return _says(name, _DRAWN)


def is_beside(name: str) -> bool:
    """Such a column or register stands beside the load or the price, and is neither."""
    return _says(name, _BESIDE)


def are_parts(names: Sequence[str]) -> bool:
    """Whether these are the registers of a tariff's periods, such as day and night."""
    is_each_part = all(_says(name, _PART) for name in names)
    units = {split_unit(name, Kind.LOAD)[1] for name in names}
    is_energy = len(units) == 1 and all(unit is None or unit.ours == "kWh" for unit in units)
    return is_each_part and is_energy and len(set(names)) == len(names)


def stack(layout: Layout, indexes: Sequence[int], value: Column) -> int:
    """Gives each of these columns rows of its own, and returns the column of their values."""
    first, second = indexes[:2]
    names = [layout.headers[index] for index in indexes]
    rows = layout.grid.rows[: layout.body]
    for line, cells in layout.grid.rows[layout.body :]:
        for index, name in zip(indexes, names, strict=True):
            own = dict.fromkeys(indexes, "") | {first: cell_at(cells, index), second: name}
            if own[first]:
                rows.append((line, [own.get(i, cell) for i, cell in enumerate([*cells, ""])]))
    layout.grid = replace(layout.grid, rows=rows)
    titles = dict.fromkeys(indexes, "") | {first: " + ".join(names), second: "header"}
    layout.headers = [titles.get(i, header) for i, header in enumerate(layout.headers)]
    layout.found[REGISTER.name] = second
    return first


def choose_registers(layout: Layout, clock: Column, value: Column, options: TableOptions) -> None:
    """Leaves out the rows of what is not drawn, and marks the column of those that add up."""
    chosen = {folded(header): len(wanted) for header, wanted in options.conditions()}
    for index in layout.spare()[:100] if value.kind is Kind.LOAD else ():
        header, names = layout.headers[index], sorted(set(layout.cells(index)) - {""})
        if not 0 < len(names) <= _MOST_REGISTERS or folded(header) in chosen:
            continue
        others = [name for name in names if is_beside(name)]
        if others and others != names and (any(map(is_drawn, names)) or _repeats(layout, clock)):
            cause = f"{quoted(header)} is {listed(others)}, which is no power drawn"
            layout.grid = layout.grid.only(layout.body, index, lambda c: not is_beside(c), cause)
        elif all(meaning(name).startswith("export") for name in names):
            raise BadInput(
                f"{layout.place}: every row has {listed(names)} under {quoted(header)}, which is "
                f"no power drawn. To read it anyway, set {options.cure('where', names[0], header)}."
            )
    for index in layout.spare()[:100] if value.kind is Kind.LOAD else ():
        names = sorted(set(layout.cells(index)) - {""})
        is_asked = chosen.get(folded(layout.headers[index]), 0) > 1
        is_tariff = 1 < len(names) <= _MOST_REGISTERS and are_parts(names)
        if (is_asked or (is_tariff and not any(map(is_number, names)))) and _repeats(layout, clock):
            layout.found.setdefault(REGISTER.name, index)


def _repeats(layout: Layout, clock: Column) -> bool:
    """More of its times than one change of the clocks would."""
    where = [layout.found[clock.name], layout.dates.get(clock.name, layout.found[clock.name])]
    rows = layout.grid.rows[layout.body :]
    return len({tuple(cell_at(cells, i) for i in where) for _, cells in rows}) < 0.9 * len(rows)
