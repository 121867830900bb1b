"""What was made of the columns of a table, and what was not."""

from collections.abc import Iterator, Mapping, Sequence

from adapters.files.quoting import listed, quoted
from adapters.files.table.columns import Column, Layout, matches, misspelt
from adapters.files.table.options import TableOptions
from adapters.files.table.units import TIMES, Kind
from adapters.wording import counted


class Account(str):
    """The one note that every table has, and so no warning."""


def account(layout: Layout, rows: int, manners: Mapping[str, str]) -> Account:
    def source(name: str) -> str:
        indexes = (where[name] for where in (layout.dates, layout.found) if name in where)
        headers = (quoted(layout.headers[i]) if layout.headers[i] else "no header" for i in indexes)
        manner = f" ({manners[name]})" if name in manners else ""
        return f"{name} from {' and '.join(headers)}{manner}"

    taken = "; ".join(map(source, sorted(layout.found, key=lambda name: layout.found[name])))
    spare = (
        layout.headers[i] or f"column {i + 1}" * bool(layout.sample(i)) for i in layout.spare()
    )
    unread = listed(filter(None, (*spare, *layout.grid.dropped)), 60)
    rest = f"Not read: {unread}." if unread else "Every column was read."
    return Account(f"{layout.grid.place}: read {counted(rows, 'row')}, with {taken}. {rest}")


def unread_warnings(
    layout: Layout, columns: Sequence[Column], options: TableOptions
) -> Iterator[str]:
    """For each column that is spare, yet has a wanted one's sign, its name or nearly that."""
    warned = set()
    for column in (c for c in columns if not c.setting(options.columns)):
        # Of two names or distances either will do, but a second time or weight may be the one.
        alike, matters = layout.alike(column), column.kind in (*TIMES, Kind.MASS)
        if column.name in layout.found:
            alike = [index for index in alike if matters and layout.fits(index, column)]
        elif close := misspelt(layout, column, [column.name], 0.85):
            alike = [layout.headers.index(close)]
        elif matters:
            named = (index for _, index in matches(layout.headers, column, options))
            alike += [i for i in named if i in layout.spare() and not layout.fits(i, column)]
        for index in filter(layout.sample, alike):
            if index not in warned:
                warned.add(index)
                header = layout.headers[index]
                cure = f"If it is, set {column.cure(options, 'column', header)}."
                if not layout.fits(index, column):
                    cure = f"A value such as {quoted(layout.sample(index)[0])} does not fit."
                yield (
                    f"warning: {layout.place}: {quoted(header)} was not read, and looks like "
                    f"{column.name}. {cure}"
                )
