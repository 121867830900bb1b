"""Check the solutions in this folder against the raw instance files of Schneider et al.

    python benchmarks/solutions/check.py FOLDER [SOLUTION.json ...]

FOLDER holds the instances (doi:10.17632/h3mrm5dhxw.1), each named as its solution is. This needs
only Python, and imports nothing of depotwatt.

The rules are those of the E-VRPTW with partial recharging. Every customer is served once, within
the load limit, and service begins within its window. A vehicle leaves the depot full when that
opens, and is back before it closes. Its battery stays between empty and full. It may charge any
amount at any station, any number of times. Distances are Euclidean and unrounded.
"""

import json
import math
import re
import sys
from collections import Counter
from pathlib import Path
from typing import NamedTuple

# For the rounding of floating point, and no more.
EPSILON = 1e-9


class Broken(Exception):
    pass


class Row(NamedTuple):
    kind: str
    x: float
    y: float
    demand: float
    ready: float
    due: float
    service: float


def read_instance(text):
    """Its rows by id, and its constants by letter."""
    lines = (line.split() for line in text.splitlines()[1:])
    rows = {w[0]: Row(w[1], *map(float, w[2:])) for w in lines if w[1:2] in (["d"], ["f"], ["c"])}
    constants = re.findall(r"^(\w) .*/([\d.]+)/", text, re.MULTILINE)
    return rows, {letter: float(value) for letter, value in constants}


def require(holds, complaint):
    if not holds:
        raise Broken(complaint)


def route_length(rows, constants, route):
    battery, capacity, use, pace, speed = (constants[letter] for letter in "QCrgv")
    (depot,) = (name for name, row in rows.items() if row.kind == "d")
    here, clock, energy, load, length = rows[depot], rows[depot].ready, battery, 0.0, 0.0
    for call in [*route, {"id": depot}]:
        name, charge = call["id"], call.get("charge", 0.0)
        there = rows[name]
        leg = math.hypot(there.x - here.x, there.y - here.y)
        clock, energy = max(there.ready, clock + leg / speed), energy - leg * use
        require(energy >= -EPSILON, f"the battery is empty before {name}")
        require(clock <= there.due + EPSILON, f"{name} is reached too late")
        require(charge == 0 or (there.kind == "f" and charge > 0), f"{name} cannot give {charge}")
        require(energy + charge <= battery + EPSILON, f"the battery overflows at {name}")
        clock, energy = clock + there.service + charge * pace, energy + charge
        here, load, length = there, load + there.demand, length + leg
    require(load <= capacity, f"a load of {load:g} is too heavy")
    return length


def check(instance_text, solution):
    """The number of vehicles and the distance. Raises `Broken`."""
    rows, constants = read_instance(instance_text)
    visits = Counter(call["id"] for route in solution["routes"] for call in route)
    for name in visits:
        require(name in rows and rows[name].kind != "d", f"{name} is no customer or station")
    for name, row in rows.items():
        require(row.kind != "c" or visits[name] == 1, f"{name} is served {visits[name]} times")
    distance = sum(route_length(rows, constants, route) for route in solution["routes"])
    require(abs(distance - solution["distance"]) < 0.005, f"the distance is {distance:.2f}")
    return len(solution["routes"]), distance


def main():
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    folder, *named = map(Path, sys.argv[1:])
    for path in named or sorted(Path(__file__).parent.glob("*.json")):
        try:
            instance = (folder / f"{path.stem}.txt").read_text()
            vehicles, distance = check(instance, json.loads(path.read_text()))
        except (Broken, OSError) as error:
            sys.exit(f"{path.stem}: {error}")
        print(f"{path.stem}: valid, {vehicles} vehicles, distance {distance:.2f}")


if __name__ == "__main__":
    main()
