"""Charging records and trip logs, as portals and telematics systems give them."""

import json
from datetime import date

import pytest

from adapters.files.table import TableOptions
from adapters.files.trace import load_trace
from tests.support.inputs import refusal, settings_of, write

HEADER = "vehicle,arrival,departure,energy_kwh\n"
EVENING, MORNING = "2026-02-02 18:00", "2026-02-03 06:30"
STAY = f"{HEADER}van-1,{EVENING},{MORNING},40"


@pytest.fixture
def load(tmp_path):
    settings = settings_of(tmp_path)
    return lambda text, **how: load_trace(
        write(tmp_path, "t.csv", text), settings, TableOptions(**how)
    )


@pytest.mark.parametrize(
    ("headers", "cells"),
    [
        ("Duration", "12:30"),
        ("Duration", "12h 30m"),
        ("Duration", "PT12H30M"),
        ("Duration", "0 days 12:30:00"),
        ("dwell_hours", "12.5"),
        ("Duration (s)", "45000"),
        ("Charging Time (hh:mm:ss),Total Duration (hh:mm:ss)", "2:00:00,12:30:00"),
        ("Duration,End", f"unknown to us,{MORNING}"),
    ],
)
def test_a_duration_in_place_of_a_departure(load, headers, cells):
    trace = load(f"vehicle,start,kWh,{headers}\nvan-1,{EVENING},40,{cells}")
    assert (trace.messages, trace.notes) == (load(STAY).messages, ())


def test_a_duration_needs_its_unit_and_time_spent_charging_is_none(load):
    text = f"vehicle,start,kWh,duration\nvan-1,{EVENING},40,12.5"
    assert "--unit duration_minutes=hours" in refusal(load, text)
    assert load(text, units={"duration_minutes": "h"}).messages == load(STAY).messages
    assert 'no column "departure"' in refusal(load, text.replace("duration", "charging time (h)"))


def test_two_meter_readings_in_place_of_the_energy(load):
    row = f"\nVAN01,{EVENING},{MORNING},1200300,1240300"
    stated = load(f"idTag,start,stop,Meter start (Wh),Meter end (Wh){row}")
    bare = f"ocppIdTag,startTimestamp,stopTimestamp,startValue,stopValue{row}"
    assert "--unit Wh" in refusal(load, bare)
    assert stated.messages == load(bare, units={"": "Wh"}).messages == load(STAY).messages


SESSION = {
    "_id": "5b",
    "connectionTime": "Mon, 02 Feb 2026 17:00:00 GMT",
    "disconnectTime": "Tue, 03 Feb 2026 05:30:00 GMT",
    "doneChargingTime": None,
    "kWhDelivered": 40.125,
    "token": {"uid": "VAN01"},
    "userInputs": [{"requestedDeparture": f"2026-02-03 0{hour}:00"} for hour in (5, 7)],
}
LATER = SESSION | {"connectionTime": "2026-02-03 18:00", "disconnectTime": None}


@pytest.mark.parametrize(
    "text",
    [
        json.dumps([SESSION, LATER], indent=1),
        json.dumps({"_meta": {"total": 2}, "_items": [SESSION, LATER]}),
        f"{json.dumps(SESSION)}\n{json.dumps(LATER)}\n",
    ],
    ids=["array", "wrapped", "lines"],
)
def test_sessions_as_json(load, text):
    trace = load(text)
    same = f"{HEADER[:-1]},planned\nvan-1,{EVENING},{MORNING},40.125,2026-02-03 07:00"
    assert trace.messages == load(same).messages
    assert 'line 2: left out: "disconnectTime" is empty' in trace.notes[-1]


def test_two_timestamps_under_headers_in_any_language(load):
    trace = load("Jármű;Vége;Kezdete;kWh\nvan-1;03.02.2026 06:30;02.02.2026 18:00;40")
    assert trace.messages == load(STAY).messages
    assert 'from "Kezdete" until "Vége"' in trace.notes[0]


