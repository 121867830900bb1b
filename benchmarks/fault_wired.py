"""The nights of fault_nights.py, by day and in amps: with wiring, an uneven building and clouds."""

from dataclasses import replace
from random import Random

from fault_nights import Meter, Night, about, random_night

from planner.calendar import HOUR
from planner.problem import Span
from planner.series import DailySeries
from planner.site import Charger, Site
from planner.solar import Solar, first_guess
from planner.wiring import LINES
from simulators.yard.habits import Cloud

FIRST_ARRIVAL_HOUR = 10
# Each charger's kW, voltage and phases.
EUROPE = ((11, 230, 3), (22, 230, 3), (22, 230, 3), (7.4, 230, 1))
SPLIT_PHASE, BETWEEN_TWO_OF_THREE = ((11.5, 240, 1), (19.2, 240, 1)), ((10, 208, 1), (16.6, 208, 1))


def wired_night(seed: int, meter: Meter) -> Night:
    random = Random(f"wired {seed}")
    kinds = random.choice((EUROPE, EUROPE, EUROPE, SPLIT_PHASE, BETWEEN_TWO_OF_THREE))
    night = random_night(seed, meter, FIRST_ARRIVAL_HOUR, kinds)
    wired = [replace(c, wiring=_wiring(random, c)) for c in night.site.chargers]
    filed = tuple(c if random.random() < 0.75 else replace(c, wiring=None) for c in wired)
    site = _in_amps(random, replace(night.site, chargers=filed), kinds)
    start, lines = night.messages[0].at, site.supply.lines
    weights = [random.uniform(0.7, 1.3) for _ in range(lines)]
    habits, lost = night.scenario.habits, about(random, start, 1, 6)
    habits = replace(
        habits,
        wiring=tuple((charger.id, charger.wiring) for charger in wired),
        building_shares=tuple(weight / sum(weights) for weight in weights),
        surges=tuple(
            surge._replace(kw=surge.kw / lines, line=random.randrange(lines))
            for surge in habits.surges
        ),
        clouds=tuple(_cloud(random, start + n * HOUR) for n in range(8) if random.random() < 0.6),
        meter_silent=(Span(lost, about(random, lost, 0.1, 3)),) * (random.random() < 0.4),
    )
    return Night(site, night.messages, replace(night.scenario, habits=habits))


def _wiring(random: Random, charger: Charger) -> tuple[str, ...]:
    if charger.voltage == 240:
        return LINES[:2]
    count = 2 if charger.voltage == 208 else charger.phases
    return (LINES * 2)[random.randrange(3) :][:count]


def _in_amps(random: Random, site: Site, kinds: tuple) -> Site:
    site = replace(site, phases=2 if kinds == SPLIT_PHASE else 3)
    per_amp, peak_kw = site.supply.kw_per_amp, random.uniform(0.3, 1) * site.grid_limit_kw
    limit_amps = round(site.grid_limit_kw / per_amp)
    return replace(
        site,
        grid_limit_kw=limit_amps * per_amp,
        limit_amps=limit_amps,
        imbalance_amps=random.choice((None, 20)) if kinds == EUROPE else None,
        circuits=tuple(replace(c, limit_amps=round(c.limit_kw / per_amp)) for c in site.circuits),
        vehicles=tuple(replace(v, phases=random.choice((1, 1, 2, 3, 3))) for v in site.vehicles),
        solar=random.choice((None, *[Solar(peak_kw, first_guess(site.zone, 2 * peak_kw))] * 2)),
        tariff=replace(site.tariff, export=DailySeries(site.zone, (0,), (0.04,))),
    )


def _cloud(random: Random, hour) -> Cloud:
    start = about(random, hour, 0, 0.5)
    return Cloud(start, about(random, start, 0.02, 0.5), random.uniform(0.1, 0.6))
