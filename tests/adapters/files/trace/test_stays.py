import json

import pytest

from adapters.files.table import TableOptions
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
    assert "--column HEADER" in refusal(load, f"vehicle,arrival,departure\nvan-1,{NIGHT}")
    wild = NIGHT.replace("2026", "2062")
    assert "2062-02-03" in refusal(load, f"{HEADER}van-1,{NIGHT},4\nvan-1,{wild},4")


@pytest.mark.parametrize(
    "header",
    [
        "EV,Connected At,Disconnected At,Energy Consumed (kWh)",
        "Vehicle Reg,Charge Start,Charge End,kWh required",
        "veh_id,Session Start Date/Time,Session End Date/Time,total_kwh",
        "Driver's card,Time of arrival,Time of departure,Usage (kW-hr)",
        "Fahrzeug,Ankunftszeit,Abfahrtszeit,Verbrauch (kWh)",
        "Car,UTCTransactionStart,UTCTransactionStop,TotalEnergy",
    ],
)
def test_headers_of_other_portals(load, header):
    row = f"VAN01,{NIGHT},40"
    assert load(f"{header}\n{row}").messages == load(HEADER + row).messages


def test_a_date_beside_a_time_is_not_taken_for_the_time(load):
    header = "vehicle,Plug-in date,Plug-in time,Unplug date,Unplug time,kWh"
    split = load(f"{header}\nvan-1,2026-02-02,19:00,2026-02-03,07:00,40")
    assert split.messages == load(f"{HEADER}van-1,{NIGHT},40").messages


def test_a_metered_energy_under_any_name_beats_the_distance(load):
    trace = load(f"vehicle,arrival,departure,km,Supplied kWh\nvan-1,{NIGHT},10,40")
    assert events(trace)[0].soc_percent == 60
    assert '"Supplied kWh" was read as the energy to add' in trace.notes[0]


@pytest.mark.parametrize(
    ("headers", "cells", "cure"),
    [
        ("Peak kWh,Off-peak kWh", "10,30", '--column "Peak kWh"'),
        ("Meter start (Wh)", "123456", "--column HEADER"),
        ("energy", "40000", "--unit Wh"),
        ("SoC", "0.45", "--unit soc_percent=fraction"),
    ],
)
def test_a_need_that_could_be_read_in_two_ways_is_refused(load, headers, cells, cure):
    assert cure in refusal(load, f"vehicle,arrival,departure,{headers}\nvan-1,{NIGHT},{cells}")


@pytest.mark.parametrize("name", ["Van 1", "van_1", "van\N{NON-BREAKING HYPHEN}1"])
def test_a_vehicle_is_known_whatever_joins_its_words(load, name):
    assert events(load(f"{HEADER}{name},{NIGHT},40"))[0].vehicle == "van-1"


def test_an_unknown_vehicle_has_the_battery_that_the_table_states(load):
    header = "vehicle,arrival,departure,Start SoC (%),Battery capacity (kWh)"
    trace = load(f"{header}\nbus,{NIGHT},20,350\ncar,{NIGHT},20,")
    assert [vehicle.battery_kwh for vehicle in trace.site.vehicles[2:]] == [350, 100]
    assert "2 vehicles of 100 to 350 kWh" in trace.notes[0]


def test_a_header_may_state_the_order_of_day_and_month(load):
    header = "vehicle,Arrival (MM/DD/YYYY),Departure (MM/DD/YYYY),kWh"
    stated = load(f"{header}\nvan-1,02/02/2026 19:00,02/03/2026 07:00,40")
    assert stated.messages == load(f"{HEADER}van-1,{NIGHT},40").messages


def test_dates_with_no_times_are_not_taken_as_midnight(tmp_path):
    text = "Start date,Start hour,End date,End hour,kWh\n2026-02-02,19:00,2026-02-03,07:00,40"
    path, settings = write(tmp_path, "t.csv", text), settings_of(tmp_path)
    assert "--column arrival=HEADER" in refusal(load_trace, path, settings)
    named = TableOptions(columns={"arrival": "Start hour", "departure": "End hour"})
    times = [message.at for message in load_trace(path, settings, named).messages]
    assert times == [utc("2026-02-02 18:00"), utc("2026-02-03 06:00")]
