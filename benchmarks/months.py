"""Readiness and the bill over months that do not go as announced, with default settings.

    python benchmarks/months.py [--seed 1] [--nights 28] [--only ordinary] [--keep FOLDER]

Beside the baseline stands hindsight: a linear programme that knows every true departure, the true
losses and the true building, and swaps for nothing. Energy above a need lowers the next night's, so
it is credited at the lowest price. The last table holds the chances that the agent gave, every two
hours of each stay, against how those stays ended.
"""

import argparse
import os
import tempfile
from bisect import bisect
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from statistics import fmean

import numpy as np
from month_maker import PRICES, YARDS, write_month
from scipy import sparse
from scipy.optimize import linprog

from adapters.files.table.options import TableOptions
from adapters.outcome import Outcome
from depotwatt.replaying import load_days
from planner.calendar import HOUR, floor_to, hours
from planner.depot.solve import warm_up
from planner.site import Site
from simulators.baseline import baseline_outcome
from simulators.replay import Replay

CHANCE_EDGES = (0.5, 0.9, 0.99, 0.999)
MISS_PRICE = 100.0


def hindsight_bill(site: Site, outcome: Outcome, efficiency: float) -> float:
    """Its columns are each stay's kW in each window, each stay's miss, and the rise of the peak."""
    length, windows, stays = site.tariff.demand_window, outcome.windows, outcome.stays
    building_kw = np.array([window.site_kw - window.charging_kw for window in windows])
    shares = np.array(
        [
            [
                (min(w.start + length, s.departure) - max(w.start, s.arrival)) / length
                for w in windows
            ]
            for s in stays
        ]
    )
    stay, window = np.nonzero(shares > 0)
    ones, columns = np.ones(len(stay)), np.arange(len(stay))
    gained = sparse.coo_array(
        (ones * hours(length) * efficiency, (stay, columns)), (len(stays), len(stay))
    )
    drawn = sparse.coo_array((ones, (window, columns)), (len(windows), len(stay)))
    rows = [
        [-gained, -sparse.eye_array(len(stays)), None],
        [drawn, None, None],
        [drawn, None, sparse.coo_array(-np.ones((len(windows), 1)))],
    ]
    ratings_kw = [charger.max_kw for charger in site.chargers]
    limits = (
        [s.arrival_kwh - s.required_kwh for s in stays],
        np.minimum(sum(ratings_kw), site.grid_limit_kw - building_kw),
        building_kw.max() - building_kw,
    )
    prices = np.array([each.price for each in windows])[window] * hours(length)
    best = linprog(
        np.concatenate((prices, [MISS_PRICE] * len(stays), [site.tariff.demand_charge_per_kw])),
        sparse.block_array(rows),
        np.concatenate(limits),
        bounds=[
            *((0, max(ratings_kw) * share) for share in shares[stay, window]),
            *[(0, None)] * (len(stays) + 1),
        ],
    )
    return best.fun - MISS_PRICE * best.x[len(stay) : -1].sum()


def run_month(
    name: str, seed: int, nights: int, under: Path
) -> tuple[str, list[tuple[float, bool]]]:
    """Its row of the table, and each chance that was given with whether it came true."""
    folder = under / name.split(",")[0].replace(" ", "-")
    write_month(YARDS[name], folder, seed, nights)
    files = (folder / file for file in ("site.toml", "trace.jsonl", "scenario.toml"))
    days = load_days(*files, TableOptions())
    site, habits = days.settings.site, days.scenario.habits
    run, given = Replay(days.settings, days.messages, days.scenario), {}
    for now in run.run(run.yard.end):
        if now == floor_to(now, 2 * HOUR) and (plan := run.central.depot.plan):
            for outlook in plan.outlooks:
                if not outlook.expected and (stay := run.yard.vehicles[outlook.vehicle].stay):
                    given[outlook.vehicle, stay.arrival, now] = outlook.ready_chance
    ours, theirs = run.outcome(), baseline_outcome(site, days.messages, habits)
    surplus_kwh = sum(max(0.0, stay.departure_kwh - stay.required_kwh) for stay in ours.stays)
    best = hindsight_bill(site, ours, habits.efficiency or 1.0)
    figures = (
        lambda o: len(o.misses),
        lambda o: o.missing_kwh,
        lambda o: o.limit_breaches,
        lambda o: o.crew_tasks,
    )
    cells = [
        name,
        str(len(ours.stays)),
        *(f"{figure(ours):,.0f} ({figure(theirs):,.0f})" for figure in figures),
        str(len(ours.alerts)),
        f"{1 - ours.bill / theirs.bill:.1%}",
        f"{(ours.bill - surplus_kwh * min(PRICES.values())) / best - 1:.1%}",
    ]
    ready = {(stay.vehicle, stay.arrival): stay.ready for stay in ours.stays}
    return f"| {' | '.join(cells)} |", [(chance, ready[key[:2]]) for key, chance in given.items()]


def print_calibration(chances: list[tuple[float, bool]]) -> None:
    print("\n| Chance given | Times | Mean chance | Left ready |\n|---|---:|---:|---:|")
    for n, least in enumerate((0, *CHANCE_EDGES)):
        if some := [pair for pair in chances if bisect(CHANCE_EDGES, pair[0]) == n]:
            given, ready = map(fmean, zip(*some, strict=True))
            print(f"| From {least:g} | {len(some):,} | {given:.2%} | {ready:.2%} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--nights", type=int, default=28)
    parser.add_argument("--only", choices=YARDS, action="append", help="one yard; repeat it")
    parser.add_argument("--keep", type=Path, help="leave each month's files in this folder")
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    args = parser.parse_args()
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    warm_up()
    print(
        "| Yard | Stays | Short | kWh missing | Breaches | Crew tasks "
        "| Alerts | Saving | Over hindsight |"
    )
    print("|---|" + "---:|" * 8)
    chances = []
    with (
        tempfile.TemporaryDirectory() as scratch,
        ProcessPoolExecutor(args.jobs, get_context("spawn")) as pool,
    ):
        month = partial(
            run_month, seed=args.seed, nights=args.nights, under=args.keep or Path(scratch)
        )
        for row, given in pool.map(month, args.only or YARDS):
            print(row, flush=True)
            chances += given
    print_calibration(chances)


if __name__ == "__main__":
    main()
