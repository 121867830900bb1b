from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st

from adapters.files.table.cells import parse_instant, parse_minutes, parse_number
from adapters.files.table.dates import NeedsSetting
from adapters.files.table.units import Kind, split_unit
from tests.support.inputs import utc

BERLIN = ZoneInfo("Europe/Berlin")


@pytest.mark.parametrize(
    "text",
    [
        *("2026-02-13 17:45", "2026-02-13T16:45:00Z", "2026-02-13 17:45:00+0100"),
        *("2026-02-13 11:45:00 -05:00", "2026/2/13 17:45", "20260213T174500", "202602131745"),
        *("13.02.2026 17:45", "13.2.26 17.45", "13. Feb. 2026, 17:45 Uhr", "13 février 2026 17h45"),
        *("2/13/2026 5:45 PM", "2/13/26 5:45:00\u202fp.m.", "13/02/2026 17:45", "13-Feb-26 17:45"),
        *("Feb 13, 2026 5:45 PM", "Friday, February 13th 2026 at 5:45pm", "17:45 13.02.2026"),
        *("Fri, 13 Feb 2026 16:45:00 GMT", "Fri Feb 13 17:45:00 CET 2026", "2026-02-13 08:45 PST"),
        *("2026-02-13 16:45 UTC", "2026-02-13 18:45 UTC+2", "13.02.2026 17:45 - 13.02.2026 18:00"),
        *(
            "1771001100",
            "1771001100000",
            "46066.739583333",
            "2026-02-13T17:45:00+01:00[Europe/Berlin]",
        ),
    ],
)
def test_spellings_of_one_instant(text):
    assert parse_instant(text, BERLIN) == utc("2026-02-13 16:45")


def test_the_end_of_a_day_is_the_start_of_the_next():
    assert parse_instant("2026-02-13 24:00", BERLIN) == utc("2026-02-13 23:00")


@pytest.mark.parametrize(
    "text",
    [
        "2026-02-30 10:00",
        "13/13/2026",
        "2026-02-13 25:00",
        "soon",
        "12.5",
        "0026-02-13 10:00",
        "2026-02-13 10:00 XYZ",
    ],
)
def test_what_is_no_instant(text):
    with pytest.raises(ValueError, match="Write it like"):
        parse_instant(text, BERLIN)


@pytest.mark.parametrize(
    ("text", "setting"), [("03/04/2026", "date_order"), ("13 Feb 17:45", "year")]
)
def test_an_open_question_names_its_setting(text, setting):
    with pytest.raises(NeedsSetting) as raised:
        parse_instant(text, BERLIN)
    assert raised.value.setting == setting


@pytest.mark.parametrize(
    ("text", "minutes"),
    [
        ("6:05", 365),
        ("06:05:00", 365),
        ("12:30 am", 30),
        ("12 PM", 720),
        ("6.05", 365),
        ("24:00", 1440),
    ],
)
def test_times_of_day(text, minutes):
    assert parse_minutes(text) == minutes


@pytest.mark.parametrize(
    "text",
    [
        "vendredi 13 février 2026 18:00",
        "13.2.2026 klo 18.00",
        "2026/2/13 下午 06:00",
        "2026-02-13 오후 6:00",
    ],
)
def test_an_evening_in_other_locales(text):
    assert parse_instant(text, BERLIN) == parse_instant("2026-02-13 18:00", BERLIN)


@pytest.mark.parametrize(
    ("text", "number"),
    [
        *(("1,234.5", 1234.5), ("1.234,5", 1234.5), ("1\u202f234,5", 1234.5), ("1'234.5", 1234.5)),
        *(("1.234.567", 1234567), ("0,125", 0.125), ("9.4e-05", 9.4e-5), ("1,5E+3", 1500)),
        *(("\u22123,5", -3.5), ("(3.5)", -3.5), ("3.5-", -3.5), ("-$0.25", -0.25), (".5", 0.5)),
    ],
)
def test_spellings_of_numbers(text, number):
    assert parse_number(text) == (number, "")


@pytest.mark.parametrize("text", ["1.2.3", "12 5", "inf", "1e999", "12:30", "10-12", "13.02.2026"])
def test_what_is_no_number(text):
    with pytest.raises(ValueError, match="number"):
        parse_number(text)


@pytest.mark.parametrize(
    ("header", "kind", "factor"),
    [
        ("Power (W)", Kind.POWER, 0.001),
        ("kWhDelivered", Kind.ENERGY, 1),
        ("ENERGY_MWH", Kind.ENERGY, 1000),
        ("Deutschland/Luxemburg [€/MWh] Originalauflösungen", Kind.PRICE, 0.001),
        ("price_eur_per_mwh", Kind.PRICE, 0.001),
        ("Preis in ct/kWh", Kind.PRICE, 0.01),
        ("rate ($ / kWh)", Kind.PRICE, 1),
        ("distance_miles", Kind.DISTANCE, 1.609344),
        ("consumption (kWh/100 km)", Kind.CONSUMPTION, 0.01),
    ],
)
def test_units_in_headers(header, kind, factor):
    assert split_unit(header, kind)[1].factor == factor


@pytest.mark.parametrize("header", ["power (kVA)", "kWh/km", "weekday"])
def test_what_is_no_unit_of_load(header):
    assert split_unit(header, Kind.LOAD)[1] is None


@given(st.datetimes(utc("1990-01-01").replace(tzinfo=None), utc("2090-01-01").replace(tzinfo=None)))
def test_any_instant_survives_being_spelled_out(wall):
    at = wall.replace(microsecond=0, tzinfo=ZoneInfo("UTC"))
    for spelling in ("%d.%m.%Y %H:%M:%S UTC", "%b %d, %Y %I:%M:%S %p %z", "%a, %d %B %Y %X GMT"):
        assert parse_instant(at.strftime(spelling), BERLIN) == at
