"""Loads and prices as utilities and markets lay them out."""

import json
from zoneinfo import ZoneInfo

import pytest

from adapters.files.load import read_load
from adapters.files.prices import read_price_table
from adapters.files.table import TableOptions
from planner.calendar import HOUR
from tests.support.inputs import refusal, settings_of, utc, write

BERLIN = ZoneInfo("Europe/Berlin")
MIDNIGHT = utc("2026-02-12 23:00")


@pytest.fixture
def load(tmp_path):
    return lambda text, **how: read_load(write(tmp_path, "t", text), BERLIN, TableOptions(**how))


@pytest.fixture
def prices(tmp_path):
    def prices(text, **how):
        (series, _), notes = read_price_table(
            write(tmp_path, "t", text), BERLIN, TableOptions(**how)
        )
        return series.starts, pytest.approx(series.values), notes[1:]

    return prices


def down(header, row, count=24):
    """In `row`, n counts from 0 and m from 1."""
    return "\n".join([header, *(row.format(n=n, m=n + 1) for n in range(count))])


def across(header, count=24, day="13.02.2026"):
    headers = (header.format(n=n, m=n + 1) for n in range(count))
    return f"Meter;Date;UOM;{';'.join(headers)}\n7;{day};kW;{';'.join(map(str, range(count)))}"


def steps(first, count, length=HOUR):
    return tuple((first + n * length, first + (n + 1) * length, n) for n in range(count))


@pytest.mark.parametrize(
    "text",
    [
        down("Year,Month,Day,Hour,kW", "2026,2,13,{n},{n}"),
        down("Year,Month,Day,Hour,Minute,kW", "2026,02,13,{n},0,{n}"),
        down("Jahr;Monat;Tag;Uhrzeit;kW", "2026;Februar;13;{n:02}:00;{n}"),
        down("Year,Month,Day,Hour,Load\n,,,,kW", "2026.0,2.0,13.0,{n}.0,{n}") + "\nTotal,,,276,276",
        down("time,usage_k_wh", "2026-02-13 {n:02}:00,{n}"),
        down("Date,Time,kW", "20260213,{n:02}00,{n}"),
        down("Delivery Date,Flag,Hour Ending,kW", "02/13/2026,N,{m:02}:00,{n}"),
        down("Date,Time,kW", "2026-02-13,{m:02}:00,{n}"),
        down("Date,End time,kW", "2026-02-13,{m:02}:00,{n}").replace("24:00", "00:00"),
        down("Datum;Zeitraum;kW", "13.02.2026;{n:02}:00 - {m:02}:00;{n}"),
        down("Zeitraum;kW", "13.02.2026 {n:02}:00-{m:02}:00;{n}"),
        down("Load in kW\n;Hours;Hall", "13-02-2026;{n:02} - {m:02};{n}"),
        down("CUPS;Fecha;Hora;Consumo_kWh", "ES7;13/02/2026;{m};{n}"),
        down("Value,Type,Time", "{n},Import (kW),2026-02-13 {n:02}:00"),
        down("time,kWh,kW", "2026-02-13 {n:02}:00,{n},{m}"),
        down("time,Demand (kW),Usage (kWh)", "2026-02-13 {n:02}:00,99,{n}"),
        down("time,Hall export (kW),Hall import (kW)", "2026-02-13 {n:02}:00,99,{n}"),
        across("{n}:00-{m}:00"),
        across("Hour {m}"),
        across("{m}"),
    ],
    ids=lambda text: text[:30],
)
def test_one_day_of_hours(load, text):
    assert load(text).steps == steps(MIDNIGHT, 24)


@pytest.mark.parametrize(
    "text", [across("HH{m:02}", 48), down("Date,Settlement Period,kW", "2026-02-13,{m},{n}", 48)]
)
def test_numbered_half_hours(load, text):
    assert load(text).steps == steps(MIDNIGHT, 48, HOUR / 2)


@pytest.mark.parametrize(
    ("day", "count", "first"), [("29.03", 23, "03-28 23:00"), ("25.10", 25, "10-24 22:00")]
)
def test_a_count_goes_on_through_a_clock_change(load, day, count, first):
    text = down("Date;Hour ending;kW", f"{day}.2026;{{m}};{{n}}", count)
    assert load(text).steps == steps(utc(f"2026-{first}"), count)


