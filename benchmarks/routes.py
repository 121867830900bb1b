"""The route search on Schneider's E-VRPTW instances, and the whole strategy on 500 customers.

    python benchmarks/routes.py FOLDER [--short] [--seconds 6] [--every N] [--parts small large ...]

FOLDER holds the 92 instances and best-known.csv (instance, vehicles, distance). The instances are
by Schneider, Stenger and Goeke, doi:10.17632/h3mrm5dhxw.1. Searches are given seconds of CPU.
"""

import argparse
import csv
import json
import math
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

from cases import Case, write_case
from cpu_clock import cpu_deadline
from route_stages import LEFT_OUT, searching

from adapters.files.schneider import load_instance
from depotwatt.searching import warm_up_routing
from depotwatt.terminal.progress import progress_bar
from planner.routing.evrptw import Answer, Instance, solve_instance

OURS, ANTS = "depotwatt", "Ants alone"
PARTS = ("compile", "small", "large", "stages", "scale")
# RoutingBlocks 0.2.1 with 20 s of CPU from one start solution, as measured on another day and not
# in this run.
ROUTING_BLOCKS = {
    "c101_21": (12, 1078.26),
    "c201_21": (4, 638.94),
    "r101_21": (20, 1677.58),
    "r201_21": (4, 1235.49),
    "rc101_21": (18, 1800.28),
    "rc201_21": (5, 1453.48),
}
LARGE_DAY = Case(4, 500, 25, 60, 20, 68, chargers=25, yard_work=True)


class Result(NamedTuple):
    vehicles: float
    distance: float

    def __str__(self) -> str:
        return f"{self.vehicles} / {self.distance:.2f}"


class Job(NamedTuple):
    path: Path
    seconds: float
    seed: int
    way: str


def solve(job: Job) -> Result:
    warm_up_routing()
    instance = load_instance(job.path)
    with searching(job.way):
        answer = solve_instance(instance, cpu_deadline(job.seconds), job.seed, job.way == ANTS)
    return Result(len(answer.routes), driven_distance(instance, answer))


def driven_distance(instance: Instance, answer: Answer) -> float:
    """Drive every route again, and fail on a broken rule."""
    network, van, distance = instance.network, instance.van, 0.0
    served = [visit.id for route in answer.routes for visit in route if visit.charge is None]
    assert sorted(served) == sorted(instance.ids[node] for node in network.customers)
    for route in answer.routes:
        at, now, kwh, load = 0, van.departure, van.start_kwh, 0.0
        for to, charge in [*((instance.ids.index(v.id), v.charge or 0) for v in route), (0, 0)]:
            node = network.nodes[to]
            now = max(now + network.minutes[at, to], node.earliest)
            kwh -= network.km[at, to] * van.kwh_per_km
            assert -1e-5 <= kwh <= van.battery_kwh - charge + 1e-5
            assert now <= min(node.latest, van.back_by) + 1e-5
            now += node.service_minutes + charge * node.minutes_per_kwh
            distance += network.km[at, to]
            at, kwh, load = to, kwh + charge, load + node.load_kg
        assert load <= van.capacity_kg
    return float(distance)


def solve_all(
    args: argparse.Namespace, names: list[str], seconds: float, way: str = OURS
) -> dict[str, Result]:
    jobs = [Job(args.folder / f"{name}.txt", seconds, args.seed, way) for name in names]
    results = {}
    pool = ProcessPoolExecutor(args.jobs, get_context("spawn"))
    with pool, progress_bar(way) as show:
        for name, result in zip(names, pool.map(solve, jobs), strict=True):
            results[name] = result
            show(len(results) / len(jobs))
    return results


def print_table(header: list[str], rows: list[list[object]]) -> None:
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(str, row)) + " |")
    print(flush=True)


def print_summary(title: str, ways: dict[str, dict[str, Result]], best: dict[str, Result]) -> None:
    rows = []
    for label, results in ways.items():
        pairs = [(result, best[name]) for name, result in results.items()]
        gaps = [r.distance / b.distance - 1 for r, b in pairs if r.vehicles == b.vehicles]
        matched = sum(r <= (b.vehicles, b.distance + 0.011) for r, b in pairs)
        extra = [sum(sign * (r.vehicles - b.vehicles) > 0 for r, b in pairs) for sign in (1, -1)]
        gap = f"{fmean(gaps) if gaps else math.nan:+.2%} on {len(gaps)}"
        rows.append([label, f"{matched} of {len(pairs)}", *extra, gap])
    header = [
        title,
        "Best known or better",
        "More vehicles",
        "Fewer",
        "Distance, with an equal fleet",
    ]
    print_table(header, rows)


