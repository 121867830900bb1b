"""The depot planner beside the baseline and a MILP, and what each of its stages earns.

    python benchmarks/nights.py [FOLDER] [--seeds N] [--times 10] [--milp S] [--make-best]

The nights are made from a seed. The planner gets 0.1 s of CPU up to 8 vehicles, 0.6 s up to 60 and
2 s above, or so many `--times` that. Their best known costs are in best_nights.json, which
`--make-best` writes again: the least of a few long searches on counted work, which repeat.

A FOLDER has instead a folder for each night, with site.toml, day.json and, if there is one, a
reference.json with the `best_known` cost.
"""

import argparse
import gc
import json
import time
from pathlib import Path
from statistics import mean

import numpy as np
from cpu_clock import cpu_deadline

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
    "60x22": {"vehicles": 60, "chargers": 22, "yard_work": True},
    "200x75": {"vehicles": 200, "chargers": 75, "yard_work": True},
}
BEST = Path(__file__).with_name("best_nights.json")
# The best known is the least of so many searches, each with this work for a second of the usual.
BEST_SEEDS, BEST_WORK = (100, 101), 8
LEFT_OUT = {
    "auction": Stage.AUCTION,
    "pooled LP": Stage.POOLING,
    "rearranging": Stage.REARRANGING,
    "wolves": Stage.WOLVES,
}


def nights_in(folder):
    if folder is None:
        best = json.loads(BEST.read_text())
        return [(name, paper_night(0, **kind), best[name]) for name, kind in MADE.items()]
    nights = []
    for day in sorted(folder.glob("*/day.json")):
        site = load_settings(day.with_name("site.toml"), live=False).site
        reference = day.with_name("reference.json")
        best = json.loads(reference.read_text())["best_known"] if reference.exists() else None
        nights.append((day.parent.name, read_day(day, site).problem, best))
    return sorted(nights, key=lambda night: len(night[1].stays))


def seconds_for(problem):
    return 0.1 if len(problem.stays) <= 8 else 0.6 if len(problem.stays) <= 60 else 2


def searched(problem, budget, seed=0, stages=Stage.ALL):
    plan = plan_depot(problem, budget, seed, None, stages)
    check_plan(problem, plan)
    return plan


def make_best():
    best = {}
    for name, kind in MADE.items():
        problem = paper_night(0, **kind)
        budget = Budget(BEST_WORK * max(0.25, seconds_for(problem)))
        best[name] = round(min(searched(problem, budget, s).cost.total for s in BEST_SEEDS), 3)
    BEST.write_text(json.dumps(best, indent=2) + "\n")


def timed_repair(problem, warm_start):
    began = time.process_time()
    plan = repair_plan(problem, warm_start)
    return plan, f"{1000 * (time.process_time() - began):.0f}"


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


def measure(name, problem, best_known, args):
    seconds, seeds = args.times * seconds_for(problem), range(1 if args.short else args.seeds)

    def plans_with(stages):
        return [searched(problem, cpu_deadline(seconds), seed, stages) for seed in seeds]

    plans = plans_with(Stage.ALL)
    cost, worst = mean(p.cost.total for p in plans), max(p.cost.total for p in plans)
    milp = milp_cost(problem, args.milp) if args.milp else None
    repaired, cold_ms = timed_repair(problem, None)
    peers = [
        *(name, f"{seconds:g}", f"{cost:.2f}"),
        *(above(cost, best_known), above(worst, best_known), f"{max(p.gap for p in plans):.1%}"),
        f"{milp:.2f}" if milp else "no plan" if args.milp else "-",
        cost_text(first_come_plan(problem)),
        f"{cold_ms} / {timed_repair(problem, plans[0])[1]}",
    ]
    without = [mean(p.cost.total for p in plans_with(~stage)) for stage in LEFT_OUT.values()]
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
    parser.add_argument("--times", type=float, default=1, help="search this many times as long")
    parser.add_argument("--milp", type=float, default=0, metavar="SECONDS", help="run the MILP too")
    parser.add_argument("--make-best", action="store_true")
    args = parser.parse_args()
    warm_up()
    if args.make_best:
        make_best()
        return
    gc.freeze()
    nights = nights_in(args.folder)[: 2 if args.short else None]
    peers, stages = zip(*(measure(*night, args) for night in nights), strict=True)
    costs = ["Cost", "On best known", "Worst seed", "Gap to bound", "MILP", "Baseline"]
    print_table(["Night", "Seconds", *costs, "Repair ms, cold / warm"], peers)
    print_table(["Night", *(f"No {name}" for name in LEFT_OUT), "No LP", "No search"], stages)


if __name__ == "__main__":
    main()
