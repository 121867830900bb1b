"""Whether a column's values are of a size that the site makes believable."""

import math
from collections.abc import Iterable
from statistics import median
from typing import NamedTuple

from adapters.errors import BadInput
from adapters.files.quoting import quoted
from adapters.files.table.columns import Column
from adapters.files.table.options import TableOptions
from adapters.files.table.reader import Table
from adapters.files.table.units import EXAMPLES, our_unit, unit_named


class Sizes(NamedTuple):
    """In our unit. It is odd if all values are under `least`, or most of them over `most`."""

    least: float
    most: float
    # Past this the table is refused, unless the user has set the unit.
    absurd: float
    # As in `for a grid limit of 60 kW`.
    against: str


def size_warnings(
    table: Table, column: Column, values: Iterable[float | None], sizes: Sizes, how: TableOptions
) -> list[str]:
    found = [abs(value) for value in values if value]
    if not found or not table.has(column.name):
        return []
    usual, is_small = median(found), max(found) < sizes.least
    if not is_small and usual <= sizes.most:
        return []
    unit = table.units[column.name] or our_unit(column.kind)
    others = ((name, unit_named(name, column.kind)) for name in EXAMPLES[column.kind])
    scales = {name: u.factor / unit.factor for name, u in others if u and u.ours == unit.ours}
    fitting = [name for name, scale in scales.items() if sizes.least <= usual * scale <= sizes.most]
    likeliest = min(fitting, key=lambda name: abs(math.log(scales[name])), default="UNIT")
    text = (
        f"{table.place}: {quoted(table.headers[column.name] or column.name)} comes to about "
        f"{float(f'{usual:.3g}'):,.10g} {our_unit(column.kind).ours}, which is too "
        f"{'little' if is_small else 'much'} {sizes.against}. Check its unit, and state the right "
        f"one, as in {column.cure(how, 'unit', likeliest)}."
    )
    if usual > sizes.absurd and not column.setting(how.units):
        raise BadInput(text)
    return [f"warning: {text}"]
