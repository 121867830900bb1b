"""The E-VRPTW files of Schneider, Stenger and Goeke."""

import math
import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from adapters.errors import BadInput
from adapters.files.text import read_text
from planner.routing.evrptw import Answer, Instance
from planner.routing.network import FEW_CUSTOMERS, TOLERANCE, Network, Node, Prices, Van
from planner.routing.orders import MOST_CUSTOMERS, MOST_STATIONS

PARAMETERS = {
    "Q": "Vehicle fuel tank capacity",
    "C": "Vehicle load capacity",
    "r": "fuel consumption rate",
    "g": "inverse refueling rate",
    "v": "average Velocity",
}
COLUMNS = "StringID Type x y demand ReadyTime DueDate ServiceTime"
PARAMETER_LINE = re.compile(r"(\S+)\s.*/([^/]*)/")


class _Row(NamedTuple):
    id: str
    kind: str
    x: float
    y: float
    demand: float
    ready: float
    due: float
    service: float


def load_instance(path: Path) -> Instance:
    rows: dict[str, _Row] = {}
    parameters: dict[str, float] = {}
    for number, line in enumerate(read_text(path).splitlines(), 1):
        where, words = f"{path}, line {number}", line.split()
        if parameter := PARAMETER_LINE.fullmatch(line.strip()):
            parameters[parameter[1]] = _parameter(parameter[1], parameter[2], where)
        elif words and words[0].lower() != "stringid":
            row = _row(words, where)
            if rows.setdefault(row.id, row) is not row:
                raise BadInput(f"{where}: {row.id} is listed twice. Give each node its own id.")
    if missing := [name for name in PARAMETERS if name not in parameters]:
        cure = 'Add a line such as "{} {} /1.0/".'
        raise BadInput(
            *(
                f"{path}: {name} is missing. {cure.format(name, PARAMETERS[name])}"
                for name in missing
            )
        )
    return _instance(_in_order(list(rows.values()), path), parameters)


def answer_document(answer: Answer) -> dict[str, Any]:
    return {
        "routes": [
            [{"id": v.id} if v.charge is None else {"id": v.id, "charge": v.charge} for v in route]
            for route in answer.routes
        ],
        "distance": round(answer.distance, 4),
        "vehicles": len(answer.routes),
        "unserved": [unserved.customer for unserved in answer.unserved],
    }


def _number(text: str, where: str) -> float:
    try:
        if math.isfinite(number := float(text)):
            return number
    except ValueError:
        pass
    raise BadInput(f"{where}: {text[:40]!r} is not a number. Write one such as 12.5.")


def _parameter(name: str, text: str, where: str) -> float:
    value = _number(text, where)
    if value < 0 or (value == 0 and name in ("Q", "v")):
        raise BadInput(f"{where}: {name} is {value:g}. Give a number above 0.")
    return value


def _row(words: list[str], where: str) -> _Row:
    if len(words) != len(_Row._fields) or words[1].lower() not in ("d", "c", "f"):
        raise BadInput(
            f"{where}: this is not a node of a Schneider E-VRPTW file. "
            f"Give {COLUMNS}, with d, c or f as the type."
        )
    row = _Row(words[0], words[1].lower(), *(_number(word, where) for word in words[2:]))
    if min(row.demand, row.service) < 0:
        raise BadInput(f"{where}: demand or service time is negative. Give 0 or more.")
    return row


def _in_order(rows: list[_Row], path: Path) -> list[_Row]:
    depots, customers, stations = ([row for row in rows if row.kind == kind] for kind in "dcf")
    if len(depots) != 1:
        raise BadInput(f"{path}: it has {len(depots)} depots. Give one node of type d.")
    if not 1 <= len(customers) <= MOST_CUSTOMERS or len(stations) > MOST_STATIONS:
        raise BadInput(
            f"{path}: it has {len(customers)} customers and {len(stations)} stations. "
            f"Give 1 to {MOST_CUSTOMERS} nodes of type c, and at most {MOST_STATIONS} of type f."
        )
    return depots + customers + stations


def _instance(rows: list[_Row], parameters: dict[str, float]) -> Instance:
    battery, capacity, consumption, pace, speed = (parameters[name] for name in PARAMETERS)
    x, y = np.array([(row.x, row.y) for row in rows]).T
    km = np.hypot(x[:, None] - x, y[:, None] - y)
    depot = rows[0]
    others = (
        Node(service_minutes=row.service, minutes_per_kwh=max(pace, TOLERANCE))
        if row.kind == "f"
        else Node(row.ready, row.due, row.service, row.demand)
        for row in rows[1:]
    )
    few = sum(row.kind == "c" for row in rows) <= FEW_CUSTOMERS
    prices = tuple(Prices() for row in rows if row.kind == "f")
    van = Van(battery, battery, 0.0, consumption, capacity, depot.ready, depot.due)
    network = Network((Node(), *others), km, km / speed, prices, thorough=few)
    return Instance(tuple(row.id for row in rows), network, van)
