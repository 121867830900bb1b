"""Units in any spelling, registers, intervals stamped at their ends, and the standard formats."""

from datetime import timedelta
from zoneinfo import ZoneInfo

import pytest

from adapters.files.load import read_load
from adapters.files.prices import read_price_table
from adapters.files.table import Kind, TableOptions
from adapters.files.table.units import Unit, split_unit
from planner.calendar import HOUR
from tests.support.inputs import refusal, settings_of, utc, write

BERLIN = ZoneInfo("Europe/Berlin")
MIDNIGHT = utc("2026-02-12 23:00")
KW = [5, 9, 6, 8, 7, 4]


@pytest.fixture
def load(tmp_path):
    def load(text, zone=BERLIN, limit_kw=None, **how):
        return read_load(write(tmp_path, "t", text), zone, TableOptions(**how), limit_kw)

    return load


def hours(header, *rows, values=KW):
    """`at` is each hour's start, `end` its end, and `v` its value."""
    lines = (
        row.format(at=f"2026-02-13 0{n}:00", end=f"2026-02-13 0{n + 1}:00", v=v, rest=v - 1)
        for n, v in enumerate(values)
        for row in rows
    )
    return "\n".join([header, *lines])


def steps(values=KW, first=MIDNIGHT, length=HOUR):
    return tuple((first + n * length, first + (n + 1) * length, v) for n, v in enumerate(values))


@pytest.mark.parametrize(
    ("factor", "ours", "spellings"),
    [
        (1, "kWh", "KiloWattHours|kilo-watt-hours|KILOWATT_HRS|kW·h|KWHours|Kilo Wh|K.W.H"),
        (1, "kWh", "Kilowattstunden|kilowattheures|kilowatts-heures|kilowattuur|kilovatios hora"),
        (1, "kWh", "chilowattora|quilowatt-hora|kilowattimmar|kilowatogodziny|kilowattituntia"),
        (1, "kWh", "totalkilowatthours|kilowattóra|kilowatthodiny|kilowattimer"),
        (1e3, "kWh", "MegaWattHours|megawatt hour|Megawattstunden|mégawattheure"),
        (1e-3, "kWh", "WattHours|Wattstunden|vatios-hora|energy_wh"),
        (1e-9, "kWh", "chargedMicroWh"),
        (1, "kW", "KiloWatts|kilovatios|Puissance en kW|kWh/h"),
        (1e-3, "kW", "Watt|vatios"),
    ],
)
def test_units_of_load(factor, ours, spellings):
    for spelling in spellings.split("|"):
        assert (spelling, split_unit(spelling, Kind.LOAD)[1]) == (spelling, Unit(ours, factor))


@pytest.mark.parametrize(
    "header",
    ["kVArh", "Usage (1000 kWh)", "Energy (kWh x 10)", "Usage (kilowatts per hour)", "Inc VAT"],
)
def test_what_is_scaled_or_no_load_needs_its_unit_stated(load, header):
    assert "--unit" in refusal(load, hours(f"time,{header}", "{at},{v}"))


@pytest.mark.parametrize(
    ("factor", "spellings"),
    [
        (0.01, "Unit rate per kWh inc VAT (p)|Price (pence)|p per kWh|price_p_per_kwh|GBp/kWh"),
        (0.01, "Preis je kWh in Cent|Prix du kWh (centimes)|Pris per kWh (öre)|cents per kWh"),
        (0.01, "Prijs (€ct/kWh)|Cena (gr/kWh)|Rate (¢)|Price per kilowatt-hour [c]|c€/kWh"),
        (0.01, "Price per kWh in p|Prezzo (cent€/kWh)|PencePerKWh|Rp./kWh|EUR cent / kWh"),
        (1, "Tariff C price per kWh|Zone P (£/kWh)|Preis pro Kilowattstunde|Rate C (€/kWh)"),
        (1e-3, "Euro pro Megawattstunde|€/MWh|Price (GBP per MWh)|zł/MWh"),
    ],
)
def test_units_of_price(factor, spellings):
    for spelling in spellings.split("|"):
        assert (spelling, split_unit(spelling, Kind.PRICE)[1]) == (
            spelling,
            Unit("per kWh", factor),
        )


