"""Made-up months in yards that do not go as announced, as the files that `replay` takes."""

import json
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, time, timedelta
from pathlib import Path
from random import Random
from zoneinfo import ZoneInfo

ZONE = ZoneInfo("Europe/Berlin")
PRICES = {0: 0.12, 6: 0.2, 17: 0.34, 21: 0.2}
# By hour, as shares of the building's peak.
BUILDING = (*[0.4] * 5, 0.5, 0.7, 0.9, *[1.0] * 8, 0.8, 0.6, 0.5, *[0.45] * 5)
BATTERY_KWH = 120


@dataclass(frozen=True)
class Yard:
    """An ordinary one: ten vans on five chargers, with a crew that is a little late."""

    vans: int = 10
    chargers_kw: tuple[float, ...] = (11,) * 5
    grid_limit_kw: float = 78
    building_kw: float = 30
    first_day: date = date(2026, 5, 1)
    staffed: str = ""
    mean_need_kwh: float = 48
    # Departures scatter by this, and this share of them is up to an hour earlier still.
    scatter_minutes: float = 10
    called_out_share: float = 0.0
    # By van: from which day on it leaves how many minutes early.
    habits: dict[int, tuple[int, int]] = field(default_factory=dict)
    # The building takes this much more from 04:40 to 05:40 every day, and its forecast lacks that.
    daily_step_kw: float = 0
    slips: dict[str, float] = field(
        default_factory=lambda: {
            "crew_late_minutes": 15,
            "crew_skip_share": 0.03,
            "soc_error_percent": 1,
            "efficiency": 0.92,
            "building_factor": 1.1,
        }
    )


YARDS = {
    "ordinary": Yard(),
    "punctual": Yard(scatter_minutes=0, slips={}),
    "rough": Yard(
        vans=8,
        grid_limit_kw=85,
        called_out_share=0.1,
        slips={
            "crew_late_minutes": 30,
            "crew_skip_share": 0.1,
            "soc_error_percent": 2,
            "efficiency": 0.88,
            "building_factor": 1.25,
        },
    ),
    "early birds, daily step": Yard(
        vans=6,
        chargers_kw=(11,) * 6,
        grid_limit_kw=80,
        habits={1: (0, 120), 2: (12, 90)},
        daily_step_kw=12,
    ),
    "no night crew, clock change": Yard(
        vans=8, first_day=date(2026, 10, 1), staffed='[["05:00", "23:00"]]', mean_need_kwh=42
    ),
    "unlike chargers": Yard(vans=7, chargers_kw=(22, 11, 11, 7.4), mean_need_kwh=55),
}


def write_month(yard: Yard, folder: Path, seed: int, nights: int = 28) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    days = [yard.first_day + timedelta(days=n) for n in range(nights)]
    load = (f"{hour:02}:00,{share * yard.building_kw:g}\n" for hour, share in enumerate(BUILDING))
    (folder / "base-load.csv").write_text("time,kw\n" + "".join(load))
    (folder / "site.toml").write_text(_site(yard))
    (folder / "scenario.toml").write_text(_scenario(yard, seed, days))
    random = Random(seed)
    lines = [line for van in range(1, yard.vans + 1) for line in _stays(yard, van, days, random)]
    text = (
        json.dumps(line | {"at": _iso(line["at"])}) + "\n"
        for line in sorted(lines, key=lambda line: line["at"])
    )
    (folder / "trace.jsonl").write_text("".join(text))


def _at(day: date, hours: float) -> datetime:
    """By the clock on the wall, also on the night when it changes."""
    wall = datetime.combine(day, time(), ZONE) + timedelta(seconds=round(3600 * hours))
    return wall.astimezone(UTC)


def _iso(at: datetime) -> str:
    return at.astimezone(ZONE).isoformat()


def _stays(yard: Yard, van: int, days: list[date], random: Random):
    comes, leaves = random.uniform(16.5, 18.5), random.uniform(7, 8.25)
    usual_kwh, topic = (
        yard.mean_need_kwh * random.uniform(0.8, 1.2),
        f"depot/month/vehicles/van-{van}",
    )
    for night, day in enumerate(days):
        percent = round(random.uniform(12, 25), 1)
        need_kwh = min(85, max(10, random.gauss(usual_kwh, 0.28 * usual_kwh)))
        due = _at(day, 24 + leaves + random.uniform(-0.25, 0.25))
        early = random.gauss(0, yard.scatter_minutes)
        early += random.uniform(0, 60) * (random.random() < yard.called_out_share)
        since, habit = yard.habits.get(van, (0, 0))
        early += habit * (night >= since)
        stay = {
            "soc_percent": percent,
            "departure": _iso(due),
            "required_kwh": round(BATTERY_KWH * percent / 100 + need_kwh, 1),
        }
        yield {
            "at": _at(day, random.gauss(comes, 0.7)),
            "topic": f"{topic}/arrival",
            "payload": stay,
        }
        left = due - timedelta(seconds=round(60 * early))
        yield {"at": left, "topic": f"{topic}/departure", "payload": {}}


def _site(yard: Yard) -> str:
    bands = ", ".join(
        f'{{ from = "{hour:02}:00", price = {price} }}' for hour, price in PRICES.items()
    )
    parts = [
        f'[site]\nid = "month"\ntimezone = "{ZONE.key}"\ngrid_limit_kw = {yard.grid_limit_kw}',
        'base_load = "base-load.csv"',
        f'[tariff]\ncurrency = "EUR"\ndemand_charge_per_kw = 9\nenergy = [{bands}]',
        f"[yard]\nstaffed = {yard.staffed}" if yard.staffed else "",
        *(f'[[chargers]]\nid = "s{n}"\nmax_kw = {kw}' for n, kw in enumerate(yard.chargers_kw, 1)),
        *(
            f'[[vehicles]]\nid = "van-{n}"\nid_tag = "VAN{n}"\n'
            f"battery_kwh = {BATTERY_KWH}\nmax_kw = 22"
            for n in range(1, yard.vans + 1)
        ),
    ]
    return "\n".join(parts) + "\n"


def daily_steps(yard: Yard, days: list[date]) -> list[tuple[datetime, datetime]]:
    return [(_at(day, 28 + 2 / 3), _at(day, 29 + 2 / 3)) for day in days if yard.daily_step_kw]


def _scenario(yard: Yard, seed: int, days: list[date]) -> str:
    parts = [f"version = 1\nseed = {seed}\n[yard]", *(f"{k} = {v}" for k, v in yard.slips.items())]
    for start, until in daily_steps(yard, days):
        times = f'from = "{_iso(start)}"\nuntil = "{_iso(until)}"'
        parts.append(f'[[faults]]\nkind = "building_surge"\n{times}\nkw = {yard.daily_step_kw}')
    return "\n".join(parts) + "\n"
