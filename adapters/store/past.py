"""Reading the history. Sums are left to SQLite, which works without the interpreter's lock."""

import sqlite3
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from datetime import UTC, date, datetime, timedelta
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from adapters.store.reading import read_history
from agent import history
from agent.history import ActionEntry, PriceEntry, StayEntry, midnight
from agent.records import ChargingRecord, PastWindow
from agent.state import Depot
from planner.calendar import DAY, hours
from planner.problem import Span
from planner.site import Connector

# Their subject is a vehicle, which may have the same id as a charger.
_NOT_OF_CHARGERS = ("short", "at_risk", "stranded", "asleep", "telemetry_stale", "stranger_vehicle")


@dataclass
class Sums:
    """Of one vehicle, one day, or all."""

    stays: int = 0
    short: int = 0
    energy_kwh: float = 0.0
    energy_cost: float = 0.0
    demand_cost: float = 0.0
    peak_kw: float = 0.0

    @property
    def cost(self) -> float:
        return self.energy_cost + self.demand_cost

    @staticmethod
    def of(parts: Collection["Sums"]) -> "Sums":
        names = ("stays", "short", "energy_kwh", "energy_cost", "demand_cost")
        sums = {name: sum(getattr(part, name) for part in parts) for name in names}
        return Sums(**sums, peak_kw=max((part.peak_kw for part in parts), default=0.0))

    def add(self, kwh: float, cost: float, demand_per_kwh: float) -> None:
        self.energy_kwh += kwh
        self.energy_cost += cost
        self.demand_cost += kwh * demand_per_kwh


class Trouble(NamedTuple):
    times: int
    lasted: timedelta
    latest: str


@dataclass
class ChargerSums:
    sessions: int = 0
    energy_kwh: float = 0.0
    # By the kind of alert.
    troubles: dict[str, Trouble] = field(default_factory=dict)

    def hours(self, *kinds: str) -> float:
        return sum(hours(t.lasted) for kind, t in self.troubles.items() if kind in kinds)


class _Month(NamedTuple):
    """The part of it that was asked for."""

    start: float
    until: float
    demand_per_kwh: float
    building_demand: float


