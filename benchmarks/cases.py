"""Made-up days with the sizes and parameters of the paper's three cases.

    python benchmarks/cases.py examples

writes the examples. The paper gives no places, windows, weights, departures or prices, so those
are drawn or assumed here.
"""

import argparse
import json
import math
import random
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from pathlib import Path

EVENING = datetime.fromisoformat("2026-02-02T00:00:00-08:00")
STATION_KW = (25, 40, 50, 25, 40, 50, 40, 25)
BUILDING_KW = {
    "00:00": 52,
    "06:00": 70,
    "08:00": 88,
    "12:00": 96,
    "17:00": 86,
    "20:00": 68,
    "22:00": 56,
}

SITE = """\
# The depot of {title}. The base load and the prices are made up.
[site]
id = "{name}"
timezone = "America/Los_Angeles"
grid_limit_kw = {limit_kw}
base_load = "base-load.csv"

[tariff]
currency = "USD"
demand_charge_per_kw = 8.0
energy = [
  {{ from = "00:00", price = 0.06 }},
  {{ from = "06:00", price = 0.11 }},
  {{ from = "16:00", price = 0.24 }},
  {{ from = "21:00", price = 0.11 }},
]

[yard]
swap_minutes = 5
plug_in_cost = 0.5
"""
CHARGER = """
[[chargers]]
id = "s{n}"
max_kw = 19.2
voltage = 240
phases = 1
"""
VEHICLE = """
[[vehicles]]
id = "van-{n}"
id_tag = "VAN{n:02}"
battery_kwh = 150
max_kw = 19.2
kwh_per_km = 0.9
capacity_kg = 200
"""


@dataclass(frozen=True)
class Case:
    number: int
    customers: int
    stations: int
    vehicles: int
    # Set so that the load needs as many vehicles as the paper used.
    mean_weight_kg: int
    # Customers lie within this of the depot. Set so that routes are as long as the paper's.
    reach_km: float
    chargers: int = 3
    yard_work: bool = False
    # Added to each end of every window.
    wider_hours: int = 0

    @property
    def name(self) -> str:
        return f"case-{self.number}" + "-yard-work" * self.yard_work


CASES = (Case(1, 15, 4, 3, 23, 50), Case(2, 21, 5, 5, 33, 65), Case(3, 50, 8, 8, 29, 68))


def write_case(case: Case, folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    title = f"the paper's case {case.number}" + ", with yard work" * case.yard_work
    site = SITE.format(title=title, name=case.name, limit_kw=140 + 20 * case.chargers)
    site += "".join(CHARGER.format(n=n + 1) for n in range(case.chargers))
    site += "".join(VEHICLE.format(n=n + 1) for n in range(case.vehicles))
    (folder / "site.toml").write_text(site)
    rows = "".join(f"{clock},{kw}\n" for clock, kw in BUILDING_KW.items())
    (folder / "base-load.csv").write_text(f"time,kw\n{rows}")
    (folder / "day.json").write_text(_one_entry_a_line(_day(case)))


def _day(case: Case) -> dict[str, object]:
    def several(make, count):
        # Each has its own stream, so that a larger case holds the smaller one.
        streams = (random.Random(f"{case.number} {make.__name__} {n}") for n in range(count))
        return [make(case, n + 1, draw) for n, draw in enumerate(streams)]

    return {
        "start": _instant(16),
        "stays": several(_stay, case.vehicles),
        "depot": {"x": 0, "y": 0},
        "speed_kmh": 60,
        "reserve_percent": 15,
        "return_by": "20:00",
        "costs": {"per_km": 0.8, "per_vehicle": 20, "per_unserved": 200},
        "stations": several(_station, case.stations),
        "customers": several(_customer, case.customers),
    }


def _stay(case: Case, n: int, draw: random.Random) -> dict[str, object]:
    stay = {
        "vehicle": f"van-{n}",
        "arrival": _instant(_quarter(draw, 16.5, 18)),
        "departure": _instant(_quarter(draw, 31, 32)),
        "arrival_kwh": round(150 * draw.uniform(0.2, 0.4), 1),
    }
    if case.yard_work:
        start, hours = _quarter(draw, 22, 25), _quarter(draw, 1.5, 2.5)
        stay["away"] = [{"from": _instant(start), "until": _instant(start + hours)}]
    return stay


def _station(case: Case, n: int, draw: random.Random) -> dict[str, object]:
    kw = STATION_KW[(n - 1) % len(STATION_KW)]
    price = 0.12 + 0.002 * kw + draw.uniform(0, 0.03)
    bands = {"00:00": price, "11:00": price + 0.05, "16:00": price + 0.12, "21:00": price}
    return {
        "id": f"f{n}",
        **_place(draw, 0.75 * case.reach_km),
        "kw": kw,
        "plugs": 2,
        "waiting_spaces": 2,
        "arrivals_per_hour": round(draw.uniform(0.8, 2.0), 1),
        "mean_charge_minutes": 35,
        "prices": [{"from": clock, "price": round(price, 2)} for clock, price in bands.items()],
    }


def _customer(case: Case, n: int, draw: random.Random) -> dict[str, object]:
    opens = _quarter(draw, 8, 13)
    closes = opens + _quarter(draw, 3.5, 5)
    return {
        "id": f"c{n}",
        **_place(draw, case.reach_km),
        "weight_kg": case.mean_weight_kg + draw.randint(-15, 15),
        "earliest": _instant(opens - case.wider_hours)[11:16],
        "latest": _instant(closes + case.wider_hours)[11:16],
        "service_minutes": draw.choice((15, 20, 30)),
    }


def _place(draw: random.Random, reach_km: float) -> dict[str, float]:
    km, bearing = reach_km * math.sqrt(draw.random()), draw.uniform(0, math.tau)
    return {"x": round(km * math.sin(bearing), 1), "y": round(km * math.cos(bearing), 1)}


def _quarter(draw: random.Random, least_hours: float, most_hours: float) -> float:
    return draw.randint(round(4 * least_hours), round(4 * most_hours)) / 4


def _instant(hours: float) -> str:
    return (EVENING + timedelta(hours=hours)).isoformat()


def _one_entry_a_line(day: dict[str, object]) -> str:
    def text(value: object) -> str:
        if not isinstance(value, list):
            return json.dumps(value)
        return "[\n" + ",\n".join(f"    {json.dumps(entry)}" for entry in value) + "\n  ]"

    return "{\n" + ",\n".join(f'  "{key}": {text(value)}' for key, value in day.items()) + "\n}\n"


def main() -> None:
    parser = argparse.ArgumentParser(description="Write the paper's cases as examples.")
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    for case in CASES:
        for variant in (case, replace(case, yard_work=True)):
            write_case(variant, folder / variant.name)


if __name__ == "__main__":
    main()
