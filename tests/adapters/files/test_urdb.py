import json
from datetime import timedelta
from zoneinfo import ZoneInfo

import pytest

from adapters.files.urdb import read_urdb
from planner.bill import Draw, monthly_bills
from planner.calendar import HOUR
from tests.support.inputs import refusal, utc, write

ALWAYS = [[0] * 24] * 12
# Period 1 from noon to 18:00, in June only.
AFTERNOONS = [[int(month == 5 and 12 <= hour < 18) for hour in range(24)] for month in range(12)]
RATE = {
    "energyratestructure": [[{"rate": 0.08, "adj": 0.02}], [{"rate": 0.3}]],
    "energyweekdayschedule": AFTERNOONS,
    "energyweekendschedule": ALWAYS,
    "demandratestructure": [[{"rate": 0}], [{"rate": 20}]],
    "demandweekdayschedule": AFTERNOONS,
    "demandweekendschedule": ALWAYS,
    "flatdemandstructure": [[{"rate": 5}], [{"rate": 10, "max": 40}, {"rate": 6}]],
    "flatdemandmonths": [0] * 5 + [1] + [0] * 6,
}


@pytest.fixture
def read(tmp_path):
    return lambda rate: read_urdb(write(tmp_path, "rate.json", json.dumps(rate)), ZoneInfo("UTC"))


def hour_of(at, kw):
    return Draw(utc(at), utc(at) + HOUR, kw)


def test_a_bill_that_can_be_checked_by_hand(read):
    monday, saturday = hour_of("2026-06-01 13:00", 30), hour_of("2026-06-06 13:00", 50)
    june, july = monthly_bills(read(RATE), [monday, saturday, hour_of("2026-07-01 13:00", 10)])
    assert june.energy == pytest.approx(30 * 0.3 + 50 * 0.1)
    costs = {name: line.cost for name, line in june.demand_lines.items()}
    assert costs == {"all": 40 * 10 + 10 * 6, "period-1": 30 * 20}
    assert (july.energy, july.demand) == pytest.approx((1, 50))


@pytest.mark.parametrize(
    ("unit", "up_to"), [("kWh", 60), ("kWh daily", 2), ("kWh/kW", 1.2), ("kWh/kW daily", 0.04)]
)
def test_energy_tiers_in_each_unit(read, unit, up_to):
    tariff = read(
        {"energyratestructure": [[{"rate": 0.2, "max": up_to, "unit": unit}, {"rate": 0.1}]]}
    )
    [june] = monthly_bills(
        tariff, [hour_of("2026-06-01 01:00", 50), hour_of("2026-06-02 01:00", 50)]
    )
    assert june.energy == pytest.approx(60 * 0.2 + 40 * 0.1)
    start, end, _ = hour_of("2026-06-03 01:00", 0)
    prices = [tariff.energy_price(start, end, month_kwh, 50) for month_kwh in (0, 59, 61)]
    assert prices == pytest.approx([0.2, 0.2, 0.1])


def tiers(*listing):
    keys = ("unit", "max", "rate")
    return {"energyratestructure": [[dict(zip(keys, t, strict=True)) for t in listing]]}


@pytest.mark.parametrize(
    ("day_kw", "night_kw", "cost"), [(200, 20, 4059.52), (10, 9, 312.048), (40, 1, 1057.676)]
)
def test_tiers_in_kwh_divide_the_first_block_of_hours_use(read, day_kw, night_kw, cost):
    """The costs are PySAM 7.1.1's."""
    steps = (("kWh", 3000, 0.13), ("kWh", 10_000, 0.12), ("kWh", None, 0.08))
    blocks = (("kWh/kW", 400, 0.014), ("kWh/kW", None, 0.008))
    tariff = read(tiers(("kWh/kW", 200, 0.03), *steps, *blocks))
    starts = (utc("2018-01-01") + n * HOUR for n in range(744))
    load = [Draw(at, at + HOUR, day_kw if at.hour < 10 else night_kw) for at in starts]
    assert monthly_bills(tariff, load)[0].energy == pytest.approx(cost)


@pytest.mark.parametrize("units", [("kWh", "kWh/kW"), ("kWh daily", "kWh"), ("kWh/hp", "kWh/hp")])
def test_any_other_mix_of_units_is_refused_by_name(read, units):
    rate = tiers((units[0], 100, 0.1), (units[1], 300, 0.07), (units[1], None, 0.05))
    assert f'"{units[1]}", which cannot be priced' in refusal(read, rate)


def test_periods_share_each_tier_by_their_energy(read):
    tiered = [[{"rate": 0.1}], [{"rate": 0.4, "max": 50}, {"rate": 0.2}]]
    load = [hour_of("2026-06-01 01:00", 75), hour_of("2026-06-01 13:00", 25)]
    [june] = monthly_bills(read(RATE | {"energyratestructure": tiered}), load)
    assert june.energy == pytest.approx(75 * 0.1 + 0.25 * (50 * 0.4 + 50 * 0.2))


def test_every_wrapping_gives_the_same_tariff(read):
    bulk = {key.replace("schedule", "Sched"): value for key, value in RATE.items()}
    bulk["energyRateStrux"] = [{"energyRateTiers": p} for p in bulk.pop("energyratestructure")]
    for document in ({"items": [RATE]}, [RATE], json.dumps(RATE), bulk):
        assert read(document) == read(RATE)


def test_terms_that_are_not_priced_are_named(read):
    terms = {"fixedchargefirstmeter": 12.5, "fixedchargeunits": "$/day", "lookbackpercent": 0.8}
    tariff = read(RATE | terms | {"demandratchetpercentage": [0] * 12, "demandwindow": 30})
    assert tariff.unpriced == (
        "the fixed charge of 12.5 $/day (fixedchargefirstmeter)",
        "the demand ratchet of 0.8 (lookbackpercent)",
    )
    assert tariff.demand_window == timedelta(minutes=30)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"demandrateunit": "kVA"}, '"kVA", and only kW'),
        ({"energyweekendschedule": [[2] * 24] * 12}, "energyweekendschedule[0] names period 2"),
        ({"demandweekdayschedule": None}, "demandweekdayschedule must be 12 months"),
        ({"energyratestructure": [[{"rate": "n/a"}]]}, "energyratestructure[0][0].rate"),
        ({"energyratestructure": [[{"rate": None}]]}, "rate is empty"),
        ({"energyratestructure": None}, "has no energyratestructure"),
        ({"flatdemandstructure": 5}, "must list periods"),
        ({"items": [RATE, RATE]}, "holds 2 rates"),
        ({"items": []}, "holds no rate"),
    ],
)
def test_what_cannot_be_priced_is_refused_by_name(read, change, cause):
    assert cause in refusal(read, RATE | change)


@pytest.mark.parametrize("wrapper", ["items", "urdb_response"])
def test_a_rate_under_a_key_of_its_own(read, wrapper):
    assert read({wrapper: RATE}).demand_charges == read(RATE).demand_charges
