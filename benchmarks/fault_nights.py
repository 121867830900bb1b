"""Seeded nights in which much goes wrong: a random site, its stays, its quirks and its faults."""

from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from random import Random
from typing import NamedTuple
from zoneinfo import ZoneInfo

from adapters.mqtt.message import Message
from agent.events import Arrived, Departed, LimitSet, SocReported, YardWork
from planner.calendar import DAY, HOUR, MINUTE
from planner.problem import Span
from planner.series import DailySeries
from planner.site import Charger, Circuit, Site, Vehicle, Yard
from planner.tariff import Tariff
from simulators.charger.faults import Fault, FaultKind
from simulators.charger.quirks import Quirk
from simulators.nights import as_trace
from simulators.scenario import Scenario
from simulators.yard.habits import Habits, MeterFault, Surge

ZONE = ZoneInfo("Europe/Berlin")
PRICES = DailySeries(ZONE, (0, 360, 960, 1260), (0.10, 0.18, 0.32, 0.18))
NIGHT = 11 * HOUR
# Each charger's kW, voltage and phases.
KINDS = ((19.2, 240, 1), (11, 230, 3), (22, 230, 3), (7.4, 230, 1))
# The later ones are for a mixed yard, so that each seed keeps its night.
QUIRKS = list(Quirk)[: list(Quirk).index(Quirk.SLOW_REDIAL) + 1]


class Meter(NamedTuple):
    minutes: float
    reports_jumps: bool

    def __str__(self) -> str:
        pace = f"{self.minutes:g} min" if self.minutes >= 1 else f"{60 * self.minutes:g} s"
        return f"Every {pace}, and on a jump" if self.reports_jumps else f"Polled every {pace}"


METERS = (Meter(5, True), Meter(15, True), *(Meter(minutes, False) for minutes in (0.5, 1, 5, 15)))


@dataclass(frozen=True)
class Night:
    site: Site
    messages: list[Message]
    scenario: Scenario


def random_night(
    seed: int, meter: Meter = METERS[0], hour: int = 19, kinds: tuple = KINDS
) -> Night:
    random = Random(seed)
    evening = (datetime(2026, 1, 1, hour, tzinfo=ZONE) + random.randrange(365) * DAY).astimezone(
        UTC
    )
    chargers = [_charger(random, f"s{n + 1}", kinds) for n in range(random.randint(2, 4))]
    quirks = {
        charger.id: frozenset(random.sample(QUIRKS, random.choice((0, 0, 1, 2, 3))))
        for charger in chargers
    }
    site = _site(random, chargers, quirks)
    events = [event for vehicle in site.vehicles for event in _stay(random, site, vehicle, evening)]
    # The agent is already running when the first vehicle comes home.
    events.append(SocReported(evening - 10 * MINUTE, site.vehicles[0].id, 50))
    if random.random() < 0.35:
        events.append(_limit(random, site, evening))
    return Night(site, as_trace(site, events), _scenario(random, site, quirks, evening, meter))


def _charger(random: Random, name: str, kinds: tuple) -> Charger:
    kw, voltage, phases = random.choice(kinds)
    connectors, circuit = random.choice((1, 1, 1, 2)), random.choice((None, None, "east"))
    return Charger(name, kw, voltage, phases, connectors, circuit=circuit)


def _site(random: Random, chargers: list[Charger], quirks: dict) -> Site:
    # Whoever commissions a site finds out which chargers drop their profiles.
    chargers = tuple(
        replace(c, full_power_offline=Quirk.DROPS_PROFILES_OFFLINE in quirks[c.id])
        for c in chargers
    )
    east_kw = [charger.max_kw for charger in chargers if charger.circuit == "east"]
    circuits = (Circuit("east", max(*east_kw, 0.75 * sum(east_kw))),) if east_kw else ()
    building_kw = tuple(round(random.uniform(5, 25), 1) for _ in range(4))
    chargers_kw = sum(charger.max_kw for charger in chargers)
    number = sum(charger.connectors for charger in chargers) + random.randint(0, 2)
    return Site(
        "night",
        ZONE,
        grid_limit_kw=round(max(building_kw) + random.uniform(0.5, 1.0) * chargers_kw),
        tariff=Tariff(ZONE, PRICES, random.choice((0, 8))),
        base_load=DailySeries(ZONE, (0, 250, 480, 1330), building_kw),
        chargers=chargers,
        vehicles=tuple(_vehicle(random, n + 1) for n in range(number)),
        circuits=circuits,
        yard=Yard(
            staffed=random.choice((((0, 1440),), ((0, 1440),), ((960, 60), (240, 480)))),
            crew_size=random.choice((None, 1, 2)),
        ),
    )


