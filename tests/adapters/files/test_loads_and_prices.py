from zoneinfo import ZoneInfo

import pytest

from adapters.files.load import read_base_load, read_load
from adapters.files.prices import read_price_table, read_prices
from adapters.files.table import TableOptions
from planner.calendar import HOUR
from tests.support.inputs import refusal, settings_of, utc, write

BERLIN = ZoneInfo("Europe/Berlin")


@pytest.fixture
def read(tmp_path):
    def read(text, reader=read_load, **options):
        return reader(write(tmp_path, "t.csv", text), BERLIN, TableOptions(**options))

    return read


def hourly(header, values, first="2026-02-02"):
    rows = (f"{utc(first) + n * HOUR},{v}" for n, v in enumerate(values) if v is not None)
    return "\n".join([header, *rows])


def kw(profile):
    return [step.value for step in profile.steps]


@pytest.mark.parametrize(
    "text",
    [
        "time,Power (W)\n2026-02-13 00:00,8000\n2026-02-13 00:15,12000",
        ",meter 7 [kWh]\n2026-02-13 00:00,2\n2026-02-13 00:15,3",
        "Interval end,Wh\n2026-02-13 00:15,2000\n2026-02-13 00:30,3000",
        "Datum;Uhrzeit;Leistung in kW\n13.02.2026;00:00;8\n13.02.2026;00:15;12",
        "a;b;kW\n13.02.2026;00:00;8\n13.02.2026;00:15;12",
        "time,total\n-,kW\n2026-02-13 00:00,8\n2026-02-13 00:15,12",
        "2026-02-13 00:15,12 kW\n2026-02-13 00:00,8 kW",
        "Account,12345\n\nTYPE,DATE,START TIME,END TIME,USAGE,UNITS,COST\n"
        "Electric,2026-02-13,00:00,00:14,2,kWh,$0.40\nElectric,2026-02-13,00:15,00:29,3,kWh,$0.60",
    ],
)
def test_shapes_of_meter_exports(read, text):
    first, second, end = (utc(f"2026-02-12 23:{minute}") for minute in ("00", "15", "30"))
    assert read(text).steps == ((first, second, 8), (second, end, 12))


def test_a_load_with_no_unit_is_refused_until_one_is_given(read):
    text = hourly("time,load", [2000])
    assert "--unit kW" in refusal(read, text)
    assert kw(read(text, units={"": "Wh"})) == [2]


def test_of_several_meters_the_user_chooses(read):
    text = "time,hall (kW),office (kW)\n2026-02-13 00:00,8,2"
    assert '--column "hall (kW)"' in refusal(read, text)
    assert kw(read(text, columns={"": "office (kW)"})) == [2]


def test_rows_of_several_meters_are_not_mistaken_for_one(read):
    rows = [f"2026-02-13 0{hour}:00,{meter}" for hour in range(4) for meter in (5, 9)]
    assert "rows of one meter" in refusal(read, "\n".join(["time,kw", *rows]))


def test_a_repeated_time_is_reported(read):
    profile = read(hourly("time,kw", [1, 2]) + "\n2026-02-02 01:00Z,5")
    assert kw(profile) == [1, 2]
    assert "line 4: left out: line 3 has the same time" in profile.notes[0]


def test_energy_before_a_gap_is_not_spread_over_it(read):
    profile = read(hourly("time,kwh", [5, 5, 6, None, None, "", 7, 5]))
    assert kw(profile) == [5, 5, 6, 7, 5]
    assert "a gap of 3 h" in profile.gap_note(BERLIN, "")[0]


def test_uneven_rows_and_a_change_of_interval_are_no_gaps(read):
    uneven = "time,kw\n2026-02-13 00:00,1\n2026-02-13 06:00,2\n2026-02-13 18:00,3"
    quarters = "".join(f"\n2026-02-02 {6 + n // 4:02}:{n % 4 * 15:02}Z,1" for n in range(8))
    assert read(uneven).gap_note(BERLIN, "") == []
    assert read(hourly("time,kw", [1] * 6) + quarters).gap_note(BERLIN, "") == []


def test_a_long_gap_in_a_base_load_repeats_the_day_before(read):
    load, notes = read(hourly("time,kw", [*range(24), 0, *[None] * 20, 21, 22, 23]), read_base_load)
    assert load.at(utc("2026-02-03 12:30")) == 12
    assert "20 h" in notes[1]


@pytest.mark.parametrize("order", [1, -1], ids=["oldest first", "newest first"])
def test_the_hour_that_comes_twice_is_two_hours(read, order):
    rows = [f"25.10.2026 0{hour}:00;{n}" for n, hour in enumerate((1, 2, 2, 3))]
    profile = read("\n".join(["von;kW", *rows[::order]]))
    assert [(step.start.hour, step.value) for step in profile.steps] == [
        (23, 0),
        (0, 1),
        (1, 2),
        (2, 3),
    ]
    assert profile.notes == ()


def test_the_hour_that_is_skipped_is_no_gap(read):
    profile = read("von;kWh\n29.03.2026 00:00;4\n29.03.2026 01:00;4\n29.03.2026 03:00;4")
    assert (kw(profile), profile.gap_note(BERLIN, "")) == ([4, 4, 4], [])


def test_a_file_in_winter_time_all_year_is_told_its_zone(read):
    text = "von;kW\n29.03.2026 01:00;1\n29.03.2026 02:00;2\n29.03.2026 03:00;3"
    assert "--timezone Etc/GMT-1" in read(text).notes[0]
    assert kw(read(text, timezone=ZoneInfo("Etc/GMT-1"))) == [1, 2, 3]


