"""The way from any earlier version of the journal to today's.

Each upgrade makes the next version of the one before. Add to the end, and never edit one that has
been released. They work on plain JSON and import no class of ours, so no rename can change them.
JSON is upgraded as it is read, which lets `export` read an old journal without touching it.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

Json = dict[str, Any]


class Upgrade(NamedTuple):
    sql: str = ""
    # A field that an upgrade leaves out takes its default.
    checkpoint: Callable[[Json], Json] = lambda document: document
    # From the kind and the body, to the same. A charging record's kind is "record".
    row: Callable[[str, Json], tuple[str, Json]] = lambda kind, body: (kind, body)


_TABLES = """
    CREATE TABLE site (id TEXT NOT NULL, timezone TEXT NOT NULL);
    CREATE TABLE vehicles (
        id TEXT PRIMARY KEY, battery_kwh REAL NOT NULL, efficiency REAL NOT NULL
    );
    CREATE TABLE events (
        seq INTEGER PRIMARY KEY, at REAL NOT NULL, kind TEXT NOT NULL, body TEXT NOT NULL
    );
    CREATE TABLE records (
        transaction_id INTEGER NOT NULL, charger TEXT NOT NULL,
        stopped REAL NOT NULL, body TEXT NOT NULL,
        PRIMARY KEY (transaction_id, charger)
    );
    CREATE INDEX records_by_stop ON records (stopped);
    CREATE TABLE checkpoint (
        id INTEGER PRIMARY KEY CHECK (id = 1), seq INTEGER NOT NULL, zlib_json BLOB NOT NULL
    );
"""

# The columns are the fields of `agent.history`'s entries. Retention leaves these tables alone.
_HISTORY = """
    CREATE TABLE stays (
        departure REAL NOT NULL, vehicle TEXT NOT NULL, arrival REAL, arrival_kwh REAL,
        required_kwh REAL, departure_kwh REAL, cause TEXT, PRIMARY KEY (departure, vehicle)
    ) WITHOUT ROWID;
    CREATE TABLE usage (
        at REAL NOT NULL, transaction_id INTEGER NOT NULL, charger TEXT NOT NULL, connector INTEGER,
        vehicle TEXT, started REAL, kwh REAL, cost REAL, PRIMARY KEY (at, transaction_id, charger)
    ) WITHOUT ROWID;
    CREATE INDEX usage_by_session ON usage (transaction_id, charger);
    CREATE TABLE windows (
        start REAL PRIMARY KEY, until REAL, site_kw REAL, charging_kw REAL, planned_kw REAL,
        limit_kw REAL, price REAL
    ) WITHOUT ROWID;
    CREATE TABLE prices (start REAL PRIMARY KEY, until REAL, price REAL) WITHOUT ROWID;
    CREATE TABLE months (month TEXT PRIMARY KEY, charging REAL, building REAL);
    CREATE TABLE alerts (
        since REAL NOT NULL, kind TEXT NOT NULL, subject TEXT NOT NULL, until REAL, text TEXT,
        PRIMARY KEY (since, kind, subject)
    ) WITHOUT ROWID;
    CREATE TABLE actions (at REAL, who TEXT, text TEXT, UNIQUE (at, who, text));
    INSERT INTO usage SELECT
        stopped, transaction_id, charger, json_extract(body, '$.connector[1]'),
        json_extract(body, '$.vehicle'),
        coalesce((julianday(json_extract(body, '$.started')) - 2440587.5) * 86400, stopped),
        json_extract(body, '$.energy_kwh'), json_extract(body, '$.energy_cost')
    FROM records WHERE json_valid(body)
"""


def _taken(source: Json, keys: str) -> Json:
    return {key: source.pop(key) for key in keys.split() if key in source}


def _renamed(source: Json, **names: str) -> Json:
    return {names.get(key, key): value for key, value in source.items()}


def _by_owner(depot: Json) -> Json:
    """Version 1 kept all that is known of a vehicle or a connector with it."""
    depot = _renamed(depot, orders_waiting="profiles_waiting")
    depot["limits"] = [limit] if (limit := depot.pop("limit", None)) else []
    # A slip made it keep an hour in hand, which is what one task an hour late now does.
    depot["late_minutes"] = {0: 60.0} if depot.pop("slipped_at", None) else {}
    depot |= {"charges": {}, "habits": {}, "draws": [], "profiles": [], "hands_off_until": []}
    for name, vehicle in depot["vehicles"].items():
        depot["charges"][name] = _taken(vehicle, "stored_kwh soc_percent soc_at wakes")
        if habit := vehicle.pop("habit", None):
            depot["habits"][name] = habit
    for name, charger in depot["chargers"].items():
        for number, state in enumerate(charger["connectors"], 1):
            draw = _taken(state, "power_kw power_at offered_kw overdraw_kw ignored_kw idle_since")
            draw |= _taken(state, "asleep withheld_since stalled_until")
            if tally := state.get("transaction"):
                state["transaction"] = _taken(tally, "id id_tag started vehicle left_at")
                draw["tally"] = _renamed(
                    tally, reckoned_at="estimated_at", reckoned_kwh="estimated_kwh"
                )
            profiles = _renamed(
                state.pop("orders", {}) | _taken(state, "start_asked_at"),
                doubtful="unconfirmed",
                default_setback="default_backoff",
                lease_setback="lease_backoff",
            )
            depot["draws"].append([[name, number], draw])
            depot["profiles"].append([[name, number], profiles])
            if until := state.pop("hands_off_until", None):
                depot["hands_off_until"].append([[name, number], until])
    return depot


def _orders_as_profiles(kind: str, body: Json) -> tuple[str, Json]:
    if kind == "OrderAnswered":
        return "ProfileAnswered", _renamed(body, order="profile")
    return kind, body


UPGRADES = [
    Upgrade(_TABLES),
    Upgrade(_HISTORY, checkpoint=_by_owner, row=_orders_as_profiles),
]


def latest_version() -> int:
    return len(UPGRADES)
