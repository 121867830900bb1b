"""Replays for the command line: their files, their progress and their output."""

import json
import os
import sys
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from rich.console import Console

from adapters.errors import BadInput
from adapters.files.profile import outside_note
from adapters.files.site import load_settings, load_tariff
from adapters.files.summary_json import summary_document, sweep_document
from adapters.files.table.options import TableOptions
from adapters.files.trace import load_trace
from adapters.mqtt.message import Message
from adapters.outcome import Trial
from adapters.settings import Settings
from agent.events import OrdersReceived
from depotwatt.searching import warm_up_routing
from depotwatt.terminal.output import say, write_file
from depotwatt.terminal.progress import progress_bar
from depotwatt.terminal.summary import print_summary
from depotwatt.terminal.what_if import print_sweep
from planner.site import Site
from planner.tariff import Tariff
from simulators.scenario import Scenario
from simulators.scenario_file import load_scenario
from simulators.what_if import Sweep, closest, run_trial, run_trials, smallest
from simulators.yard.script import read_script

MOST_DEPOTS = 1000
_NOTES_SHOWN = 20


@dataclass(frozen=True)
class Days:
    settings: Settings
    messages: Sequence[Message]
    scenario: Scenario
    # What was assumed or left out in reading the trace.
    notes: Sequence[str]


def load_days(
    site_path: Path, trace_path: Path, scenario_path: Path | None, options: TableOptions
) -> Days:
    settings = load_settings(site_path, live=False)
    trace = load_trace(trace_path, settings, options)
    script = read_script(trace.site, trace.messages)
    skipped = [f"{trace_path}: {note}" for note in script.notes[:_NOTES_SHOWN]]
    if (more := len(script.notes) - _NOTES_SHOWN) > 0:
        skipped.append(f"{trace_path}: skipped {more:,} more lines, which --json lists")
    say(*settings.accounts, *settings.warnings, *trace.told, *skipped)
    if not script.stays:
        raise BadInput(
            f"{trace_path}: no vehicle arrives in it, so there is nothing to replay. "
            f"It needs lines on depot/{trace.site.id}/vehicles/<id>/arrival, or rows of stays."
        )
    if any(isinstance(event, OrdersReceived) for event in script.site_events):
        warm_up_routing()
    scenario = Scenario()
    if scenario_path is not None:
        scenario = load_scenario(scenario_path, trace.site, trace.messages[0].at)
    return Days(replace(settings, site=trace.site), trace.messages, scenario, trace.told)


def load_tariffs(paths: Sequence[Path], days: Days) -> dict[str, Tariff]:
    """Each under its file's name, or its whole path where two have the same."""
    names, tariffs = [path.name for path in paths], {}
    site, start, end = days.settings.site, days.messages[0].at, days.messages[-1].at
    for path in paths:
        tariff, notes = load_tariff(path, site)
        notes += outside_note(
            "the trace", start, end, tariff.energy, f"prices in {path}", site.zone
        )
        say(*notes, *(f"{path}: not priced: {term}" for term in tariff.unpriced))
        tariffs[path.name if names.count(path.name) == 1 else str(path)] = tariff
    return tariffs


def show_replay(days: Days, report: Path | None, *, as_json: bool) -> Trial:
    with progress_bar("Replaying") as show_share:
        trial = run_trial(days.settings, days.messages, days.scenario, show_share=show_share)
    _write_report(report, trial, days.notes)
    if as_json:
        print(json.dumps(summary_document(trial.site, trial.outcome, trial.baseline), indent=2))
    else:
        print_summary(Console(highlight=False), trial.site, trial.outcome, trial.baseline)
    return trial


def show_sweep(
    days: Days, sweep: Sweep, jobs: int | None, report: Path | None, *, as_json: bool
) -> Trial:
    """Returns the smallest depot that passes, or else the one that comes closest."""
    if sweep.size > MOST_DEPOTS:
        raise BadInput(f"that makes {sweep.size:,} depots. Try at most {MOST_DEPOTS:,} at a time.")
    building_kw = max(days.settings.site.base_load.values)
    if any(limit_kw < building_kw for limit_kw in sweep.grid_limit_kw):
        say(f"the building alone takes up to {building_kw:,.5g} kW, above a limit that is tried.")
    sites, finished = sweep.sites(days.settings.site), {}
    workers = max(1, jobs or _cores())
    with progress_bar(f"Replaying {len(sites)} depots") as show_share:
        for place, trial in run_trials(days.settings, sites, days.messages, days.scenario, workers):
            finished[place] = trial
            show_share(len(finished) / len(sites))
    trials = [finished[place] for place in sorted(finished)]
    best = smallest(trials) or closest(trials)
    _write_report(report, best, days.notes, trials)
    if as_json:
        print(json.dumps(sweep_document(trials, smallest(trials)), indent=2))
    else:
        print_sweep(Console(highlight=False), trials)
    return best


def _cores() -> int:
    if sys.platform == "linux":
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _write_report(
    path: Path | None, trial: Trial, notes: Sequence[str], trials: Sequence[Trial] = ()
) -> None:
    """It comes before the summary, which a closed pipe may cut short."""
    if path is None:
        return
    from adapters.web.report import replay_report

    def but_for_caution(each: Trial) -> Site:
        return replace(each.site, yard=replace(each.site.yard, ready_chance=None))

    alike = [each for each in trials if but_for_caution(each) == but_for_caution(trial)]
    write_file(path, replay_report(trial.site, trial.outcome, trial.baseline, notes, alike))
