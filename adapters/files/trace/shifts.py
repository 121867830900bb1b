"""A table whose rows are times out on the road, and the stays that lie between them."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from itertools import pairwise
from zoneinfo import ZoneInfo

from adapters.errors import BadInput
from adapters.files.quoting import folded
from adapters.files.table import Column, Row, TableOptions
from adapters.files.table.cells import is_clock
from adapters.files.table.columns import Layout, pair_dates
from adapters.files.table.meanings import meaning
from adapters.files.table.reader import Remarks, Table
from adapters.files.trace.columns import COLUMNS, ODOMETERS
from planner.calendar import DAY, HOUR

# A shorter stop is taken to be at a customer's.
_SHORTEST_STAY = HOUR
_LEAVING = ("departure", "planned_departure", "required_kwh", "required_percent")
_STARTS = re.compile(r"start|begin|from|^van\b")
_CHARGING = re.compile(
    "charge[rd]|charge point|session|station|connector|evse|added|delivered|needed|required"
)
# A place where some vehicle stands this long is a depot.
_NIGHT = 6 * HOUR
# In a log of trips the tracker stands for its vehicle. In charging records it may be the charger.
_TRACKER = r"vehicle|device|asset|tracker|object|plate|regist"
_TRACKED = [
    Column("vehicle", sign=sign, unlike="group|type|model|make|serial|driver|comment|odometer")
    for sign in (f"({_TRACKER}).*name|name.*({_TRACKER})", _TRACKER)
]


def are_shifts(layout: Layout, table: Table, options: TableOptions) -> bool:
    if options.rows:
        return options.rows == "shifts"
    arrival, departure, energy = (
        meaning(layout.header(name)) for name in ("arrival", "departure", "energy_kwh")
    )
    if table.has("on_shift") or re.search(r"\b(shift|trip|route|tour)", f"{arrival} {departure}"):
        return True
    is_used = bool(re.search("used|consum", energy))
    has_distance = table.has("distance_km") or table.has(ODOMETERS[0])
    if "times" in layout.guessed and has_distance and not energy:
        return _end_on_their_day(table)
    if _STARTS.search(arrival):
        # Charging records have a start and an end too, and some a distance.
        if not has_distance or re.search("session|charg|plug|connect|park", arrival):
            return False
        if energy and any(_CHARGING.search(meaning(header)) for header in layout.headers):
            return False
        return is_used or not energy or _end_on_their_day(table)
    is_return, is_driving = "return" in arrival, has_distance or is_used
    if _has_no_date(layout, "departure"):
        return is_return and (is_driving or layout.found["departure"] < layout.found["arrival"])
    return _leaves_first(table) and (is_driving or is_return)


def _end_on_their_day(table: Table) -> bool:
    """Where the names do not tell: drives do, and stays at a depot end on the next."""
    zone, rows = table.zones["arrival"][0], [row for row in table.rows if row["departure"]]
    days = [{row[n].astimezone(zone).date() for n in ("arrival", "departure")} for row in rows]
    return 2 * sum(len(own) == 1 for own in days) > len(days)


def _has_no_date(layout: Layout, name: str) -> bool:
    has_clocks = name in layout.found and any(map(is_clock, layout.sample(layout.found[name])))
    return has_clocks and name not in layout.dates


def _leaves_first(table: Table) -> bool:
    ends = [(row["departure"], row["arrival"]) for row in table.rows if row["departure"]]
    return 2 * sum(departure < arrival for departure, arrival in ends) > len(ends)


def has_overlap(table: Table) -> bool:
    """If so, its rows cannot all be one vehicle's."""
    ends = ([at for name in ("arrival", "departure") if (at := row[name])] for row in table.rows)
    spans = sorted({(min(both), max(both)) for both in ends})
    return any(later[0] < earlier[1] for earlier, later in pairwise(spans))