def test_a_price_that_no_kwh_costs_is_refused_where_the_currency_is_known(tmp_path):
    def prices(header, currency=None, **how):
        path = write(tmp_path, "p", hours(f"time,{header}", "{at},2{v}"))
        return read_price_table(path, BERLIN, TableOptions(**how), currency)

    assert "--unit ct/kWh" in refusal(prices, "Price per kWh", "GBP")
    assert "--unit ct/kWh" in refusal(prices, "EUR/kWh")
    assert prices("Price per kWh", "GBP", units={"": "p/kWh"})[0].per_kwh.values[0] == 0.25
    assert "too much" in prices("Price per kWh")[1][1]
    assert prices("Price per kWh", "JPY")[1][1:] == []


def test_one_price_in_pence_and_in_pounds(tmp_path):
    text = hours("time,Price pence per kWh,Price pounds per kWh", "{at},2{v},0.2{v}")
    prices, _ = read_price_table(write(tmp_path, "p", text), BERLIN, TableOptions())
    assert prices.per_kwh.values[0] == 0.25


def test_a_load_is_judged_against_the_grid_limit(load, tmp_path):
    watts = hours("time,kW", "{at},{v}000")
    assert "grid limit of 60 kW" in refusal(load, watts, limit_kw=60)
    assert "--unit W." in refusal(load, watts, limit_kw=60)
    assert "too much" in load(watts, limit_kw=60, units={"": "kW"}).notes[0]
    assert "--unit kWh" in load(hours("time,Wh", "{at},{v}"), limit_kw=60).notes[0]
    assert load(hours("time,kW", "{at},{v}"), limit_kw=60).notes == ()
    write(tmp_path, "b.csv", watts)
    assert any("too much" in w for w in settings_of(tmp_path, site='base_load = "b.csv"').warnings)


@pytest.mark.parametrize(
    "text",
    [
        hours("Zeit;OBIS;Wert;Einheit", "{at};1-1:2.29.0;3;kWh", "{at};1-1:1.29.0;{v};kWh"),
        hours("Zeit;Richtung;kWh", "{at};Einspeisung;3", "{at};Netzbezug;{v}"),
        hours("Data;Rodzaj;Wartość [kWh]", "{at};oddanie;1", "{at};pobór;{v}"),
        hours("Aika,Suure,Arvo,Yksikkö", "{at},R+,1,kVArh", "{at},A-,2,kWh", "{at},A+,{v},kWh"),
        hours("Start,Flow,Usage (kWh)", "{at},Received,2", "{at},Delivered,{v}"),
        hours("Read time,Channel,Reading,UOM", "{at},1,2,kVArh", "{at},2,{v},kWh"),
        hours(
            "Read Value,Read Type,Read Date and End Time",
            "2,Active Export Interval (kW),{end}",
            "{v},Active Import Interval (kW),{end}",
        ),
        hours("From,Rate,kWh", "{at},Solar,3", "{at},Off peak,1", "{at},Peak,{rest}"),
        hours("Tid;Produktion (kWh);Förbrukning (kWh)", "{at};3;{v}"),
        hours("Tijd;Teruglevering (kWh);Levering (kWh)", "{at};3;{v}"),
        hours("Ora;Energia immessa (kWh);Energia prelevata (kWh)", "{at};3;{v}"),
        hours("Zeit;2.8.0 [kWh];1.8.0 [kWh]", "{at};3;{v}"),
        hours("time,A- (kWh),A+ (kWh)", "{at},3,{v}"),
        hours("time,Energy exported (kWh),Grid (kWh)", "{at},3,{v}"),
        hours("time,Import T1 kWh,Import T2 kWh,Export T1 kWh", "{at},1,{rest},3"),
        hours("Zeit;Bezug HT (kWh);Bezug NT (kWh)", "{at};1;{rest}"),
        hours("Heure de fin;Puissance soutirée (kW)", "{end};{v}"),
        hours("Sluttid;kWh", "{end};{v}"),
        hours("Intervallende;kWh", "{end};{v}"),
        hours("Tot;Afname (kWh)", "{end};{v}"),
        hours("Horodate;Valeur (kW)", "{end};{v}"),
        hours("Report from,Reading time,kWh", "2026-02-01 06:00,{at},{v}"),
        hours("time,Tariff,kWh", "{at},Solar sponge,{v}"),
        hours("time,Consumption (kWh),Grid import (kWh),Export (kWh)", "{at},30,{v},2"),
        hours("Zeit;Leistung Lieferung [kW];Leistung Bezug [kW]", "{at};1;{v}"),
        hours("Tijd;Levering normaal (kWh);Levering dal (kWh)", "{at};1;{rest}"),
        hours("time,Channel,Value", "{at},kWh Received,1", "{at},kWh Delivered,{v}"),
        hours("Tunnus;Alkuaika;Lukema;Tyyppi", "643007;{at};{v};kWh"),
        hours("a,b,c,d,e,f,g,h,i,kWh,time", ",,,,,,,,,{v},{at}"),
        hours("time,kWh,Cost inc VAT", "{at},{v},2"),
        hours("End,kWh", "{at:.13}:59,{v}"),
        hours("Tid;Forbrug (kilowatt time)", "{at};{v}"),
    ],
    ids=lambda text: text[:40],
)
def test_the_load_is_what_is_drawn(load, text):
    assert load(text).steps == steps()


