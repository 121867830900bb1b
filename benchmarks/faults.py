"""Seeded nights with random faults and quirks: does the limit hold, and do the accounts balance?

    python benchmarks/faults.py [--nights 1000] [--first 0] [--short] [--wired]

fault_judge.py says which breaches the agent could have prevented. The baseline faces the same judge
on the same nights, with chargers that never fail. fault_wear.py counts pauses and changes of each
limit against a bound. Exits 1 on any finding.
"""

import argparse
import os
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from multiprocessing import get_context
from statistics import mean

from fault_evidence import Frame, Scene, watch
from fault_judge import PREVENTABLE, VERDICTS, Spell, judge
from fault_mixed import in_one_version, mixed
from fault_nights import METERS, Meter, Night, random_night
from fault_wear import MOST_CHANGES, MOST_PAUSES, WINDOW, Wear, most_within, wear
from fault_wired import wired_night

from adapters.outcome import Outcome
from adapters.settings import Settings
from depotwatt.terminal.progress import progress_bar
from planner.calendar import HOUR
from planner.depot.solve import warm_up
from simulators.baseline import Baseline
from simulators.replay import Replay

BASELINE = "Uncontrolled, with faultless chargers"
# Registers travel as whole Wh.
RECORDS_WITHIN_KWH = 0.05


@dataclass
class Tally:
    """One policy on one night."""

    spells: list[Spell]
    stays: int
    short: int


@dataclass
class Findings:
    seed: int
    meter: Meter
    ours: Tally
    baseline: Tally
    unbalanced: list[str]
    cpu_seconds: float
    wear: list[Wear]

    @property
    def faults(self) -> list[str]:
        restless = [
            f"{w.vehicle} on {w.connector.charger} had {most_within(w.pauses)} pauses and "
            f"{most_within(w.changes)} changes of its limit within {WINDOW}"
            for w in self.wear
            if w.is_restless
        ]
        return (
            self.unbalanced
            + restless
            + [
                f"{s.supply} up to {s.worst_kw:.3f} kW over from {s.start} for {s.minutes:.1f} min"
                for s in self.ours.spells
                if s.verdict == PREVENTABLE
            ]
        )


def run_night(seed: int, wired: bool = False, is_mixed: bool = False) -> Findings:
    meter = METERS[seed % len(METERS)]
    night, started = (wired_night if wired else random_night)(seed, meter), time.process_time()
    night = mixed(night, seed) if is_mixed else night
    run = Replay(Settings(night.site), night.messages, night.scenario)
    scenes, outcome = in_one_version(watch_replay(run), night), run.outcome()
    cpu_seconds = time.process_time() - started
    ours = _tally(night, scenes, outcome)
    unbalanced, worn = _unbalanced(run, outcome), wear(night.site, scenes)
    return Findings(seed, meter, ours, run_baseline(night), unbalanced, cpu_seconds, worn)


def watch_replay(run: Replay) -> list[Scene]:
    # Every outage ends and every offline queue is emptied before the books are closed.
    instants = run.run(run.yard.end + 4 * HOUR)
    return watch(run.yard, run.chargers.values(), instants)


def run_baseline(night: Night) -> Tally:
    """As an agent that hears everything, can reach every charger, and sends nothing."""
    baseline = Baseline(night.site, night.messages, night.scenario.habits)
    scenes = watch(baseline.yard, (), baseline.run())
    scenes[0].frames.extend(Frame(charger.id, "open") for charger in night.site.chargers)
    scenes.append(replace(scenes[-1], at=baseline.yard.end))
    return _tally(night, scenes, baseline.yard.outcome())


def _tally(night: Night, scenes: list[Scene], outcome: Outcome) -> Tally:
    return Tally(judge(night.site, scenes), len(outcome.stays), len(outcome.misses))


