"""What was made of the columns of a table, and what was not."""

from collections.abc import Iterator, Mapping, Sequence

from adapters.files.quoting import listed, quoted
from adapters.files.table.columns import Column, Layout, misspelt
from adapters.files.table.options import TableOptions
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
    """For each column that is spare, yet has a wanted one's sign or nearly its name."""
    warned = set()
    for column in (c for c in columns if not c.setting(options.columns)):
        close = column.name not in layout.found and misspelt(layout, column, [column.name], 0.85)
        for index in [layout.headers.index(close)] if close else layout.alike(column):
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