def as_shifts(layout: Layout, table: Table, options: TableOptions) -> Sequence[Column]:
    """Rearranges the layout, and gives the columns to read it by. A shift begins by leaving."""
    names = {row["vehicle"] for row in table.rows}
    is_id = meaning(layout.header("vehicle")) == "id" and "vehicle" not in options.columns
    if is_id and len(names) == len(table.rows) > 1 and not has_overlap(table):
        # It numbers the trips.
        del layout.found["vehicle"]
    for column in _TRACKED:
        if "vehicle" not in layout.found and not options.vehicle:
            layout.take_alike(column)
    keeps_names = _leaves_first(table) or _has_no_date(layout, "departure")
    if _STARTS.search(meaning(layout.header("arrival"))) or not keeps_names:
        _swap(layout, "arrival", "departure")
    if "start" in meaning(layout.header("soc_percent")):
        _swap(layout, "soc_percent", "required_percent")
    by_name = {column.name: column for column in COLUMNS}
    columns = [
        replace(by_name.pop("departure"), after=None),
        replace(by_name.pop("arrival"), after="departure"),
        *(replace(column, after=None) for column in by_name.values()),
    ]
    layout.dates.clear()
    pair_dates(layout, columns)
    if not options.rows:
        layout.notes.append(
            f"{layout.place}: each row was read as a shift on the road, with the stays between "
            f"them. If a row is time at the depot, set {options.cure('rows', 'stays')}."
        )
    return columns


def _swap(layout: Layout, one: str, other: str) -> None:
    names = {one: other, other: one}
    layout.found = {names.get(name, name): index for name, index in layout.found.items()}


def stays_between(shifts: Table, zone: ZoneInfo) -> Table:
    remarks = Remarks(shifts.place)
    by_vehicle: dict[str, list[Row]] = defaultdict(list)
    for row in (row for row in shifts.rows if row["on_shift"] is not False):
        if not (row["vehicle"] and row["arrival"]):
            remarks.leave_out(
                row.line, f"the {'duration' if row['vehicle'] else 'vehicle'} is empty"
            )
        elif row["arrival"] < row["departure"]:
            remarks.leave_out(row.line, "the shift ends before it begins")
        elif (row["distance_km"] or 0) < 0:
            remarks.leave_out(row.line, "the distance is negative")
        else:
            by_vehicle[folded(row["vehicle"])].append(row)
    in_order = [sorted(rows, key=lambda row: row["departure"]) for rows in by_vehicle.values()]
    stops = (pair for rows in in_order for pair in pairwise(rows))
    depots = {a["destination"] for a, b in stops if b["departure"] - a["arrival"] >= _NIGHT}
    stays = [stay for rows in in_order for stay in _stays(rows, depots, zone, remarks)]
    if not stays:
        raise BadInput(
            f"{shifts.place}: has no stay between its shifts.", *remarks.sentences()[:20]
        )
    return replace(shifts, rows=tuple(stays), notes=(*shifts.notes, *remarks.sentences()))


def _stays(shifts: list[Row], depots: set[str], zone: ZoneInfo, remarks: Remarks) -> Iterator[Row]:
    """Each stay makes good what was used since the stay before it."""
    last = Row(0, {"departure": _next_morning(shifts, zone)})
    used: dict[str, float] = {}
    measures = [n for n in ("energy_kwh", "distance_km") if any(s[n] is not None for s in shifts)]
    for shift, following in zip(shifts, [*shifts[1:], last], strict=True):
        if measures and shift[measures[0]] is None:
            remarks.add(shift.line, f"{measures[0]} is empty, so the next stay may need too little")
        for name in measures:
            if shift[name] is not None:
                used[name] = used.get(name, 0.0) + shift[name]
        is_away = depots and shift["destination"] not in (*depots, None)
        if is_away and following is not last:
            remarks.add(shift.line, "it stops where no vehicle spends a night, so this is no stay")
        elif following["departure"] - shift["arrival"] >= _SHORTEST_STAY:
            leaving = {name: following[name] for name in _LEAVING}
            yield Row(shift.line, {**shift.values, **used, **leaving})
            used = {}
            if following is last:
                remarks.add(shift.line, "with no later shift, it leaves as it did the day before")
        elif following is last:
            remarks.leave_out(shift.line, "no later shift says when it leaves again")
        else:
            remarks.add(shift.line, "it is out again within an hour, so this is no stay")


def _next_morning(shifts: list[Row], zone: ZoneInfo) -> datetime:
    """A day after the first departure of the vehicle's last day."""
    departures: list[datetime] = [shift["departure"].astimezone(zone) for shift in shifts]
    return (min(at for at in departures if at.date() == departures[-1].date()) + DAY).astimezone(
        UTC
    )