def test_values_and_meters_are_not_mistaken_for_times_of_day(load):
    days = load("Date,kW\n2026-02-13,12.25\n2026-02-14,10.50")
    assert [step.value for step in days.steps] == [12.25, 10.5]
    wide = across("HH{m}", 48).replace(";".join(map(str, range(48))), ";".join(["12.25"] * 48))
    assert [step.value for step in load(wide).steps] == [12.25] * 48
    meters = across("Meter {m}", day="13.02.2026 17:00")
    assert "several columns could be the load" in refusal(load, meters)


def test_a_month_and_day_with_no_year(load):
    text = down("Month,Day,Hour,kW", "2,13,{n},{n}")
    assert "--year" in refusal(load, text)
    assert load(text, year=2026).steps == steps(MIDNIGHT, 24)


def test_power_is_preferred_to_a_running_total_beside_it(load):
    rows = (f"2026-02-13 0{n}:00,{kw},{900 + 9 * n}" for n, kw in enumerate((9, 8, 10)))
    profile = load("\n".join(["time,Power (kW),Energy (kWh)", *rows]))
    assert [step.value for step in profile.steps] == [9, 8, 10]


def test_whole_days_that_begin_after_midnight_are_stamped_at_their_ends(load):
    text = down("time,kW", "2026-02-13 {m:02}:00,{n}").replace("13 24:00", "14 00:00")
    assert "--timestamps start" in load(text).notes[0]
    assert load(text).steps == steps(MIDNIGHT, 24)
    assert load(text, timestamps="start").steps == steps(MIDNIGHT + HOUR, 24)


def test_entso_e_names_the_zone_around_a_clock_change(prices):
    times = ["01:00", "02:00 (CEST)", "02:00 (CET)", "03:00", "04:00"]
    rows = (f"25/10/2026 {times[n]} - 25/10/2026 {times[n + 1]},{n}0,n/e" for n in range(4))
    header = "MTU (CET/CEST),Day-ahead Price (EUR/MWh),Intraday Price (EUR/MWh)"
    starts, values, notes = prices("\n".join([header, *rows]))
    assert starts == tuple(utc("2026-10-24 23:00") + n * HOUR for n in range(4))
    assert (values, notes) == ((0, 0.01, 0.02, 0.03), [])


def awattar(n):
    start = int((MIDNIGHT + n * HOUR).timestamp() * 1000)
    return {"start_timestamp": start, "end_timestamp": start + 3_600_000, "marketprice": n + 1.0}


@pytest.mark.parametrize(
    "text",
    [
        down("Delivery Start (CET);NO4 Price (EUR)", "13.02.2026 0{n}:00:00;{m}", 2),
        down('Time Stamp,PTID,"LBMP ($/MWHr)"', "02/13/2026 0{n}:00,61757,{m}", 2),
        "Datum;von;Zeitzone von;ct/kWh\n12.02.2026;23:00;UTC;0,1\n13.02.2026;00:00;UTC;0,2",
        json.dumps({"data": [awattar(n) | {"unit": "Eur/MWh"} for n in range(2)]}),
    ],
    ids=["Nord Pool", "NYISO", "Netztransparenz", "aWATTar"],
)
def test_prices_of_other_markets(prices, text):
    assert prices(text)[:2] == ((MIDNIGHT, MIDNIGHT + HOUR), (0.001, 0.002))


def test_one_of_several_markets_is_chosen_as_the_refusal_says(tmp_path):
    rows = (f"2026-02-13 0{n}:00,DK{area},{area}00" for n in range(4) for area in (1, 2))
    write(tmp_path, "p.csv", "\n".join(["time,Price area,EUR/MWh", *rows]))
    cure = 'where = { "Price area" = "DK1" }'
    assert cure in refusal(settings_of, tmp_path, tariff='[tariff]\nprices = "p.csv"')
    settings = settings_of(tmp_path, tariff=f'[tariff]\nprices = {{ file = "p.csv", {cure} }}')
    assert set(settings.site.tariff.energy.values) == {0.1}


def test_a_column_is_named_without_its_unit(prices):
    text = "von;Deutschland [€/MWh] Originalauflösungen;Polen [€/MWh]\n13.02.2026 00:00;1;2"
    assert prices(text, columns={"": "Deutschland"})[1] == (0.001,)
