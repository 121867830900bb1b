"""Seeded nights that do not go as announced, beside the baseline.

    python benchmarks/disruptions.py [--nights 100] [--short]

Eight vans share three chargers. Their stays are announced in the afternoon. Then a quarter come
up to three hours late, one in six leaves up to an hour early with no warning, the crew is up to a
quarter of an hour late and forgets one task in ten for an hour, and the building runs up to 30%
off its forecast. Each night is replayed with three values of `ready_by_minutes`.
"""

import argparse
import os
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from datetime import UTC, datetime
from itertools import chain, repeat
from multiprocessing import get_context
from random import Random

from fault_nights import PRICES, ZONE, about

from adapters.outcome import Outcome
from adapters.settings import Settings
from agent.events import Arrived, Departed, Expected
from depotwatt.terminal.progress import progress_bar
from planner.calendar import DAY, HOUR
from planner.depot.solve import warm_up
from planner.series import DailySeries
from planner.site import Charger, Site, Vehicle, Yard
from planner.tariff import Tariff
from simulators.baseline import baseline_outcome
from simulators.nights import as_trace
from simulators.replay import replay
from simulators.scenario import Scenario
from simulators.yard.habits import Habits

SITE = Site(
    "night",
    ZONE,
    grid_limit_kw=85,
    tariff=Tariff(ZONE, PRICES, demand_charge_per_kw=8),
    base_load=DailySeries(ZONE, (0, 360, 480, 1020, 1200), (14, 22, 32, 22, 14)),
    chargers=tuple(Charger(f"s{n + 1}", 19.2, 240, 1) for n in range(3)),
    vehicles=tuple(Vehicle(f"van-{n + 1}", 150, 19.2, id_tag=f"VAN{n + 1}") for n in range(8)),
)
# The default; what the agent learns from a slip; and enough for the worst of these nights, which is
# an hour for an early departure, an hour for a forgotten task, and two late swaps.
MARGINS_MINUTES = (0, 60, 150)
# What a van needs. On a heavy night the chargers are busy from the first arrival until morning.
NEEDS_KWH = {"light": (40, 90), "heavy": (60, 110)}
COLUMNS = (*(f"Ready {minutes} min early" for minutes in MARGINS_MINUTES), "Baseline")


def run_night(seed: int, needs_kwh: tuple[float, float]) -> tuple[Outcome, ...]:
    random = Random(seed)
    noon = (datetime(2026, 2, 1, 12, tzinfo=ZONE) + random.randrange(27) * DAY).astimezone(UTC)
    stays = [_stay(random, van, noon, random.uniform(*needs_kwh)) for van in SITE.vehicles]
    messages = as_trace(SITE, chain(*stays))
    habits = Habits(seed, 15, crew_skip_share=0.1, building_factor=random.uniform(0.7, 1.3))
    sites = (replace(SITE, yard=Yard(ready_by_minutes=minutes)) for minutes in MARGINS_MINUTES)
    ours = (replay(Settings(site), messages, Scenario(habits=habits)) for site in sites)
    return (*ours, baseline_outcome(SITE, messages, habits))


def _stay(random: Random, vehicle: Vehicle, noon: datetime, need_kwh: float):
    arrival, departure = about(random, noon, 4.5, 7), about(random, noon, 17, 20.5)
    percent = random.randint(15, 25)
    stay = (percent, departure, vehicle.battery_kwh * percent / 100 + need_kwh)
    yield Expected(noon + 3 * HOUR, vehicle.id, arrival, *stay)
    late, early = random.random() < 1 / 4, random.random() < 1 / 6
    yield Arrived(about(random, arrival, 0, 3 * late), vehicle.id, *stay)
    yield Departed(about(random, departure, -early, 0), vehicle.id)


def print_table(kind: str, nights: list[tuple[Outcome, ...]]) -> None:
    rows = {
        "Stays": lambda outcome: len(outcome.stays),
        "Short": lambda outcome: len(outcome.misses),
        "kWh missing": lambda outcome: outcome.missing_kwh,
        "Limit breaches": lambda outcome: outcome.limit_breaches,
        "Minutes over the limit": lambda outcome: sum(
            (breach.until - breach.start).total_seconds() / 60 for breach in outcome.breaches
        ),
        "Crew tasks": lambda outcome: outcome.crew_tasks,
        "Energy cost": lambda outcome: outcome.cost.depot_energy,
    }
    print(
        f"\n| {len(nights)} {kind} nights | {' | '.join(COLUMNS)} |\n|---|{'---:|' * len(COLUMNS)}"
    )
    for name, figure in rows.items():
        totals = (f"{sum(map(figure, column)):,.0f}" for column in zip(*nights, strict=True))
        print(f"| {name} | {' | '.join(totals)} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--nights", type=int, default=100)
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    parser.add_argument("--short", action="store_const", const=10, dest="nights", help="10 nights")
    args = parser.parse_args()
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    warm_up()
    each = args.nights // len(NEEDS_KWH)
    with ProcessPoolExecutor(args.jobs, get_context("spawn")) as pool:
        for kind, needs_kwh in NEEDS_KWH.items():
            nights = []
            with progress_bar(f"Replaying {kind} nights") as show_share:
                for night in pool.map(run_night, range(each), repeat(needs_kwh)):
                    nights.append(night)
                    show_share(len(nights) / each)
            print_table(kind, nights)


if __name__ == "__main__":
    main()
