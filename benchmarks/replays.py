"""Readiness, cost, time and memory of `depotwatt replay`, beside its baseline.

    python benchmarks/replays.py --week FOLDER --fleets FOLDER --sessions FILE.csv [--short]

`--week` holds a site.toml and a trace.jsonl. `--fleets` holds NREL's fleet schedules, from which
more weeks are made. `--sessions` is ACN-Data's table of charging sessions at JPL, which is
replayed in growing parts to show how the time grows with the length.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from datetime import date, timedelta
from pathlib import Path

from fleet_weeks import Week, write_site, write_week

EVENINGS = 'staffed = [["05:00", "08:00"], ["16:00", "23:00"]]'
WEEKS = {
    "beverage, 6 on 3": Week(1, 6, 3, 80, seed=1),
    "warehouse, 6 on 3": Week(2, 6, 3, 80, seed=2),
    "beverage, 8 on 4, tight grid": Week(1, 8, 4, 85, seed=3),
    "warehouse, 8 on 5, no night crew": Week(2, 8, 5, 120, EVENINGS, seed=4),
    "beverage, 12 on 6, one pair of hands": Week(1, 12, 6, 140, "crew_size = 1", seed=5),
    "warehouse, 24 on 12": Week(2, 24, 12, 260, seed=6),
}
SESSION_DAYS = (7, 30, 91)
HEADER = "| Replay | Stays | Short | Breaches | Crew tasks | Bill | Saving | Seconds | MB |"


def measure(name: str, site: Path, trace: Path) -> None:
    """Print one row. The baseline's figures are in brackets."""
    command = [sys.executable, "-m", "depotwatt", "replay", site, trace, "--json"]
    started = time.monotonic()
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    seconds = time.monotonic() - started
    if status:
        sys.exit(f"{name}: the replay failed")
    ours = json.loads(output)
    both = (ours, ours["baseline"])
    bills = [each["cost"]["depot_energy"] + each["cost"]["demand"] for each in both]
    pairs = [[each[key] for each in both] for key in ("short", "limit_breaches", "crew_tasks")]
    cells = [
        name,
        f"{len(ours['stays']):,}",
        *(f"{mine:,.0f} ({theirs:,.0f})" for mine, theirs in (*pairs, bills)),
        f"{1 - bills[0] / bills[1]:.1%}",
        f"{seconds:.1f} ({usage.ru_utime + usage.ru_stime:.1f} CPU)",
        f"{usage.ru_maxrss / 1024:.0f}",
    ]
    print(f"| {' | '.join(cells)} |", flush=True)


def write_sessions(sessions: Path, days: int, folder: Path) -> tuple[Path, Path]:
    """The first days of the table, at a site with its 52 chargers and half their power."""
    header, *rows = sessions.read_text().splitlines()
    end = str(date.fromisoformat(min(rows)[:10]) + timedelta(days=days))
    (folder / "sessions.csv").write_text("\n".join([header, *(r for r in rows if r < end)]))
    return write_site(folder, "campus", 200, chargers=52, charger_kw=6.6), folder / "sessions.csv"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    for source in ("--week", "--fleets", "--sessions"):
        parser.add_argument(source, type=Path)
    parser.add_argument("--short", action="store_true", help="only the first case of each kind")
    args = parser.parse_args()
    first = slice(1 if args.short else None)
    print(f"{HEADER}\n|---|{'---:|' * (HEADER.count('|') - 2)}")
    if args.week:
        measure(args.week.name, args.week / "site.toml", args.week / "trace.jsonl")
    with tempfile.TemporaryDirectory() as folder:
        for name, week in list(WEEKS.items())[first] if args.fleets else ():
            measure(name, *write_week(week, args.fleets, Path(folder)))
        for days in SESSION_DAYS[first] if args.sessions else ():
            measure(f"sessions, {days} days", *write_sessions(args.sessions, days, Path(folder)))


if __name__ == "__main__":
    main()
