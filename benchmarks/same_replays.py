"""Proof that a change to the code changes no decision: a digest of each of a set of replays.

    python benchmarks/same_replays.py [--nights 24] > before.txt    # and again after; then diff

A digest covers every call that a charger gets, every task list and route that the yard hears, the
alerts and the summary. None of these holds the name of a class or a field.
"""

import argparse
import json
import os
from hashlib import sha256
from pathlib import Path

from fault_nights import random_night

from adapters.files.summary_json import summary_document
from adapters.files.table.options import TableOptions
from adapters.settings import Settings
from depotwatt.demo.night import demo_depot
from depotwatt.replaying import load_days
from simulators.replay import Replay
from simulators.scenario import Scenario

EXAMPLES = Path(__file__).parent.parent / "examples"


def digest(settings: Settings, messages, scenario: Scenario) -> str:
    run, heard = Replay(settings, messages, scenario), sha256()

    def overhear(listener, method: str) -> None:
        hear = getattr(listener, method)

        def noting(*said):
            heard.update(json.dumps(said, default=str).encode())
            return hear(*said)

        setattr(listener, method, noting)

    for charger in run.chargers.values():
        overhear(charger, "handle")
    overhear(run.yard, "hear_tasks")
    overhear(run.yard, "hear_route")
    for _ in run.run(run.yard.end):
        pass
    outcome = run.outcome()
    alerts = [alert.text for alert in outcome.alerts]
    heard.update(json.dumps([summary_document(settings.site, outcome, outcome), alerts]).encode())
    return f"{heard.hexdigest()[:16]} bill {outcome.bill:.2f}, {len(outcome.misses)} short"


def replays(nights: int):
    folder = EXAMPLES / "three-nights"
    for scenario in (None, EXAMPLES / "rough-night.toml"):
        days = load_days(folder / "site.toml", folder / "stays.csv", scenario, TableOptions())
        name = "three nights, rough" if scenario else "three nights"
        yield name, (days.settings, days.messages, days.scenario)
    yield "demo, with routes", (*demo_depot(), Scenario())
    for seed in range(nights):
        night = random_night(seed)
        yield f"fault night {seed}", (Settings(night.site), night.messages, night.scenario)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--nights", type=int, default=24, help="how many nights with faults")
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for name, inputs in replays(parser.parse_args().nights):
        print(f"{name}: {digest(*inputs)}", flush=True)


if __name__ == "__main__":
    main()
