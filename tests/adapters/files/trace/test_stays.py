import json

import pytest

from adapters.files.trace import load_trace
from adapters.files.trace.fleet import MOST_NEW_NAMES
from adapters.mqtt.inbound import Reader
from adapters.settings import Settings
from planner.calendar import HOUR
from tests.support.inputs import refusal, settings_of, utc, write

HEADER = "vehicle,arrival,departure,energy_kwh\n"
NIGHT = "2026-02-02 18:00Z,2026-02-03 06:00Z"


@pytest.fixture
def load(tmp_path):
    return lambda text, more="": load_trace(
        write(tmp_path, "t.csv", text), settings_of(tmp_path, more)
    )


def events(trace):
    reader = Reader(Settings(trace.site))
    return [event for message in trace.messages for event in reader.read(message)]


def test_the_agent_hears_the_planned_departure_and_only_later_the_real_one(load):
    trace = load(f"{HEADER[:-1]},scheduled departure\nvan-1,{NIGHT},40,2026-02-03 08:00Z")
    arrived, departed = events(trace)
    assert (arrived.at, arrived.departure) == (utc("2026-02-02 18:00"), utc("2026-02-03 08:00"))
    assert (arrived.soc_percent, arrived.required_kwh) == (60, 100)
    assert departed.at == utc("2026-02-03 06:00")
    assert trace.notes == ()


def test_a_useless_plan_does_not_give_the_real_departure_away(load):
    trace = load(f"{HEADER[:-1]},planned_departure\nvan-1,{NIGHT},40,2026-02-02 08:00Z")
    assert "departure" not in json.loads(trace.messages[0].payload)
    assert "line 2" in trace.notes[0]


@pytest.mark.parametrize(
    ("headers", "cells", "soc_percent", "required_kwh"),
    [
        ("Distance (miles)", "25", 100 - 25 * 1.609344 * 0.9, 100),
        ("Start SoC (%),kWh delivered", "20,30", 20, 50),
        ("Arrival SoC %,Target SoC %", "20,80", 20, 80),
        ("soc_percent", "35", 35, 100),
        ("soc_percent,required_kwh", "35,70", 35, 70),
        ("arrival_kwh,required_kwh", "35,70", 35, 70),
    ],
)
def test_other_ways_to_state_the_need(load, headers, cells, soc_percent, required_kwh):
    arrived, _ = events(load(f"vehicle,arrival,departure,{headers}\nvan-1,{NIGHT},{cells}"))
    assert (arrived.soc_percent, arrived.required_kwh) == pytest.approx((soc_percent, required_kwh))


@pytest.mark.parametrize("name", [" VAN-1 ", "van01"])
def test_a_vehicle_is_known_in_any_case_and_by_its_tag(load, name):
    assert events(load(f"{HEADER}{name},{NIGHT},40"))[0].vehicle == "van-1"


def test_an_unknown_vehicle_is_added_with_stated_defaults(load):
    trace = load(f"{HEADER}hire/7,{NIGHT},130")
    added = trace.site.vehicle_by_id[events(trace)[0].vehicle]
    assert (added.id, added.battery_kwh, added.max_kw) == ("hire-7", 150, 22)
    assert "1 vehicle of 150 kWh and 22 kW" in trace.notes[0]
    trace = load(f"{HEADER}hire/7,{NIGHT},130", "[vehicle_defaults]\nbattery_kwh = 200\nmax_kw = 7")
    assert "1 vehicle of 200 kWh and 7 kW" in trace.notes[0]


@pytest.mark.parametrize("name", ["", "session-{}"])
def test_sessions_share_as_few_vehicles_as_can_make_them(load, name):
    starts = [utc("2026-02-02") + n * HOUR for n in range(MOST_NEW_NAMES + 1)]
    rows = (f"{name.format(n)},{at},{at + 3 * HOUR},5" for n, at in enumerate(starts))
    trace = load(HEADER + "\n".join(rows))
    assert [v.id for v in trace.site.vehicles[2:]] == ["guest-1", "guest-2", "guest-3", "guest-4"]
    assert len(trace.site.vehicle_by_tag) == 5
    assert len(events(trace)) == 2 * len(starts)


def test_a_vehicle_is_in_one_stay_at_a_time(load):
    later = "2026-02-03 02:00Z,2026-02-03 09:00Z"
    trace = load(f"{HEADER}van-1,{later},5\nvan-1,{NIGHT},40\nvan-1,{NIGHT},40")
    assert [(type(e).__name__, e.at.hour) for e in events(trace)] == [
        *(("Arrived", 18), ("Departed", 2), ("Arrived", 2), ("Departed", 9))
    ]
    assert "line 3: cut short" in trace.notes[0]
    assert "line 4: left out" in trace.notes[1]


@pytest.mark.parametrize(
    ("row", "note"),
    [
        ("2026-02-05 18:00,2026-02-05 06:00,5", "left out: the departure is not after"),
        ("2026-02-05 18:00,2062-02-06 06:00,5", "left out: the stay is longer"),
        ("2026-02-05 18:00,,5", 'left out: "departure" is empty'),
        ("2026-02-05 18:00,2026-02-06 06:00,-5", "left out: the energy, distance"),
        ("2026-02-05 18:00,2026-02-06 06:00,500", "the energy does not fit"),
    ],
)
def test_a_row_that_makes_no_sense_is_named(load, row, note):
    [said] = load(f"{HEADER}van-1,{NIGHT},40\nvan-1,{row}").notes
    assert f"line 3: {note}" in said


def test_prices_or_loads_of_other_days_are_not_used_silently(tmp_path):
    write(tmp_path, "p.csv", "time,EUR/MWh,kW\n2024-01-01 00:00,100,5")
    settings = settings_of(
        tmp_path, site='base_load = "p.csv"', tariff='[tariff]\nprices = "p.csv"'
    )
    prices, load = load_trace(write(tmp_path, "t.csv", f"{HEADER}van-1,{NIGHT},4"), settings).notes
    assert ("outside the prices" in prices, "outside the base load" in load) == (True, True)


def test_a_table_with_no_need_or_a_wild_year_is_refused(load):
    assert "--column energy_kwh=HEADER" in refusal(
        load, f"vehicle,arrival,departure\nvan-1,{NIGHT}"
    )
    wild = NIGHT.replace("2026", "2062")
    assert "2062-02-03" in refusal(load, f"{HEADER}van-1,{NIGHT},4\nvan-1,{wild},4")
