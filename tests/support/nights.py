"""Nights made from a seed: like the paper's, or with every awkward feature mixed in."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta
from random import Random

from planner.budget import Budget
from planner.depot.solve import plan_depot
from planner.problem import Limit, Problem, Span, Stay
from planner.series import DailySeries
from planner.site import Charger, Circuit, Site, Vehicle, Yard
from planner.tariff import DemandCharge, Tariff, Tier
from tests.support.plan_rules import check_plan
from tests.support.sites import PRICES, ZONE, at

MINUTE = timedelta(minutes=1)
# An ordinary night, both clock changes, and the end of a month.
EVENINGS = [(2026, 2, 2), (2026, 3, 7), (2026, 10, 31), (2026, 4, 30)]


def stay(number, arrival, departure, kwh, minimum=0.0, **changes):
    """A van of `small_site` that arrives with 10 kWh, and needs `kwh` more."""
    energies = (10.0, 10.0 + kwh, 10.0 + minimum if minimum else 0.0)
    return Stay(f"van-{number}", at(arrival), at(departure), *energies, **changes)


def planned(site, *stays, start=None, **changes):
    """A plan that keeps every rule, from the first arrival unless `start` says otherwise."""
    begins = at(start) if start else min(stay.arrival for stay in stays)
    problem = Problem(site, begins, stays, **changes)
    plan = plan_depot(problem, Budget(work=0.03))
    check_plan(problem, plan)
    return plan


def paper_night(seed, vehicles=8, chargers=3, yard_work=False, tight=False, odd=False, **yard):
    """With `odd`, vehicles come and go at any second, not on the quarter hour."""
    dice, scale = Random(seed), vehicles / 8

    def between(first, last):
        step = timedelta(seconds=1 if odd else 900)
        return at(first) + dice.randint(0, (at(last) - at(first)) // step) * step

    def one_stay(name):
        leaves = between("22:00", "01:00")
        work = Span(leaves, leaves + 15 * dice.randint(6, 10) * MINUTE)
        energies = dice.uniform(30, 60), min(150, dice.uniform(100, 175)), dice.uniform(50, 95)
        times = between("16:30", "18:00"), between("06:30", "08:00")
        return Stay(name, *times, *energies, dice.uniform(0.35, 0.6), (work,) * yard_work)

    clock = range(0, 1440, 60)
    building_kw = (55,) * 6 + (65, 75, 85, 90) + (94,) * 7 + (91, 88, 82, 76, 70, 64, 58)
    site = Site(
        id="paper",
        zone=ZONE,
        grid_limit_kw=(115 if tight else 200) * scale,
        tariff=Tariff(ZONE, PRICES, 8.0),
        base_load=DailySeries(ZONE, tuple(clock), tuple(kw * scale for kw in building_kw)),
        chargers=tuple(Charger(f"s{n + 1}", 19.2, 240, 1) for n in range(chargers)),
        vehicles=tuple(Vehicle(f"van-{n + 1}", 150, 19.2) for n in range(vehicles)),
        yard=Yard(**{"swap_minutes": 0} | yard),
    )
    stays = tuple(one_stay(vehicle.id) for vehicle in site.vehicles)
    return Problem(site, at("16:00"), stays, {"2026-02/all": (95 if tight else 120) * scale})


def wild_night(seed, most_vehicles=6, most_hours=14):
    dice = Random(seed)
    site = _wild_site(dice, dice.randint(1, most_vehicles))
    evening = datetime(*dice.choice(EVENINGS), dice.randint(17, 23), tzinfo=ZONE).astimezone(UTC)
    start = evening + dice.choice([0, 1]) * timedelta(seconds=dice.uniform(0, 3600))
    free = dice.sample(site.connectors, len(site.connectors))
    stays = tuple(_wild_stay(dice, v, start, most_hours, free) for v in site.vehicles)

    def soon():
        return start + timedelta(seconds=dice.randint(1, 7200))

    def some_connectors():
        return [connector for connector in site.connectors if dice.random() < 0.12]

    periods = site.tariff.demand_periods(start)
    return Problem(
        site=site,
        start=start,
        stays=stays,
        paid_peaks_kw={period: dice.uniform(0, site.grid_limit_kw) for period in periods},
        peak_weight=dice.choice([1.0, 1.0, 0.1]),
        window_kwh=dice.choice([None, None, dice.uniform(0, 5)]),
        building_error_kw=dice.choice([0, 0, dice.uniform(-4, 10)]),
        limits=dice.choice([(), (), (Limit(start, soon(), dice.uniform(0, 40)),)]),
        closed=frozenset(some_connectors()),
        uncontrolled_kw={connector: dice.choice([4.2, 7.0]) for connector in some_connectors()},
        free_at={connector: soon() for connector in some_connectors()},
        hands_off={connector: soon() for connector in some_connectors()},
    )


def _wild_site(dice, vehicles):
    def daily(low, high):
        starts = (0, *sorted(dice.sample(range(5, 1440, 5), 6)))
        return DailySeries(ZONE, starts, tuple(round(dice.uniform(low, high), 3) for _ in starts))

    def charger(n):
        max_kw, phases = dice.choice([(7.4, 1), (11, 3), (22, 3), (22, 3)])
        connectors, circuit = dice.choice([1, 1, 2]), dice.choice([None, None, "inner", "outer"])
        return Charger(f"s{n}", max_kw, 230, phases, connectors, dice.choice([6, 6, 8]), circuit)

    def vehicle(n):
        max_kw, phases = dice.choice([(3.7, 1), (7.4, 1), (11, 3), (22, 3), (22, 3)])
        plain = Vehicle(f"van-{n}", dice.choice([40, 90]), max_kw, phases)
        losses, taper = dice.choice([1.0, 0.9]), dice.choice([100, 100, 80])
        priority = dice.choice([0, 0, 0, 1])
        return replace(plain, efficiency=losses, taper_from_percent=taper, priority=priority)

    evenings = DailySeries(ZONE, (0, 1080, 1380), (0, 1, 0))
    tiers = (Tier(6.0, 30), Tier(dice.choice([2.0, 9.0])))
    tariff = Tariff(
        zone=ZONE,
        energy=daily(dice.choice([0.05, 0.05, -0.1]), 0.3),
        demand_charge_per_kw=dice.choice([0, 1.0, 8.0]),
        demand_window=dice.choice([15, 15, 30]) * MINUTE,
        demand_charges=dice.choice([(), (), (DemandCharge("evening", tiers, during=evenings),)]),
    )
    yard = Yard(
        swap_minutes=dice.choice([0, 5, 5, 2.5, 20]),
        plug_in_cost=dice.choice([0, 0.5, 0.5, 3]),
        staffed=dice.choice(
            [((0, 1440),), ((0, 1440),), ((240, 1380),), ((1320, 90), (300, 400)), ()]
        ),
        crew_size=dice.choice([None, 1, 2]),
        ready_by_minutes=dice.choice([0, 0, 30]),
    )
    return Site(
        id="wild",
        zone=ZONE,
        grid_limit_kw=dice.choice([25, 40, 100]),
        tariff=tariff,
        base_load=daily(5, 22),
        chargers=tuple(charger(n) for n in range(dice.randint(1, 3))),
        vehicles=tuple(vehicle(n) for n in range(vehicles)),
        circuits=(Circuit("outer", 25), Circuit("inner", 12, "outer")),
        yard=yard,
        slot_minutes=dice.choice([15, 15, 15, 10, 30, 60]),
        safety_margin_kw=dice.choice([0, 0, 2]),
    )


def _wild_stay(dice, vehicle, start, most_hours, free_connectors):
    def after(moment, low_hours, high_hours):
        seconds = dice.randint(int(3600 * low_hours), int(3600 * high_hours))
        return moment + timedelta(seconds=seconds - seconds % dice.choice([1, 900]))

    arrival = after(start, -2, most_hours / 5)
    departure = after(arrival, 0.25, most_hours)
    leaves = after(arrival, 0, most_hours / 2)
    away = (Span(leaves, after(leaves, 0, 2)),) if dice.random() < 0.3 else ()
    arrival_kwh = vehicle.battery_kwh * dice.choice([dice.random(), dice.random() / 2, 0.999, 1])
    required_kwh = vehicle.battery_kwh * dice.choice([dice.random(), 0.9, 1, 1, 1.2])
    home = arrival <= start
    return Stay(
        vehicle.id,
        arrival,
        departure,
        arrival_kwh,
        required_kwh,
        minimum_kwh=required_kwh * dice.choice([0, 0, 0.5, 1]),
        shortfall_price=dice.choice([0.2, 0.5, 1, 1]),
        away=away,
        plugged=free_connectors.pop() if home and free_connectors and dice.random() < 0.6 else None,
        attended=home and dice.random() < 0.3,
        expected=not home and dice.random() < 0.2,
        urgent=dice.random() < 0.05,
    )


def later(problem, plan, start):
    """The problem at a later `start`, if the plan has been followed until then."""
    site = problem.site

    def moved_on(old):
        own = [session for session in plan.sessions if session.vehicle == old.vehicle]
        points = [point for session in own for point in session.setpoints(site.slot)]
        kwh = sum(kw * max(0, (min(end, start) - at) / (60 * MINUTE)) for at, end, kw in points)
        vehicle = site.vehicle_by_id[old.vehicle]
        now = [s for s in own if s.plug_in < start <= s.unplug and start < _leaves(old, s)]
        stored_kwh = min(vehicle.battery_kwh, old.arrival_kwh + kwh * vehicle.efficiency)
        plugged = now[0].connector if now else None
        return replace(old, arrival_kwh=stored_kwh, plugged=plugged, attended=False)

    emptied = {s.connector: s.unplug + site.yard.swap for s in plan.sessions if s.unplug < start}
    begun = [m for m in plan.moves if m.unplug and m.at < start]
    emptied |= {m.connector: m.at + site.yard.swap for m in begun if m.at + site.yard.swap > start}
    return replace(
        problem,
        start=start,
        stays=tuple(moved_on(old) for old in problem.stays if old.departure > start),
        paid_peaks_kw=plan.peaks_kw,
        window_kwh=None,
        free_at={**emptied, **{c: at for c, at in problem.free_at.items() if at > start}},
        promised=tuple(m for m in plan.moves if start <= m.at < start + 30 * MINUTE),
    )


def _leaves(old, session):
    return min(
        [
            old.departure,
            *(work.start for work in old.away if work.until > work.start > session.plug_in),
        ]
    )