class Past:
    """Site days from `first` to `last`, both included, up to the depot's present."""

    def __init__(self, db: sqlite3.Connection, depot: Depot, first: date | None, last: date | None):
        self._db, self._depot, self._zone = db, depot, depot.site.zone
        self._add_what_is_running()
        today = depot.now.astimezone(self._zone).date()
        (oldest,) = db.execute(
            "SELECT min(at) FROM (SELECT min(at) AS at FROM usage UNION SELECT min(at) "
            "FROM actions UNION SELECT min(departure) FROM stays "
            "UNION SELECT min(start) FROM windows)"
        ).fetchone()
        self.earliest = (
            min(today, datetime.fromtimestamp(oldest, self._zone).date()) if oldest else today
        )
        self.first, self.last = (
            first or min(self.earliest, last or today),
            last or max(today, first or today),
        )
        # The demand charge of its last month can still rise.
        self.is_open = self.last >= today.replace(day=1)
        self._days = max(self.first, self.earliest), min(self.last, today)
        self._span = self._stamp(self.first), self._stamp(self.last + DAY)

    def _add_what_is_running(self) -> None:
        """The view `used` also has what the sessions under way have drawn since their last row."""
        self._db.execute("CREATE TEMP TABLE running AS SELECT * FROM usage WHERE 0")
        self._db.execute(
            "CREATE TEMP VIEW used AS SELECT * FROM usage UNION ALL SELECT * FROM running"
        )
        self._db.execute("BEGIN")
        for usage in history.running_usage(self._depot, self._depot.now):
            self._db.execute(
                "INSERT INTO running SELECT :at, :transaction_id, :charger, :connector, :vehicle, "
                ":started, max(0, :kwh - total(kwh)), (:kwh > total(kwh)) * (:cost - total(cost)) "
                "FROM usage WHERE transaction_id = :transaction_id AND charger = :charger",
                usage._asdict()
                | {"at": usage.at.timestamp(), "started": usage.started.timestamp()},
            )

    def _stamp(self, day: date) -> float:
        return midnight(day, self._zone).timestamp()

    def _rows(self, query: str, *span: float) -> list[Any]:
        return self._db.execute(query, span or self._span).fetchall()

    @cached_property
    def _months(self) -> dict[str, _Month]:
        """A month's demand charge is shared by the kWh of that month."""
        stored = {row[0]: row for row in self._db.execute("SELECT * FROM months")}
        running = self._depot.ledger.month.name
        stored[running] = history.demand_of(self._depot, running)
        months, day = {}, self._days[0].replace(day=1)
        while day <= self._days[1]:
            name, after = f"{day:%Y-%m}", (day + 32 * DAY).replace(day=1)
            whole = self._stamp(day), self._stamp(after)
            part = max(whole[0], self._span[0]), min(whole[1], self._span[1])
            _, charging, building = stored.get(name, (name, 0.0, 0.0))
            [(kwh,)] = self._rows("SELECT total(kwh) FROM used WHERE at >= ? AND at < ?", *whole)
            count = "SELECT count(*) FROM windows WHERE start >= ? AND start < ?"
            share = self._rows(count, *part)[0][0] / max(1, self._rows(count, *whole)[0][0])
            months[name] = _Month(*part, charging / kwh if kwh > 0 else 0.0, building * share)
            day = after
        return months

    @cached_property
    def vehicles(self) -> dict[str | None, Sums]:
        """In the site file's order. None is what went to vehicles that nobody named."""
        sums: dict[str | None, Sums] = defaultdict(Sums)
        used = (
            "SELECT vehicle, total(kwh), total(cost) FROM used WHERE at >= ? AND at < ? GROUP BY 1"
        )
        for month in self._months.values():
            for vehicle, kwh, cost in self._rows(used, month.start, month.until):
                sums[vehicle].add(kwh, cost, month.demand_per_kwh)
        for vehicle, stays, short in self._rows(
            "SELECT vehicle, count(*), count(cause) FROM stays "
            "WHERE departure >= ? AND departure < ? GROUP BY 1"
        ):
            sums[vehicle].stays, sums[vehicle].short = stays, short
        listed = [vehicle.id for vehicle in self._depot.site.vehicles if vehicle.id in sums]
        return {name: sums[name] for name in (*listed, *sums)}

    @cached_property
    def total(self) -> Sums:
        [(peak_kw,)] = self._rows("SELECT max(site_kw) FROM windows WHERE start >= ? AND start < ?")
        return replace(Sums.of(self.vehicles.values()), peak_kw=peak_kw or 0.0)

    @cached_property
    def building(self) -> Sums:
        """The rest of the site's bill, as far as the agent was running."""
        [(kwh, cost)] = self._rows(
            "SELECT total(kwh), total(kwh * price) FROM (SELECT price, "
            "(max(0, site_kw) - charging_kw) * (until - start) / 3600 AS kwh "
            "FROM windows WHERE start >= ? AND start < ?)"
        )
        return Sums(0, 0, kwh, cost, sum(month.building_demand for month in self._months.values()))

    @cached_property
    def days(self) -> dict[date, Sums]:
        days, day = {}, self._days[0]
        while day <= self._days[1]:
            [(stays, short, kwh, cost, peak_kw)] = self._rows(
                "SELECT * FROM "
                "(SELECT count(*), count(cause) FROM stays "
                "WHERE departure >= ?1 AND departure < ?2),"
                "(SELECT total(kwh), total(cost) FROM used WHERE at >= ?1 AND at < ?2),"
                "(SELECT max(site_kw) FROM windows WHERE start >= ?1 AND start < ?2)",
                *(self._stamp(day), self._stamp(day + DAY)),
            )
            if stays or kwh or peak_kw is not None:
                days[day] = Sums(stays, short, peak_kw=peak_kw or 0.0)
                days[day].add(kwh, cost, self._months[f"{day:%Y-%m}"].demand_per_kwh)
            day += DAY
        return days

    @cached_property
    def chargers(self) -> dict[str, ChargerSums]:
        sums = {charger.id: ChargerSums() for charger in self._depot.site.chargers}
        for charger, sessions, kwh in self._rows(
            "SELECT charger, count(DISTINCT transaction_id), total(kwh) FROM used "
            "WHERE at >= ? AND at < ? GROUP BY 1"
        ):
            sums[charger] = ChargerSums(sessions, kwh)
        for charger, kind, times, seconds, text, _ in self._rows(
            "SELECT substr(subject, 1, instr(subject || '/', '/') - 1), kind, count(*), "
            "total(min(coalesce(until, ?3), ?2) - max(since, ?1)), text, max(since) FROM alerts "
            "WHERE since < ?2 AND coalesce(until, ?3) >= ?1 GROUP BY 1, 2",
            *(*self._span, self._depot.now.timestamp()),
        ):
            if charger in sums and kind not in _NOT_OF_CHARGERS:
                sums[charger].troubles[kind] = Trouble(times, timedelta(0, max(0, seconds)), text)
        return sums

    def stays(
        self, *, short: bool = False, latest: int = -1, on: date | None = None
    ) -> list[StayEntry]:
        """In site time, and in order of departure."""
        at, zone = datetime.fromtimestamp, self._zone
        rows = self._rows(
            "SELECT * FROM stays WHERE departure >= ? AND departure < ? "
            f"{'AND cause IS NOT NULL' * short} "
            f"ORDER BY departure DESC, vehicle DESC LIMIT {latest:d}",
            *((self._stamp(on), self._stamp(on + DAY)) if on else ()),
        )
        return [StayEntry(at(r[0], zone), r[1], at(r[2], zone), *r[3:]) for r in reversed(rows)]

    def stays_as_text(self) -> Iterator[tuple[Any, ...]]:
        at, zone = datetime.fromtimestamp, self._zone
        for vehicle, arrival, departure, *rest in self._rows(
            "SELECT vehicle, arrival, departure, round(arrival_kwh, 3), round(required_kwh, 3), "
            "round(departure_kwh, 3), cause FROM stays WHERE departure >= ? AND departure < ?"
        ):
            yield (
                vehicle,
                at(arrival // 1, zone).isoformat(),
                at(departure // 1, zone).isoformat(),
                *rest,
            )

    def actions(self, latest: int = -1) -> list[ActionEntry]:
        rows = self._rows(
            "SELECT * FROM actions WHERE at >= ? AND at < ? "
            f"ORDER BY at DESC, rowid DESC LIMIT {latest:d}"
        )
        return [ActionEntry(datetime.fromtimestamp(r[0], self._zone), *r[1:]) for r in rows[::-1]]

    def sessions(self, span: Span) -> list[ChargingRecord]:
        rows = self._rows(
            "SELECT transaction_id, charger, connector, vehicle, started, max(at), total(kwh), "
            "total(cost) FROM used WHERE at >= ?1 - 14 * 86400 AND at < ?2 + 14 * 86400 "
            "GROUP BY 1, 2 HAVING max(at) > ?1 AND started < ?2",
            *(span.start.timestamp(), span.until.timestamp()),
        )
        return [
            ChargingRecord(r[0], Connector(*r[1:3]), r[3], "", _utc(r[4]), _utc(r[5]), *r[6:])
            for r in rows
        ]

    def windows(self, span: Span) -> list[PastWindow]:
        query = "SELECT * FROM windows WHERE start >= ? AND start < ? ORDER BY start"
        rows = self._rows(query, span.start.timestamp(), span.until.timestamp())
        return [PastWindow(_utc(start), *cells) for start, _, *cells in rows]


def _utc(stamp: float) -> datetime:
    return datetime.fromtimestamp(stamp, UTC)


@contextmanager
def read_past(folder: Path, depot: Depot, first: date | None, last: date | None) -> Iterator[Past]:
    with read_history(folder) as journal:
        journal.db.execute("PRAGMA temp_store = MEMORY")
        yield Past(journal.db, depot, first, last)


def prices_since(folder: Path, start: datetime) -> Iterable[PriceEntry]:
    """In order of time."""
    with read_history(folder) as journal:
        query = "SELECT * FROM prices WHERE start >= ? ORDER BY start"
        rows = journal.db.execute(query, (start.timestamp(),)).fetchall()
    return [PriceEntry(_utc(start), _utc(until), price) for start, until, price in rows]
