"""Seeded nights with random faults and quirks: does the limit hold, and do the accounts balance?

    python benchmarks/faults.py [--nights 1000] [--first 0] [--short]

fault_judge.py defines which breaches our commands could have prevented. The baseline faces the
same judge on the same nights, with chargers that never fail. Exits 1 on any finding.
"""

import argparse
import os
import sys
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from multiprocessing import get_context

from fault_judge import Judge, Reach
from fault_nights import Night, random_night

from adapters.outcome import Outcome
from adapters.settings import Settings
from agent.core.readings import ordered_kw
from depotwatt.terminal.progress import progress_bar
from planner.calendar import HOUR
from planner.depot.solve import warm_up
from simulators.baseline import Baseline
from simulators.replay import Replay

VERDICTS = ("preventable", "not yet known", "out of reach", "disobedient chargers alone")
# Registers travel as whole Wh.
RECORDS_WITHIN_KWH = 0.05


@dataclass
class Findings:
    seed: int
    ours: Counter
    baseline: Counter
    faults: list[str]


def run_night(seed: int) -> Findings:
    night, started = random_night(seed), time.process_time()
    run = Replay(Settings(night.site), night.messages, night.scenario)
    judge = Judge(run.yard, night.scenario.habits)
    # Every outage ends and every offline queue is emptied before the books are closed.
    for _ in run.run(run.yard.end + 4 * HOUR):
        judge.look(_reach(run))
    outcome = run.outcome()
    unbalanced = _unbalanced(run, outcome)
    ours = _tally(judge, outcome)
    ours.update(unbalanced=bool(unbalanced), seconds=time.process_time() - started)
    return Findings(seed, ours, _run_baseline(night), judge.preventable + unbalanced)


def _reach(run: Replay) -> Reach:
    now, depot = run.yard.now, run.central.depot
    linked = {name for name, c in run.chargers.items() if c.connected and not c.silent(now)}
    excess_kw = {
        place: max(0.0, kw - ordered_kw(depot, place, now))
        for place, kw in run.yard.bays.drawn_kw().items()
    }
    disobeyed_kw = {c: kw for c, kw in excess_kw.items() if c.charger in run.disobedient}
    forgotten_kw = {c: kw for c, kw in excess_kw.items() if run.chargers[c.charger].has_forgotten}
    hears_broker = run.agent_is_up and run.broker_is_up
    return Reach(hears_broker, frozenset(linked), disobeyed_kw, forgotten_kw)


def _unbalanced(run: Replay, outcome: Outcome) -> list[str]:
    """The batteries, the chargers' registers and the agent's records are three separate counts."""
    site, now = run.yard.site, run.yard.now
    batteries_kwh = sum(
        (stay.departure_kwh - stay.arrival_kwh) / site.vehicle_by_id[stay.vehicle].efficiency
        for stay in outcome.stays
    )
    registers_kwh = {
        c: run.chargers[c.charger].register_kwh(now, c.number) for c in site.connectors
    }
    faults = []
    if abs(batteries_kwh - (total_kwh := sum(registers_kwh.values()))) > 1e-3:
        faults.append(f"batteries took {batteries_kwh:.3f} kWh, registers show {total_kwh:.3f}")
    for place, kwh in registers_kwh.items():
        recorded_kwh = sum(
            r.energy_kwh for r in run.central.records.values() if r.connector == place
        )
        if abs(recorded_kwh - kwh) > RECORDS_WITHIN_KWH:
            label = site.label(place)
            faults.append(f"{label} delivered {kwh:.2f} kWh, the agent recorded {recorded_kwh:.2f}")
    return faults


def _run_baseline(night: Night) -> Counter:
    baseline = Baseline(night.site, night.messages, night.scenario.habits)
    judge = Judge(baseline.yard, night.scenario.habits)
    reach = Reach(True, frozenset(night.site.charger_by_id), {}, {})
    for _ in baseline.run():
        judge.look(reach)
    return _tally(judge, baseline.yard.outcome())


def _tally(judge: Judge, outcome: Outcome) -> Counter:
    return Counter(judge.breaches, stays=len(outcome.stays), short=len(outcome.misses))


def print_table(findings: list[Findings]) -> None:
    ours = sum((each.ours for each in findings), Counter())
    baseline = sum((each.baseline for each in findings), Counter())
    print(f"| {len(findings):,} nights | depotwatt | Baseline, with faultless chargers |")
    print("|---|---:|---:|")
    for verdict in VERDICTS:
        print(f"| Breaches: {verdict} | {ours[verdict]:,} | {baseline[verdict]:,} |")
    print(f"| Nights whose energy accounts do not balance | {ours['unbalanced']:,} | |")
    print(f"| Short, of {ours['stays']:,} stays | {ours['short']:,} | {baseline['short']:,} |")
    print(f"| CPU seconds a night | {ours['seconds'] / len(findings):.2f} | |")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--nights", type=int, default=1000)
    parser.add_argument("--first", type=int, default=0, help="the first night's seed")
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    parser.add_argument("--short", action="store_const", const=20, dest="nights", help="20 nights")
    args = parser.parse_args()
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    seeds, findings = range(args.first, args.first + args.nights), []
    warm_up()
    pool = ProcessPoolExecutor(args.jobs, get_context("spawn"), initializer=warm_up)
    with pool, progress_bar("Nights") as show_share:
        for each in pool.map(run_night, seeds):
            findings.append(each)
            show_share(len(findings) / len(seeds))
            for fault in each.faults:
                print(f"night {each.seed}: {fault}", file=sys.stderr)
    print_table(findings)
    return any(each.faults for each in findings)


if __name__ == "__main__":
    sys.exit(main())