def _unbalanced(run: Replay, outcome: Outcome) -> list[str]:
    """The batteries, the chargers' registers and the agent's records are three separate counts."""
    site, now = run.yard.site, run.yard.now
    batteries_kwh = sum(
        (stay.departure_kwh - stay.arrival_kwh) / site.vehicle_by_id[stay.vehicle].efficiency
        for stay in outcome.stays
    )
    registers_kwh = {
        c: run.chargers[c.charger].register_kwh(now, c.number)
        * site.charger_by_id[c.charger].delivered_share
        for c in site.connectors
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


def print_tables(findings: list[Findings]) -> None:
    ours, baseline = [each.ours for each in findings], [each.baseline for each in findings]
    _print_breaches(
        f"Breaches in {len(findings):,} nights",
        {"depotwatt": ours, BASELINE: baseline},
    )
    by_meter = {meter: [each.ours for each in findings if each.meter == meter] for meter in METERS}
    _print_breaches(
        "depotwatt, by site meter",
        {f"{meter} ({len(nights)} nights)": nights for meter, nights in by_meter.items() if nights},
    )
    print(f"| {len(findings):,} nights | depotwatt | {BASELINE} |\n|---|---:|---:|")
    rows = {
        "Stays": lambda night: night.stays,
        "Short stays": lambda night: night.short,
        "Nights with a preventable breach": lambda night: any(
            spell.verdict == PREVENTABLE for spell in night.spells
        ),
        "Nights with any breach": lambda night: bool(night.spells),
        "Minutes over a limit": lambda night: sum(spell.minutes for spell in night.spells),
    }
    for name, figure in rows.items():
        print(f"| {name} | {sum(map(figure, ours)):,.0f} | {sum(map(figure, baseline)):,.0f} |")
    unbalanced = sum(bool(each.unbalanced) for each in findings)
    print(f"| Nights whose energy accounts do not balance | {unbalanced:,} | |")
    print(f"| CPU seconds a night | {mean(each.cpu_seconds for each in findings):.2f} | |")
    _print_wear([each for night in findings for each in night.wear])


def _print_wear(worn: list[Wear]) -> None:
    print(f"\n| {len(worn):,} vehicles on a connector | Mean | Most | Most in 15 minutes | Bound |")
    print("|---|---:|---:|---:|---:|")
    for name, times, bound in (
        ("Pauses", [each.pauses for each in worn], MOST_PAUSES),
        ("Changes of the limit", [each.changes for each in worn], MOST_CHANGES),
    ):
        counts, busiest = [len(each) for each in times], max(map(most_within, times))
        print(f"| {name} | {mean(counts):.1f} | {max(counts)} | {busiest} | {bound} |")


def _print_breaches(title: str, groups: dict[str, list[Tally]]) -> None:
    print(f"| {title} | Class | Count | Minutes | Longest | Mean kW over | Worst kW over |")
    print("|---|---|---:|---:|---:|---:|---:|")
    for name, nights in groups.items():
        for verdict in VERDICTS:
            spells = [s for night in nights for s in night.spells if s.verdict == verdict]
            if spells or verdict == PREVENTABLE or name == "depotwatt":
                heading = name if verdict == PREVENTABLE else ""
                print(f"| {heading} | {verdict.capitalize()} | {_figures(spells)} |")
    print()


def _figures(spells: list[Spell]) -> str:
    if not spells:
        return "0 | 0 | | |"
    minutes = [spell.minutes for spell in spells]
    mean_kw = 60 * sum(spell.over_kwh for spell in spells) / sum(minutes)
    worst_kw = max(spell.worst_kw for spell in spells)
    times = f"{sum(minutes):,.1f} | {max(minutes):,.1f}"
    return f"{len(spells):,} | {times} | {mean_kw:.1f} | {worst_kw:.1f}"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--nights", type=int, default=1000)
    parser.add_argument("--first", type=int, default=0, help="the first night's seed")
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    parser.add_argument("--short", action="store_const", const=20, dest="nights", help="20 nights")
    parser.add_argument("--wired", action="store_true", help="limits in amps, a roof and clouds")
    parser.add_argument("--mixed", action="store_true", help="DC, OCPP 2.0.1 and their quirks")
    args = parser.parse_args()
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    seeds, findings = range(args.first, args.first + args.nights), []
    warm_up()
    pool = ProcessPoolExecutor(args.jobs, get_context("spawn"), initializer=warm_up)
    with pool, progress_bar("Nights") as show_share:
        for each in pool.map(partial(run_night, wired=args.wired, is_mixed=args.mixed), seeds):
            findings.append(each)
            show_share(len(findings) / len(seeds))
            for fault in each.faults:
                print(f"night {each.seed}: {fault}", file=sys.stderr)
    print_tables(findings)
    return any(each.faults for each in findings)


if __name__ == "__main__":
    sys.exit(main())
