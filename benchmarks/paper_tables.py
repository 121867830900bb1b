"""Our versions of the paper's Tables 1 to 5, beside its baseline.

    python benchmarks/paper_tables.py [--seeds 5] [--short] [--jobs 2]

The paper is Al-Hanahi et al., IEEE Access 2024, doi:10.1109/ACCESS.2024.3382219. Both strategies
get the same counted work, and the seeds vary the search, not the cases.
"""

import argparse
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

from cases import CASES, Case, write_case
from routes import print_table

from adapters.files.day import read_day
from adapters.files.site import load_settings
from depotwatt.searching import day_work, warm_up_routing
from depotwatt.terminal.progress import progress_bar
from planner.budget import Budget
from planner.calendar import clock_text
from planner.depot.solve import warm_up
from planner.site import Site
from planner.strategy.day_plan import DayPlan
from planner.strategy.solve import first_come_day, plan_day

ASSUMED = """\
From the paper: the numbers of customers and stations; vehicles of 150 kWh, 0.9 kWh/km, 200 kg and
60 km/h that come back with 15%; arrivals, their charge and the yard work; three chargers of
19.2 kW; 8 $/kW; the stations' powers.

Assumed, so the dollars are not the paper's: places, windows, weights, service times and
departures; 0.80 $ a km, 20 $ a vehicle and 200 $ an unserved customer; depot and public prices;
the stations' traffic; the building's load; five minutes and 0.50 $ a plug-in; never under 5% on
the road. As in the paper, the day bears the whole demand charge on the peak that it adds.
"""
PAPER_SECONDS = {1: (22.5, 27.8), 2: (29.8, 40.7), 3: (68.7, 95.6)}
WINDOWS = {0: "as given", -1: "an hour tighter at each end", 1: "an hour wider at each end"}
# Vehicles and total dollars, by customers and wider hours.
PAPER_TABLE_5 = {
    (50, 0): (8, 1234.1),
    (50, -1): (8, 1270.2),
    (50, 1): (7, 1155.9),
    (60, 0): (9, 1390.2),
    (60, -1): (10, 1416.8),
    (60, 1): (8, 1285.9),
}
SCENARIOS = [replace(case, yard_work=work) for work in (False, True) for case in CASES]
VARIANTS = [
    replace(CASES[2], yard_work=True, vehicles=10, customers=customers, wider_hours=hours)
    for customers, hours in PAPER_TABLE_5
]


class Job(NamedTuple):
    case: Case
    baseline: bool
    seed: int
    effort: float


class Run(NamedTuple):
    site: Site
    plan: DayPlan
    seconds: float


# By case, and by whether it is the baseline: a run for each seed.
Runs = dict[tuple[Case, bool], list[Run]]


def run(job: Job) -> Run:
    warm_up()
    warm_up_routing()
    with tempfile.TemporaryDirectory() as name:
        write_case(job.case, folder := Path(name))
        site = load_settings(folder / "site.toml").site
        day = read_day(folder / "day.json", site)
    budget = Budget(job.effort * day_work(job.case.customers, job.case.vehicles))
    search, began = first_come_day if job.baseline else plan_day, time.process_time()
    plan = search(day.problem, day.orders, budget, job.seed)
    return Run(site, plan, time.process_time() - began)


def print_schedules(number: int, runs: Runs, yard_work: bool) -> None:
    print(f"Table {number}: {'with' if yard_work else 'without'} yard work, the first seed\n")
    rows = []
    for case in (case for case in SCENARIOS if case.yard_work == yard_work):
        site, plan, _ = runs[case, False][0]
        cost = plan.cost
        depot = cost.depot_energy + cost.demand + cost.plug_ins
        totals = [f"{amount:.1f}" for amount in (depot, cost.public_energy, cost.total)]
        for n, route in enumerate(plan.routes):
            sessions = [s for s in plan.depot.sessions if s.vehicle == route.vehicle]
            rows.append(
                [
                    "" if n else case.number,
                    route.vehicle,
                    len(route.customers),
                    f"{route.km:.0f}",
                    ", ".join(
                        f"{s.connector.charger} {clock_text(s.plug_in, site.zone)}"
                        for s in sorted(sessions, key=lambda s: s.plug_in)
                    ),
                    f"{route.stops[0].departure_kwh:.1f}",
                    ", ".join(f"{s.id} {s.charge_kwh:.1f}" for s in route.public_stops),
                    *([""] * 3 if n else totals),
                ]
            )
    header = ["Case", "Vehicle", "Customers", "km", "Plugged in", "Leaves with kWh", "Public kWh"]
    print_table([*header, "Depot $", "Public $", "Total $"], rows)


