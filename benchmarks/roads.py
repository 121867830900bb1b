"""The route search beside PyVRP, on real roads with windows and no charging.

    pip install pyvrp==0.14.1 vrplib
    python benchmarks/roads.py FOLDER [--seconds 10] [--seeds 3] [--stages]

FOLDER holds instances of the EURO Meets NeurIPS 2022 Vehicle Routing Competition, by ORTEC. The
cost is the driving time, and vehicles are free, up to the number in the file. Each solver gets the
same seconds of CPU, and every answer is driven again here.
"""

import argparse
import time
from itertools import pairwise, product
from operator import truediv
from pathlib import Path
from statistics import fmean

import pyvrp
import vrplib
from cpu_clock import cpu_deadline
from route_stages import LEFT_OUT, searching

from planner.routing.colony import Colony
from planner.routing.effort import Effort
from planner.routing.network import Network, Node, Van
from planner.routing.warm_up import warm_up


def ours(file, seconds, seed):
    budget, minutes = cpu_deadline(seconds), file["edge_weight"] / 60
    rows = zip(file["time_window"] / 60, file["service_time"] / 60, file["demand"], strict=True)
    depot, *customers = (Node(*window, service, load) for window, service, load in rows)
    van = Van(1, 1, 0, 0, file["capacity"], depot.earliest, depot.latest)
    network = Network((Node(), *customers), minutes, minutes, ())
    colony = Colony(network, [van] * file["vehicles"], 10 * minutes.max(), seed)
    colony.search(Effort.of(budget))
    return [tour for tour in colony.best if tour]


def theirs(path, seconds, seed):
    data, until = pyvrp.read(path), time.process_time() + seconds
    found = pyvrp.solve(data, lambda cost: time.process_time() > until, seed, collect_stats=False)
    return [[a.idx + 1 for a in route if a.is_client()] for route in found.best.routes()]


def driven_seconds(file, tours):
    assert sorted(node for tour in tours for node in tour) == list(range(1, file["dimension"]))
    assert len(tours) <= file["vehicles"]
    total = 0
    for tour in tours:
        assert sum(file["demand"][list(tour)]) <= file["capacity"]
        now = file["time_window"][0][0]
        for at, to in pairwise((0, *tour, 0)):
            opens, closes = file["time_window"][to]
            now = max(opens, now + file["service_time"][at] + file["edge_weight"][at, to])
            assert now <= closes
            total += file["edge_weight"][at, to]
    return total


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seconds", type=float, default=10)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--stages", action="store_true", help="leave out each stage in turn")
    args = parser.parse_args()
    warm_up()
    (stages if args.stages else beside_pyvrp)(args)


def stages(args):
    files = [vrplib.read_instance(path) for path in sorted(args.folder.glob("*.txt"))]
    runs, whole = list(product(files, range(args.seeds))), None
    print("| Search | Driving time |\n|---|---:|")
    for way in ("depotwatt", *LEFT_OUT):
        with searching(way):
            costs = [driven_seconds(file, ours(file, args.seconds, seed)) for file, seed in runs]
        whole = whole or costs
        print(f"| {way} | {fmean(map(truediv, costs, whole)) - 1:+.2%} |", flush=True)


def beside_pyvrp(args):
    print("| Instance | depotwatt | PyVRP | Difference | By seed |\n|---|---:|---:|---:|---|")
    for path in sorted(args.folder.glob("*.txt")):
        file, seeds = vrplib.read_instance(path), range(args.seeds)
        mine = [driven_seconds(file, ours(file, args.seconds, seed)) for seed in seeds]
        peer = [driven_seconds(file, theirs(path, args.seconds, seed)) for seed in seeds]
        each = ", ".join(f"{a / b - 1:+.2%}" for a, b in zip(mine, peer, strict=True))
        means = f"{fmean(mine):,.0f} | {fmean(peer):,.0f} | {fmean(mine) / fmean(peer) - 1:+.2%}"
        print(f"| {path.stem.split('-')[3]} | {means} | {each} |", flush=True)


if __name__ == "__main__":
    main()
