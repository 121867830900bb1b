"""The depot planner beside the baseline and a MILP, and what each of its stages earns.

    python benchmarks/nights.py [FOLDER] [--short] [--seeds N]

FOLDER holds a folder for each night, with site.toml, day.json and, if there is one, a
reference.json with the `best_known` cost. Without it the nights are made from a seed. The planner
and the MILP each get 1 s up to 8 vehicles, 5 s up to 50, and 20 s above.
"""

import argparse
import json
import time
from pathlib import Path
from statistics import mean

import numpy as np

from adapters.files.day import read_day
from adapters.files.site import load_settings
from planner.budget import Budget
from planner.depot.first_come import first_come_plan
from planner.depot.model.night import night_of
from planner.depot.model.penalties import penalties_of
from planner.depot.model.promises import inherited_visits
from planner.depot.model.schedule import Cells, Schedule
from planner.depot.search.board import Board
from planner.depot.search.improve import Stage
from planner.depot.solve import plan_depot, repair_plan, warm_up
from tests.support.night_milp import milp_cost
from tests.support.nights import paper_night
from tests.support.plan_rules import check_plan

MADE = {
    "8x3": {},
    "8x3 yard work": {"yard_work": True},
    "8x3 tight grid": {"tight": True},
    "8x3 no night shift": {"staffed": ((240, 1380),)},
    "8x3 real yard": {"yard_work": True, "odd": True, "swap_minutes": 5},
    "50x19": {"vehicles": 50, "chargers": 19, "yard_work": True},
    "200x75": {"vehicles": 200, "chargers": 75, "yard_work": True},
}
LEFT_OUT = {"pooled LP": Stage.POOLING, "rearranging": Stage.REARRANGING, "wolves": Stage.WOLVES}


def nights_in(folder):
    if folder is None:
        return [(name, paper_night(0, **kind), None) for name, kind in MADE.items()]
    nights = []
    for day in sorted(folder.glob("*/day.json")):
        site = load_settings(day.with_name("site.toml"), live=False).site
        reference = day.with_name("reference.json")
        best = json.loads(reference.read_text())["best_known"] if reference.exists() else None
        nights.append((day.parent.name, read_day(day, site).problem, best))
    return sorted(nights, key=lambda night: len(night[1].stays))


def seconds_for(problem):
    return 1 if len(problem.stays) <= 8 else 5 if len(problem.stays) <= 50 else 20


def searched(problem, seed=0, stages=Stage.ALL):
    seconds, began = seconds_for(problem), time.monotonic()

    def used():
        return (time.monotonic() - began) / seconds

    plan = plan_depot(problem, Budget(10 * seconds, lambda: used() >= 1, used), seed, None, stages)
    check_plan(problem, plan)
    return plan


def timed_repair(problem, warm_start):
    began = time.perf_counter()
    plan = repair_plan(problem, warm_start)
    return plan, f"{1000 * (time.perf_counter() - began):.0f}"


def cost_without_lp(problem, plan):
    """The plan's visits with the fast fitness's powers, which ignore the least current."""
    night = night_of(problem)
    penalties = penalties_of(night)
    board = Board(night, penalties, [], inherited_visits(night, plan), 0)
    board.aim_at(np.array(list(plan.peaks_kw.values())))
    cells = Cells(night, board.visits())
    kw = board.supply.kw[board.in_use()[cells.visit], cells.slot]
    return Schedule(night, penalties, cells, kw).cost.total


def cost_text(plan):
    excluded = sum(outlook.excluded for outlook in plan.outlooks)
    return f"{plan.cost.total:.2f}" + f" ({excluded} excluded)" * (excluded > 0)


def above(cost, reference):
    return f"{100 * (cost / reference - 1):+.2f}%" if reference else "-"


def measure(name, problem, best_known, seeds):
    plans = [searched(problem, seed) for seed in range(seeds)]
    cost, worst = mean(p.cost.total for p in plans), max(p.cost.total for p in plans)
    milp = milp_cost(problem, seconds_for(problem))
    repaired, cold_ms = timed_repair(problem, None)
    peers = [
        *(name, seconds_for(problem), f"{cost:.2f}"),
        *(above(cost, best_known), above(worst, best_known), f"{max(p.gap for p in plans):.1%}"),
        *("no plan" if milp is None else f"{milp:.2f}", cost_text(first_come_plan(problem))),
        f"{cold_ms} / {timed_repair(problem, plans[0])[1]}",
    ]
    without = [searched(problem, 0, Stage.ALL & ~stage).cost.total for stage in LEFT_OUT.values()]
    without += [cost_without_lp(problem, plans[0]), repaired.cost.total]
    return peers, [name, *(above(other, cost) for other in without)]


def print_table(titles, rows):
    for row in (titles, ["---"] * len(titles), *rows):
        print(f"| {' | '.join(map(str, row))} |")
    print()


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", nargs="?", type=Path)
    parser.add_argument("--short", action="store_true", help="two small nights, one seed")
    parser.add_argument("--seeds", type=int, default=3)
    args = parser.parse_args()
    warm_up()
    nights = nights_in(args.folder)[: 2 if args.short else None]
    peers, stages = zip(
        *(measure(*night, 1 if args.short else args.seeds) for night in nights), strict=True
    )
    costs = ["Cost", "On best known", "Worst seed", "Gap to bound", "MILP", "Baseline"]
    print_table(["Night", "Seconds", *costs, "Repair ms, cold / warm"], peers)
    print_table(["Night", *(f"No {name}" for name in LEFT_OUT), "No LP", "No search"], stages)


if __name__ == "__main__":
    main()