def print_comparison(runs: Runs) -> None:
    print("Table 3: against the baseline, the mean over seeds (and the range)\n")
    rows = []
    for case in SCENARIOS:
        ours, theirs = ([r.plan for r in runs[case, baseline]] for baseline in (False, True))
        rows.append(
            [
                case.name,
                *(_spread([plan.cost.total for plan in plans], ".1f") for plans in (ours, theirs)),
                " / ".join(f"{fmean(len(p.unserved) for p in ps):g}" for ps in (ours, theirs)),
                _saving(ours, theirs),
                _saving(ours, theirs, "unserved"),
                _saving(ours, theirs, "unserved", "demand"),
            ]
        )
    header = ["Case", "depotwatt $", "Baseline $", "Unserved, ours / baseline", "Saving"]
    print_table([*header, "Without the price of unserved", "Nor the demand charge"], rows)


def print_times(runs: Runs) -> None:
    print("Table 4: CPU seconds with yard work; the paper's are from its own machine\n")
    rows = [
        [
            case.number,
            *(f"{fmean(r.seconds for r in runs[case, b]):.1f}" for b in (True, False)),
            *PAPER_SECONDS[case.number],
        ]
        for case in SCENARIOS
        if case.yard_work
    ]
    print_table(["Case", "Baseline", "depotwatt", "Paper's baseline", "Paper's strategy"], rows)


def print_sensitivity(runs: Runs) -> None:
    print("Table 5: case 3 with yard work and ten vehicles to choose from\n")
    usual, rows = fmean(r.plan.cost.total for r in runs[VARIANTS[0], False]), []
    for case in VARIANTS:
        plans = [r.plan for r in runs[case, False]]
        paper_vehicles, paper_total = PAPER_TABLE_5[case.customers, case.wider_hours]
        total = fmean(plan.cost.total for plan in plans)
        rows.append(
            [
                case.customers,
                WINDOWS[case.wider_hours],
                f"{fmean(len(plan.routes) for plan in plans):g}",
                f"{fmean(len(plan.unserved) for plan in plans):g}",
                f"{fmean(plan.cost.public_energy for plan in plans):.1f}",
                f"{total:.1f}",
                f"{total / usual - 1:+.1%}",
                f"{paper_vehicles}, {paper_total / PAPER_TABLE_5[50, 0][1] - 1:+.1%}",
            ]
        )
    header = ["Customers", "Windows", "Vehicles", "Unserved", "Public $", "Total $", "Change"]
    print_table([*header, "Paper's vehicles and change"], rows)


def _saving(ours: list[DayPlan], theirs: list[DayPlan], *left_out: str) -> str:
    def total(plan: DayPlan) -> float:
        return replace(plan.cost, **dict.fromkeys(left_out, 0.0)).total

    return _spread([1 - total(a) / total(b) for a, b in zip(ours, theirs, strict=True)], ".1%")


def _spread(values: list[float], style: str) -> str:
    return f"{fmean(values):{style}} ({min(values):{style}} to {max(values):{style}})"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--short", action="store_true", help="one seed, and a fifth of the work")
    parser.add_argument("--jobs", type=int, default=1, help="plans at once")
    args = parser.parse_args()
    seeds, effort = (1, 0.2) if args.short else (args.seeds, 1.0)
    wanted = [(case, False) for case in SCENARIOS + VARIANTS] + [(case, True) for case in SCENARIOS]
    jobs = [Job(*key, seed, effort) for key in wanted for seed in range(seeds)]
    runs: Runs = {key: [] for key in wanted}
    warm_up_routing()
    pool = ProcessPoolExecutor(args.jobs, get_context("spawn"))
    with pool, progress_bar("Planning") as show:
        for done, (job, result) in enumerate(zip(jobs, pool.map(run, jobs), strict=True), 1):
            runs[job.case, job.baseline].append(result)
            show(done / len(jobs))
    print_schedules(1, runs, yard_work=False)
    print_schedules(2, runs, yard_work=True)
    print_comparison(runs)
    print_times(runs)
    print_sensitivity(runs)
    print(ASSUMED)


if __name__ == "__main__":
    main()