def _vehicle(random: Random, number: int) -> Vehicle:
    return Vehicle(
        f"van-{number}",
        battery_kwh=random.choice((60, 90, 150)),
        max_kw=random.choice((11, 19.2, 22)),
        phases=random.choice((3, 3, 3, 1)),
        id_tag=f"VAN{number}" if random.random() < 0.8 else None,
        efficiency=random.choice((1.0, 0.92)),
        taper_from_percent=random.choice((100, 80)),
    )


def _stay(random: Random, site: Site, vehicle: Vehicle, evening: datetime):
    arrival = about(random, evening, 0, 3)
    due = about(random, evening + NIGHT, -1.5, 0)
    percent = random.randint(15, 50)
    spare_kw = site.grid_limit_kw - max(site.base_load.values)
    kwh = min(random.uniform(2, 6) * spare_kw / len(site.vehicles), 0.45 * vehicle.battery_kwh)
    yield Arrived(arrival, vehicle.id, percent, due, vehicle.battery_kwh * percent / 100 + kwh)
    if random.random() < 0.2:
        start = about(random, evening, 4, 6)
        yield YardWork(about(random, start, -1, 0), vehicle.id, start, about(random, start, 1, 2))
    yield Departed(about(random, due, -1, 0.5) if random.random() < 0.2 else due, vehicle.id)


def _limit(random: Random, site: Site, evening: datetime) -> LimitSet:
    span, building_kw = _span(random, evening), max(site.base_load.values)
    kw = building_kw + random.uniform(0, 0.7) * (site.grid_limit_kw - building_kw)
    return LimitSet(
        span.start - random.choice((0, 0, 30, 120)) * MINUTE, span.start, span.until, kw
    )


def _scenario(
    random: Random, site: Site, quirks: dict, evening: datetime, meter: Meter
) -> Scenario:
    def sometimes(chance: float) -> tuple[Span, ...]:
        return (_span(random, evening),) if random.random() < chance else ()

    agent_down = sometimes(0.2)
    if not agent_down and random.random() < 0.4:
        start = about(random, evening, 0.5, 9)
        # A restart, or gone for the night.
        until = random.choice((start + MINUTE / 3, start + MINUTE / 3, evening + NIGHT + HOUR))
        agent_down = (Span(start, until),)
    habits = Habits(
        seed=random.getrandbits(32),
        crew_late_minutes=random.choice((0, 0, 10, 30)),
        crew_skip_share=random.choice((0, 0, 0.2)),
        announce_share=random.choice((1, 0.5)),
        charger_lag_seconds=random.choice((0.5, 3)),
        soc_error_percent=random.choice((0, 0, 0.5)),
        telemetry_silent=sometimes(0.15),
        meter_minutes=meter.minutes,
        meter_reports_jumps=meter.reports_jumps,
        meter_silent=sometimes(0.15),
        building_factor=random.choice((1, 1, 0.8, 1.2)),
        surges=tuple(Surge(s.start, s.until, random.uniform(5, 20)) for s in sometimes(0.35)),
    )
    faults = tuple(_fault(random, site, evening) for _ in range(random.randint(0, 3)))
    planner_down, broker_down = sometimes(0.2), sometimes(0.1)
    reversed_clamp = tuple(MeterFault(s.start, s.until, scale=-1) for s in sometimes(0.1))
    # A charger that is listed, and is not there when the agent starts.
    absences = (Span(evening - HOUR, span.until) for span in sometimes(0.1))
    absent = random.choice(site.chargers).id
    faults += tuple(Fault(FaultKind.CHARGER_OFFLINE, span, absent) for span in absences)
    habits = replace(habits, meter_faults=reversed_clamp)
    return Scenario(quirks, faults, habits, agent_down, planner_down, broker_down)


def _fault(random: Random, site: Site, evening: datetime) -> Fault:
    kind, span = random.choice(list(FaultKind)), _span(random, evening)
    if kind is FaultKind.VEHICLE_ASLEEP:
        return Fault(kind, span, vehicle=random.choice(site.vehicles).id)
    if kind is FaultKind.CHARGER_REBOOTING:
        span = Span(span.start, span.start + 2 * MINUTE)
    charger, number = random.choice(site.connectors)
    return Fault(kind, span, charger, number if kind is FaultKind.CONNECTOR_FAULTED else None)


def _span(random: Random, evening: datetime) -> Span:
    start = about(random, evening, 0.5, 8)
    return Span(start, about(random, start, 0.1, 2.5))


def about(random: Random, at: datetime, least_hours: float, most_hours: float) -> datetime:
    return at + timedelta(seconds=round(3600 * random.uniform(least_hours, most_hours)))