def test_several_meters_are_added_up_only_when_asked(load):
    text = hours(
        "time,Meter,Flow,kWh", "{at},A,Import,1", "{at},B,Import,{rest}", "{at},B,Export,2"
    )
    assert "--where Meter=A" in refusal(load, text)
    both = load(text, where={"Meter": ["A", "B"]})
    assert both.steps == steps()
    assert 'left out 6 rows whose "Flow" is "Export"' in both.notes[0]
    assert 'the sum of "A", "B"' in both.notes[-1]


def test_what_is_not_the_load_is_not_added_or_taken_for_it(load):
    assert "no power drawn" in refusal(load, hours("time,Flow,kWh", "{at},Export,{v}"))
    assert "warning" in load(hours("time,Export (kWh)", "{at},{v}")).notes[0]
    assert "--where" in refusal(load, hours("time,Kind,kW", "{at},Peak,9", "{at},Low,1"))
    unknown = hours("time,Kind,kWh", "{at},Heating,1", "{at},Import,{v}")
    assert "--where Kind=Import" in refusal(load, unknown)
    with_total = hours("time,Rate,kWh", "{at},Day,1", "{at},Night,{rest}", "{at},Total,{v}")
    assert "--where" in refusal(load, with_total)


def test_phases_beside_their_total_are_refused_with_the_total_as_the_hint(load):
    text = hours("time,L1 (kW),L2 (kW),Total (kW)", "{at},1,{rest},{v}")
    assert '--column "Total (kW)"' in refusal(load, text)


def test_a_row_for_each_day_and_register(load):
    day = [*KW * 4]
    rows = (
        f"2026-02-13,{name},{','.join(map(str, v))}"
        for name, v in (("Export", [1] * 24), ("Import", day))
    )
    text = "\n".join([f"Date,Channel,{','.join(f'{h}:00' for h in range(24))}", *rows])
    assert load(text, units={"": "kWh"}).steps == steps(day)