def small(args: argparse.Namespace, best: dict[str, Result]) -> None:
    names, seconds = [name for name in best if not name.endswith("_21")], 0.5
    if args.short:
        names, seconds = names[::6], 0.3
    both = {way: solve_all(args, names, seconds, way) for way in (OURS, ANTS)}
    print_summary(f"5 to 15 customers, {seconds:g} s", both, best)


def large_sample(args: argparse.Namespace, best: dict[str, Result]) -> tuple[list[str], float]:
    names = [name for name in best if name.endswith("_21")][:: args.every]
    return (list(ROUTING_BLOCKS), 1.0) if args.short else (names, args.seconds)


def large(args: argparse.Namespace, best: dict[str, Result]) -> None:
    names, seconds = large_sample(args, best)
    ours = solve_all(args, names, seconds)
    print_summary(f"100 customers, {seconds:g} s", {OURS: ours}, best)
    peer = {name: Result(*figures) for name, figures in ROUTING_BLOCKS.items()}
    print_table(
        ["Vehicles / distance", "Best known", OURS, "RoutingBlocks, 20 s"],
        [[name, best[name], ours[name], peer.get(name, "")] for name in names],
    )


def stages(args: argparse.Namespace, best: dict[str, Result]) -> None:
    names, seconds = large_sample(args, best)
    ways = {way: solve_all(args, names, seconds, way) for way in (OURS, *LEFT_OUT, ANTS)}
    print_summary(f"100 customers, {seconds:g} s", ways, best)


def run(*words: object, **environment: str) -> tuple[str, float, float, float]:
    """A depotwatt command's output, its seconds by the clock and of CPU, and its peak MB."""
    command, began = [sys.executable, "-m", "depotwatt", *map(str, words)], time.monotonic()
    with subprocess.Popen(command, stdout=subprocess.PIPE, env=os.environ | environment) as child:
        output = child.stdout.read().decode()
        _, status, usage = os.wait4(child.pid, 0)
    assert status == 0, f"{command} failed"
    cpu_seconds = usage.ru_utime + usage.ru_stime
    return output, time.monotonic() - began, cpu_seconds, usage.ru_maxrss / 1024


def compile_time(args: argparse.Namespace) -> None:
    words = ("route", args.folder / "c101C5.txt", "--seconds", 0.01)
    with tempfile.TemporaryDirectory() as cache:
        runs = {label: run(*words, NUMBA_CACHE_DIR=cache) for label in ("First", "Second")}
    print_table(
        ["Run, from an empty cache", "Seconds", "CPU seconds", "Peak MB"],
        [[label, *(f"{n:.1f}" for n in figures)] for label, (_, *figures) in runs.items()],
    )


def scale(args: argparse.Namespace) -> None:
    rows = []
    with tempfile.TemporaryDirectory() as name:
        write_case(LARGE_DAY, folder := Path(name))
        words = ["plan", folder / "site.toml", folder / "day.json", "--json", "--seed", args.seed]
        for strategy in ("optimised", "baseline"):
            seconds = 8 if args.short else 50
            output, *figures = run(*words, "--seconds", seconds, "--strategy", strategy)
            plan = json.loads(output)
            counts = len(plan["routes"]), len(plan["unserved"]), f"{plan['cost']['total']:.0f}"
            rows.append([strategy, *counts, *(f"{n:.1f}" for n in figures)])
    title = f"{LARGE_DAY.customers} customers, {LARGE_DAY.vehicles} vans"
    print_table([title, "Routes", "Unserved", "Total $", "Seconds", "CPU seconds", "Peak MB"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, help="the instances and best-known.csv")
    parser.add_argument("--short", action="store_true", help="a few instances, briefly")
    parser.add_argument("--jobs", type=int, default=1, help="instances at once")
    parser.add_argument("--seconds", type=float, default=6, help="for each large instance")
    parser.add_argument("--every", type=int, default=1, help="take every Nth large instance")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    args = parser.parse_args()
    with (args.folder / "best-known.csv").open() as file:
        rows = list(csv.DictReader(file))
    best = {row["instance"]: Result(int(row["vehicles"]), float(row["distance"])) for row in rows}
    warm_up_routing()
    if "compile" in args.parts:
        compile_time(args)
    if "small" in args.parts:
        small(args, best)
    if "large" in args.parts:
        large(args, best)
    if "stages" in args.parts:
        stages(args, best)
    if "scale" in args.parts:
        scale(args)


if __name__ == "__main__":
    main()
