"""A table of stays, as the messages that the depot would have heard."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime

from adapters.errors import BadInput
from adapters.files.table import Grid, Row, TableOptions
from adapters.files.table.reader import Remarks
from adapters.files.trace.days import days_note
from adapters.files.trace.fleet import Visit, with_vehicles
from adapters.files.trace.table import read_stays_table
from adapters.mqtt.message import Message
from adapters.mqtt.topics import prefix
from adapters.settings import Settings
from planner.calendar import DAY
from planner.site import Site, Vehicle

_LONGEST_STAY = 60 * DAY
_NEEDS = ("energy_kwh", "distance_km", "soc_percent", "arrival_kwh")


def read_stays(
    grids: Sequence[Grid], settings: Settings, options: TableOptions, notes: list[str]
) -> tuple[Site, list[Message], str]:
    """With the account of the table."""
    table = read_stays_table(grids, settings.site, options)
    remarks = Remarks(table.place)
    days = [row["arrival"].astimezone(settings.site.zone).date() for row in table.rows]
    rows = [row for row, day in zip(table.rows, days, strict=True) if options.has_day(day)]
    notes += days_note(table.place, days, options)
    visits = [visit for row in rows if (visit := _visit(row, remarks))]
    if not visits:
        raise BadInput(*remarks.sentences()[:20])
    notes += table.notes
    site, visits = with_vehicles(visits, settings, table.place, notes)
    messages = [
        m for visit in _one_at_a_time(visits, remarks) for m in _messages(visit, site, remarks)
    ]
    notes += remarks.sentences()
    # A vehicle that leaves frees its charger for one that arrives in the same second.
    messages.sort(key=lambda m: (m.at, m.topic.endswith("/arrival"), m.topic))
    return site, messages, table.account


def _visit(row: Row, remarks: Remarks) -> Visit | None:
    if reason := _fault(row):
        remarks.leave_out(row.line, reason)
        return None
    return Visit(row["vehicle"] or "", row["arrival"], row["departure"], row)


def _fault(row: Row) -> str | None:
    needs = [row[name] for name in _NEEDS if row[name] is not None]
    if row["departure"] is None:
        return "the duration is empty"
    if row["departure"] <= row["arrival"]:
        return "the departure is not after the arrival"
    if row["departure"] - row["arrival"] > _LONGEST_STAY:
        return f"the stay is longer than {_LONGEST_STAY.days} days"
    if not needs:
        return "the energy is empty"
    if min(*needs, row["required_kwh"] or 0) < 0:
        return "the energy, distance or state of charge is negative"
    if not all(0 <= (row[name] or 0) <= 100 for name in ("soc_percent", "required_percent")):
        return "the state of charge is not between 0 and 100 %"
    return None


def _one_at_a_time(visits: list[Visit], remarks: Remarks) -> list[Visit]:
    kept: list[Visit] = []
    for visit in sorted(visits, key=lambda v: (v.vehicle, v.arrival, v.row.line)):
        last = kept[-1] if kept and kept[-1].vehicle == visit.vehicle else None
        if last and last.arrival == visit.arrival:
            remarks.leave_out(visit.row.line, f"line {last.row.line} has the same arrival")
            continue
        if last and last.departure > visit.arrival:
            remarks.add(last.row.line, f"cut short, as it arrives again on line {visit.row.line}")
            kept[-1] = replace(last, departure=visit.arrival)
        kept.append(visit)
    return kept


def _messages(visit: Visit, site: Site, remarks: Remarks) -> Iterator[Message]:
    vehicle = site.vehicle_by_id[visit.vehicle]
    arrival_kwh, required_kwh = _energies(visit.row, vehicle, remarks)
    payload: dict[str, object] = {
        "soc_percent": round(100 * arrival_kwh / vehicle.battery_kwh, 6),
        "required_kwh": round(required_kwh, 6),
    }
    planned: datetime = visit.row["planned_departure"] or visit.departure
    if planned > visit.arrival:
        payload["departure"] = planned.astimezone(site.zone).isoformat()
    else:
        remarks.add(visit.row.line, "the planned departure is not after the arrival: none is used")
    topic = f"{prefix(site.id)}vehicles/{vehicle.id}"
    yield Message(visit.arrival, f"{topic}/arrival", json.dumps(payload).encode())
    yield Message(visit.departure, f"{topic}/departure", b"{}")


def _energies(row: Row, vehicle: Vehicle, remarks: Remarks) -> tuple[float, float]:
    """On board at arrival and at departure. With nothing to say otherwise, it leaves full."""
    full = vehicle.battery_kwh
    arrival = _level_kwh(row["arrival_kwh"], row["soc_percent"], full)
    required = _level_kwh(row["required_kwh"], row["required_percent"], full)
    added = row["energy_kwh"]
    if arrival is None:
        added = row["distance_km"] * vehicle.kwh_per_km if added is None else added
        required = full if required is None else required
        arrival = required - added
    elif added is not None:
        required = arrival + added
    elif required is None:
        required = full
    if arrival < -1e-6 or max(arrival, required) > full + 1e-6:
        remarks.add(row.line, f"the energy does not fit a battery of {full:g} kWh and was cut")
    return min(full, max(0.0, arrival)), min(full, required)


def _level_kwh(kwh: float | None, percent: float | None, battery_kwh: float) -> float | None:
    return battery_kwh * percent / 100 if kwh is None and percent is not None else kwh
