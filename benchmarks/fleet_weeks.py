"""Weeks of depot nights made from real truck shifts.

The shifts are NREL's (Borlaug et al., Nature Energy 6, 2021). Each vehicle-day there stands
alone, so they are chained into trucks here. Batteries, consumption and the site are assumed.
"""

import csv
import json
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from itertools import pairwise
from pathlib import Path
from random import Random
from zoneinfo import ZoneInfo

ZONE = ZoneInfo("America/Los_Angeles")
FIRST_DAY = date(2026, 3, 2)
KWH_PER_MILE = 0.9 * 1.609
RESERVE_SHARE = 0.15
BUILDING_KW = {"00:00": 14, "06:00": 22, "08:00": 32, "16:00": 18, "18:00": 14}

SITE = """\
[site]
id = "{name}"
timezone = "America/Los_Angeles"
grid_limit_kw = {limit_kw}
base_load = "building.csv"

[tariff]
demand_charge_per_kw = 8.0
energy = [
  {{ from = "00:00", price = 0.06 }},
  {{ from = "06:00", price = 0.11 }},
  {{ from = "16:00", price = 0.24 }},
  {{ from = "21:00", price = 0.11 }},
]

[yard]
{yard}
"""
CHARGER = '\n[[chargers]]\nid = "s{n}"\nmax_kw = {kw}\nvoltage = 240\nphases = 1\n'
VEHICLE = '\n[[vehicles]]\nid = "truck-{n}"\nid_tag = "T{n}"\nbattery_kwh = {kwh}\nmax_kw = 19.2\n'


@dataclass(frozen=True)
class Week:
    fleet: int
    trucks: int
    chargers: int
    limit_kw: float
    # Lines for the site file's [yard] table.
    yard: str = ""
    seed: int = 0
    battery_kwh: float = 350


def write_site(folder, name, limit_kw, chargers, charger_kw=19.2, yard="", vehicles="") -> Path:
    text = SITE.format(name=name, limit_kw=limit_kw, yard=yard)
    text += "".join(CHARGER.format(n=n + 1, kw=charger_kw) for n in range(chargers))
    rows = "".join(f"{clock},{kw}\n" for clock, kw in BUILDING_KW.items())
    (folder / "building.csv").write_text(f"time,kw\n{rows}")
    (folder / "site.toml").write_text(text + vehicles)
    return folder / "site.toml"


def write_week(week: Week, fleets: Path, folder: Path) -> tuple[Path, Path]:
    """The site file and the trace."""
    shifts, random = _shifts(next(fleets.glob(f"fleet{week.fleet}*"))), Random(week.seed)
    lines = [
        line
        for n in range(week.trucks)
        for line in _nights(f"truck-{n + 1}", random.sample(shifts, 8), week.battery_kwh, random)
    ]
    lines.sort(key=lambda line: line["at"])
    text = "".join(json.dumps(line, default=datetime.isoformat) + "\n" for line in lines)
    (folder / "trace.jsonl").write_text(text)
    trucks = "".join(VEHICLE.format(n=n + 1, kwh=week.battery_kwh) for n in range(week.trucks))
    site = write_site(folder, "week", week.limit_kw, week.chargers, 19.2, week.yard, trucks)
    return site, folder / "trace.jsonl"


def _shifts(fleet: Path) -> list[tuple[time, time, float]]:
    """Start, end and miles of each day that has one shift."""
    days = {}
    with (fleet / "veh_schedules.csv").open(newline="") as file:
        for row in csv.DictReader(file):
            if row["on_shift"] == "1":
                start, end = (time.fromisoformat(row[key]) for key in ("start_time", "end_time"))
                days.setdefault(row["veh_op_day_id"], []).append((start, end, float(row["vmt"])))
    return [shifts[0] for shifts in days.values() if len(shifts) == 1]


def _nights(truck, shifts, battery_kwh, random):
    topic = f"depot/week/vehicles/{truck}"
    for night, ((_, end, _), (start, _, miles)) in enumerate(pairwise(shifts)):
        day = FIRST_DAY + timedelta(days=night)
        arrival = datetime.combine(day, end, ZONE)
        departure = datetime.combine(day + timedelta(days=1), start, ZONE)
        payload = {
            "soc_percent": round(random.uniform(15, 23), 1),
            "departure": departure,
            "required_kwh": round(miles * KWH_PER_MILE + RESERVE_SHARE * battery_kwh, 1),
        }
        yield {"at": arrival, "topic": f"{topic}/arrival", "payload": payload}
        yield {"at": departure, "topic": f"{topic}/departure", "payload": {}}