def test_times_of_day_alone_need_a_date(load):
    text = f"{HEADER}van-1,18:00,06:30,40"
    assert "--date 2026-02-02" in refusal(load, text)
    assert load(text, date=date(2026, 2, 2)).messages == load(STAY).messages


def test_an_odometer_is_not_a_distance(load):
    text = f"vehicle,arrival,departure,Mileage (km)\nvan-1,{EVENING},{MORNING},45120"
    assert "odometer" in refusal(load, text)


def test_the_rows_of_one_depot_can_be_chosen(load):
    text = f"site,{HEADER}North,van-1,{EVENING},{MORNING},40\nSouth,bus,{EVENING},{MORNING},9"
    assert load(text, where={"Site": "north"}).messages == load(STAY).messages
    assert 'one of "North", "South"' in refusal(load, text, where={"site": "East"})
    assert 'no column "depot"' in refusal(load, text, where={"depot": "North"})


DAYS = "van-1,2026-02-02 07:00,2026-02-02 18:00,50\nvan-1,2026-02-03 06:30,2026-02-03 16:00,20"
NIGHTS = (
    "vehicle,arrival,departure,km\n"
    f"van-1,{EVENING},{MORNING},50\nvan-1,2026-02-03 16:00,2026-02-04 06:30,20"
)


@pytest.mark.parametrize(
    "text",
    [
        f"Vehicle,Start time,End time,Distance (km)\n{DAYS}",
        f"Truck,Shift start,Shift end,km\n{DAYS}",
        f"Truck,Departed,Returned,km\n{DAYS}",
        "Truck,Date,Return,Departure,km\n"
        "van-1,2026-02-03,16:00,06:30,20\nvan-1,2026-02-02,18:00,07:00,50",
        "Truck,Trip start,Trip duration,km\n"
        "van-1,2026-02-02 07:00,11:00,50\nvan-1,2026-02-03 06:30,9:30,20",
        "Truck,Trip start,Trip end,km\nvan-1,2026-02-02 05:00,2026-02-02 06:20,30\n"
        + DAYS.replace("50", "20"),
    ],
    ids=["start and end", "shift", "returned", "one date", "duration", "a stop on the road"],
)
def test_the_stays_lie_between_shifts(load, text):
    trace = load(text)
    assert trace.messages == load(NIGHTS).messages
    assert "--rows stays" in trace.notes[0]
    assert "with no later shift" in trace.notes[-1]


def test_a_setting_says_what_a_row_is(load):
    def first_arrival_hour(text, **how):
        return load(text, **how).messages[0].at.hour + 1

    assert first_arrival_hour(f"vehicle,start,end,km\n{DAYS}", rows="stays") == 7
    assert first_arrival_hour(f"vehicle,session start,session end,km\n{DAYS}") == 7
    assert first_arrival_hour(f"vehicle,start,end,kWh\n{DAYS}") == 7
    assert first_arrival_hour(f"vehicle,start,end,kWh\n{DAYS}", rows="shifts") == 18


def test_a_shift_ends_with_the_charge_on_arrival_and_the_next_begins_with_the_need(load):
    rows = DAYS.replace(",50", ",100,30").replace("16:00,20", "16:00,90,20")
    trace = load(f"vehicle,trip start,trip end,Start SoC (%),End SoC (%)\n{rows}")
    payload = json.loads(trace.messages[0].payload)
    assert (payload["soc_percent"], payload["required_kwh"]) == (30, 90)


def test_one_day_in_stretches_on_and_off_shift(load):
    text = (
        "vehicle,start_time,end_time,on_shift,km\n"
        "van-1,00:00,06:30,0,0\nvan-1,06:30,18:00,1,50\nvan-1,18:00,23:59:59,0,0"
    )
    assert load(text, date=date(2026, 2, 2)).messages == load(NIGHTS).messages[:2]


def test_a_table_of_stays_has_a_tables_limit(load, monkeypatch):
    monkeypatch.setattr("adapters.files.table.formats.MOST_TEXT_BYTES", 50)
    assert "larger than the limit" in refusal(load, STAY)