@pytest.mark.parametrize("mark", ".,")
def test_a_year_of_bare_shares_needs_its_year_and_its_size(read, mark):
    text = f"0{mark}25\n0{mark}75\n" * 4380
    assert "--year" in refusal(read, text)
    profile = read(text, year=2018, annual_kwh=17_520, timezone=ZoneInfo("UTC"))
    assert profile.steps[1] == (utc("2018-01-01 01:00"), utc("2018-01-01 02:00"), pytest.approx(3))


def test_a_running_total_is_noticed_and_can_be_read(read):
    text = hourly("time,kwh", range(1000, 1100, 5))
    assert "--cumulative" in refusal(read, text)
    assert "--cumulative" in read(text, units={"": "kWh"}).notes[0]
    assert set(kw(read(text, cumulative=True))) == {5}


def test_prices_with_no_unit_are_per_kwh_only_if_they_look_it(read):
    (prices, _), notes = read(hourly("time,price", [0.11, 0.3]), read_price_table)
    assert (prices.values, "read as per kWh" in notes[1]) == ((0.11, 0.3), True)
    assert '--unit "per MWh"' in refusal(read, hourly("time,price", [110, 300]), read_price_table)


def test_the_currency_of_a_price_file_is_taken_or_else_questioned(tmp_path):
    write(tmp_path, "p.csv", hourly("time,price [€/MWh]", [100]))
    tariff = '[tariff]\nprices = "p.csv"\n'
    assert settings_of(tmp_path, tariff=tariff).site.tariff.currency == "EUR"
    assert "are in EUR" in settings_of(tmp_path, tariff=tariff + 'currency = "USD"').warnings[0]


def test_a_price_file_is_read_again_with_its_options(tmp_path):
    write(tmp_path, "p.csv", hourly("time,price", [100]))
    tariff = '[tariff]\nprices = { file = "p.csv", unit = "EUR/MWh" }\nsurcharge_per_kwh = 0.05'
    settings = settings_of(tmp_path, tariff=tariff)
    write(tmp_path, "p.csv", hourly("time,price", [300], first="2026-02-02 01:00"))
    energy = settings.site.tariff.with_prices(read_prices(settings)).energy
    assert energy.values == pytest.approx((0.15, 0.35))


@pytest.mark.parametrize(
    "header", ["Interval Ending", "End Date/Time", "Timestamp (interval end)", "period_end_time"]
)
def test_a_header_that_names_the_end_of_each_interval(read, header):
    assert read(hourly(f"{header},kW", [8, 9])).steps[0].until == utc("2026-02-02 00:00")


@pytest.mark.parametrize(
    ("header", "zone", "start"),
    [
        ("utc_timestamp", "", "12:00"),
        ("Time (UTC-05:00)", "", "17:00"),
        ("MTU (EET/EEST)", "", "09:00"),
        ("Time [America/Chicago]", "", "17:00"),
        ("Time (CET)", "", "10:00"),
        ("Est. time", "", "10:00"),
        ("time", "PDT", "19:00"),
        ("local time", "UTC", "10:00"),
    ],
)
def test_a_zone_that_the_table_states_is_used(read, header, zone, start):
    profile = read(f"{header},Time zone,kW\n2026-07-01 12:00,{zone},8\n2026-07-01 13:00,{zone},9")
    assert profile.steps[0].start == utc(f"2026-07-01 {start}")
    assert any("--timezone Europe/Berlin" in note for note in profile.notes) == (zone == "PDT")


def test_between_semicolons_a_comma_is_decimal_and_a_note_says_so(read):
    profile = read("time;kW\n2026-02-13 00:00;8,500\n2026-02-13 01:00;12,250")
    assert kw(profile) == [8.5, 12.25]
    assert "--decimal point" in profile.notes[0]


@pytest.mark.parametrize("unit", ["c€/kWh", "eurocent/kWh", "snt/kWh"])
def test_cents_in_other_spellings(read, unit):
    prices, _ = read(hourly(f"time,Price ({unit})", [20, 30]), read_price_table)
    assert prices.per_kwh.values == pytest.approx((0.2, 0.3))


def test_a_table_of_stays_is_not_billed_as_a_load(read):
    stays = "vehicle,arrival,departure,energy_kwh\nvan-1,2026-02-02 18:00,2026-02-03 06:00,40"
    assert "is a table of stays" in refusal(read, stays)


def test_binary_junk_with_no_zero_byte_is_not_taken_for_text(read):
    assert "is not a text file" in refusal(read, bytes(range(1, 256)))


def days_across(clocks):
    rows = (f"2026-02-0{day},kWh,{','.join(map(str, range(24)))},276" for day in (2, 3))
    return "\n".join([f"Date,UOM,{','.join(f'{h}:00' for h in clocks)},Total", *rows])


def hours_down(header, first):
    rows = (f"2026-02-0{day},{first + hour},{hour}" for day in (2, 3) for hour in range(24))
    return "\n".join([f"Date,{header},kW", *rows])


@pytest.mark.parametrize(
    ("text", "notes"),
    [
        (days_across(range(24)), 0),
        (days_across(range(1, 25)), 0),
        (days_across([*range(1, 24), 0]), 0),
        (hours_down("Hour", 0), 0),
        (hours_down("Hour Ending", 1), 0),
        (hours_down("Hour", 1), 1),
    ],
    ids=["starts", "ends", "ends at 0:00", "from 0", "hour ending", "from 1"],
)
def test_a_row_for_each_day_or_a_number_for_each_hour(read, text, notes):
    profile = read(text)
    assert (profile.steps[0].start, kw(profile)) == (utc("2026-02-01 23:00"), [*range(24)] * 2)
    assert len(profile.notes) == notes
