"""The history as tables, which are the lists of its JSON and its CSV files alike."""

from collections.abc import Callable, Iterator, Sequence
from datetime import date, datetime
from itertools import islice
from typing import Any, Literal

from pydantic import BaseModel, Field
from pydantic_core import to_json

from adapters.files.spreadsheet import csv_text
from adapters.store.past import Past, Sums
from adapters.web.api.state import Open
from planner.site import Site

Table = Literal["stays", "vehicles", "days", "chargers", "actions"]
# Between two such lots the event loop gets its turn.
_ROWS_AT_ONCE = 2000


class StayRow(Open):
    vehicle: str
    arrival: datetime
    departure: datetime
    arrival_kwh: float
    required_kwh: float
    departure_kwh: float
    cause: str | None = Field(description="Why it left short. Null if it left ready.")


class Money(Open):
    energy_kwh: float
    energy_cost: float
    demand_cost: float
    cost: float


class _Named(BaseModel):
    id: str | None = Field(description="Null for what went to vehicles that nobody named.")
    stays: int
    short: int


class VehicleRow(Money, _Named):
    """Its share of a month's demand charge is its share of that month's kWh."""


class _Dated(BaseModel):
    day: date
    stays: int
    short: int
    peak_kw: float


class DayRow(Money, _Dated):
    pass


class ChargerRow(Open):
    id: str
    sessions: int
    energy_kwh: float
    alerts: int
    offline_hours: float
    faulted_hours: float


class ActionRow(Open):
    at: datetime
    who: str
    text: str


class HistoryDocument(Open):
    first: date = Field(alias="from")
    last: date = Field(alias="to")
    currency: str
    charging: Money = Field(description="The sum of `vehicles`, and of `days`.")
    building: Money = Field(description="The rest of the site's bill, while the agent ran.")
    stays: list[StayRow]
    vehicles: list[VehicleRow]
    days: list[DayRow]
    chargers: list[ChargerRow]
    actions: list[ActionRow]


def _money(sums: Sums) -> tuple[float, ...]:
    costs = (sums.energy_cost, sums.demand_cost, sums.cost)
    return round(sums.energy_kwh, 3), *(round(cost, 4) for cost in costs)


def _chargers(past: Past) -> Iterator[Sequence[Any]]:
    for name, sums in past.chargers.items():
        alerts = sum(trouble.times for trouble in sums.troubles.values())
        hours = sums.hours("offline"), sums.hours("charger_fault", "connector_fault")
        yield name, sums.sessions, round(sums.energy_kwh, 3), alerts, *(round(h, 2) for h in hours)


_TABLES: dict[Table, tuple[type[BaseModel], Callable[[Past], Iterator[Sequence[Any]]]]] = {
    "stays": (StayRow, Past.stays_as_text),
    "vehicles": (
        VehicleRow,
        lambda past: ((name, s.stays, s.short, *_money(s)) for name, s in past.vehicles.items()),
    ),
    "days": (
        DayRow,
        lambda past: (
            (str(day), s.stays, s.short, round(s.peak_kw, 3), *_money(s))
            for day, s in past.days.items()
        ),
    ),
    "chargers": (ChargerRow, _chargers),
    "actions": (
        ActionRow,
        lambda past: ((a.at.isoformat(timespec="seconds"), *a[1:]) for a in past.actions()),
    ),
}


def history_json(site: Site, past: Past) -> bytes:
    head: dict[str, object] = {
        "from": past.first,
        "to": past.last,
        "currency": site.tariff.currency,
    }
    for name, sums in (("charging", past.total), ("building", past.building)):
        head[name] = dict(zip(Money.model_fields, _money(sums), strict=True))
    parts = [to_json(head)[1:-1]]
    for table, (model, rows_of) in _TABLES.items():
        keys, rows, lots = list(model.model_fields), rows_of(past), []
        while lot := [dict(zip(keys, row, strict=True)) for row in islice(rows, _ROWS_AT_ONCE)]:
            lots.append(to_json(lot)[1:-1])
        parts.append(b'"%b":[%b]' % (table.encode(), b",".join(lots)))
    return b"{%b}" % b",".join(parts)


def history_csv(past: Past, table: Table) -> str:
    model, rows_of = _TABLES[table]
    return csv_text(list(model.model_fields), rows_of(past))