@pytest.mark.parametrize("order", [1, -1], ids=["oldest first", "newest first"])
@pytest.mark.parametrize("minutes", [15, 60])
@pytest.mark.parametrize("clock", ["old", "new", "offset"])
@pytest.mark.parametrize(
    ("first", "length"),
    [("03-28 23:00", 23), ("10-24 22:00", 25), ("01-30 23:00", 24)],
    ids=["forward", "back", "month end"],
)
def test_ends_of_intervals(load, first, length, clock, minutes, order):
    """An end that falls on a change is stamped by the clock of before it, or of after it."""
    first, step = utc(f"2026-{first}"), timedelta(minutes=minutes)
    values = [n % 7 + 1 for n in range(length * 60 // minutes)]

    def stamp(n):
        start, end = ((first + k * step).astimezone(BERLIN) for k in (n, n + 1))
        return end if clock == "offset" else f"{start + step if clock == 'old' else end:%F %R}"

    rows = [f"{stamp(n)},{flow},{v}" for n, v in enumerate(values) for flow in ("Day", "Night")]
    text = "\n".join(["Timestamp,Register,Wh", *(f"{r}000" for r in rows[::order])])
    assert load(text).steps == steps([2 * v * 60 / minutes for v in values], first, step)


def test_starts_are_not_taken_for_ends(load):
    in_utc = "\n".join(["time,kW", *(f"2026-02-13T{n:02}:00Z,{n % 5}" for n in range(24))])
    assert load(in_utc).steps[0].start == utc("2026-02-13 00:00")
    part = load(hours("time,kW", "{end},{v}"))
    assert (part.steps[0].start, "--timestamps end" in part.notes[0]) == (MIDNIGHT + HOUR, True)


def test_a_running_total_is_read_at_its_times_whatever_they_are_called(load):
    text = hours("End,kWh", "{at},{v}", values=[100, 105, 114])
    assert load(text, cumulative=True).steps == steps([5, 9])


def nem12(*channels, meter="6001"):
    lines = []
    for suffix, unit, minutes, value in channels:
        lines.append(f"200,{meter},E1E2B1,1,{suffix},N1,77,{unit},{minutes},")
        lines.append(f"300,20260113,{','.join([str(value)] * (1440 // minutes))},A,,,,")
    return "\n".join(lines)


def test_nem12_adds_what_is_drawn_and_keeps_market_time_in_summer(load):
    body = nem12(
        ("B1", "KWH", 15, 9),
        ("E1", "KWH", 15, 1.125),
        ("Q1", "KVARH", 15, 7),
        ("E2", "WH", 15, 500),
    )
    profile = load(
        f"Your data\n100,NEM12,202601150000,A,B\n{body}\n900", ZoneInfo("Australia/Sydney")
    )
    assert profile.steps == steps([6.5] * 96, utc("2026-01-12 14:00"), HOUR / 4)


def test_nem12_that_is_ambiguous_or_damaged(load):
    one = nem12(("E1", "kWh", 30, 1))
    two = f"{one}\n{nem12(('E1', 'kWh', 30, 2), meter='6002')}"
    assert "--where NMI=6001" in refusal(load, two)
    assert {step.value for step in load(two, where={"NMI": "6002"}).steps} == {4}
    assert "different lengths" in refusal(load, nem12(("E1", "kWh", 30, 1), ("E2", "kWh", 15, 1)))
    assert "line 2: this NEM12 record" in refusal(load, one.replace(",30,", ",60,"))
    assert "NEM13" in refusal(load, "100,NEM13,1,A,B\n250,6001,11,1,11,11,7,E,1")
    assert len(load(f"{one.replace(',A,', ',V,')}\n400,1,40,A,,\n400,41,48,N,,").steps) == 40
    revised = load(f"{one}\n{nem12(('E1', 'kWh', 30, 3))}")
    assert (revised.steps[0].value, "replaces" in revised.notes[0]) == (6, True)


def green_button(*series):
    entries = []
    for n, (kind, seconds, values) in enumerate(series):
        own = f"https://utility.example/UsagePoint/7/MeterReading/{n}"
        tags = "".join(f"<e:{key}>{value}</e:{key}>" for key, value in kind.items())
        readings = "".join(
            f"<e:IntervalReading><e:cost>3</e:cost><e:timePeriod><e:duration>{seconds}</e:duration>"
            f"<e:start>{MIDNIGHT.timestamp() + k * seconds:.0f}</e:start></e:timePeriod>"
            f"<e:value>{value}</e:value></e:IntervalReading>"
            for k, value in enumerate(values)
        )
        entries += [
            f'<link rel="up" href="{own}/IntervalBlock"/>{readings}',
            f'<link rel="self" href="{own}"/><link rel="related" href="T/{n}"/><e:MeterReading/>',
            f'<link rel="self" href="T/{n}"/><e:ReadingType>{tags}</e:ReadingType>',
        ]
    body = "".join(f"<entry>{entry}</entry>" for entry in entries)
    return (
        f'<feed xmlns="http://www.w3.org/2005/Atom" xmlns:e="http://naesb.org/espi">{body}</feed>'
    )


DRAWN = ({"uom": 72, "flowDirection": 1, "powerOfTenMultiplier": 3}, 3600, KW)


def test_green_button_gives_the_finest_series_of_energy_drawn(load):
    profile = load(
        green_button(
            ({"uom": 72, "flowDirection": 19}, 3600, [1] * 6),
            ({"uom": 72, "flowDirection": 1}, 86400, [39000]),
            ({"uom": 38, "flowDirection": 1}, 3600, [9000] * 6),
            DRAWN,
            ({"uom": 169, "commodity": 7}, 3600, [2] * 6),
        )
    )
    assert profile.steps == steps()
    assert "left out 19 readings" in profile.notes[0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('<!DOCTYPE feed [<!ENTITY a "7">]>' + green_button(DRAWN), "has a DOCTYPE"),
        (green_button(DRAWN)[:-20], "is damaged"),
        (green_button(({"uom": 169}, 3600, KW)), "no readings of electricity"),
        (green_button(DRAWN, DRAWN).replace('"related"', '"other"'), "no ReadingType"),
    ],
    ids=["entity", "cut off", "gas", "unlinked"],
)
def test_green_button_that_cannot_be_read(load, text, cause):
    assert cause in refusal(load, text)
