"""What a right site file means."""

from dataclasses import fields
from datetime import time, timedelta

import pytest

from adapters.files.site import load_settings, load_tariff
from adapters.files.site.fleet import ROSTER_KEYS, VEHICLE_KEYS
from adapters.files.site.listeners import MQTT_KEYS, OCPP_KEYS, WEB_KEYS
from adapters.files.site.loading import YARD_KEYS
from adapters.files.site.wiring import CHARGER_KEYS, CIRCUIT_KEYS
from adapters.settings import ChargerSettings, MqttSettings, OcppSettings, WebSettings
from planner.site import Charger, Circuit, RosterEntry, Vehicle, Yard
from tests.support.inputs import CHARGER, settings_of, site_file, utc, write


@pytest.mark.parametrize(
    ("kind", "keys"),
    [
        *((Vehicle, VEHICLE_KEYS), (RosterEntry, ROSTER_KEYS), (Yard, YARD_KEYS)),
        *((Charger, CHARGER_KEYS), (ChargerSettings, CHARGER_KEYS), (Circuit, CIRCUIT_KEYS)),
        *((MqttSettings, MQTT_KEYS), (OcppSettings, OCPP_KEYS), (WebSettings, WEB_KEYS)),
    ],
)
def test_every_field_has_its_key(kind, keys):
    assert {field.name for field in fields(kind)} - {"chargers", "fixed"} <= keys.keys()


def test_the_least_site_file_loads_and_says_what_it_assumed(tmp_path):
    settings = load_settings(write(tmp_path, "s.toml", f"[site]\ngrid_limit_kw = 50\n{CHARGER}"))
    assert settings.site.chargers == (Charger("s1", 22),)
    assert (settings.site.yard, settings.site.building_peak_kw) == (Yard(), 0)
    assert all(edge.listen.is_loopback for edge in (settings.mqtt, settings.ocpp, settings.web))
    assert ["energy counts as free" in settings.warnings[0], "UTC" in settings.warnings[1]] == [
        True,
        True,
    ]


def test_yard_circuits_and_roster(tmp_path):
    settings = settings_of(
        tmp_path,
        """
        [yard]
        staffed = [["22:00", "06:00"], [12:00:00, "24:00"]]
        crew_size = 2
        [[circuits]]
        id = "North"
        limit_kw = 30
        [[roster]]
        vehicle = "VAN-1"
        weekdays = "fri-mon"
        arrival = "18:00"
        departure = "6:30"
        away = [["23:00", "24:00"]]
        """,
        site="retention_days = 7\nslot_minutes = 5",
        charger='circuit = "north"\nprofile_unit = "w"',
    )
    site = settings.site
    assert site.yard == Yard(staffed=((1320, 360), (720, 1440)), crew_size=2)
    assert [(feeder.name, len(feeder.connectors)) for feeder in site.feeders] == [("North", 1)]
    away = ((time(23), time(0)),)
    assert site.roster == (RosterEntry("van-1", time(18), time(6, 30), {4, 5, 6, 0}, away=away),)
    assert (settings.retention_days, site.slot_minutes) == (7, 5)
    assert settings.ocpp.chargers["s1"].profile_unit == "W"


@pytest.mark.parametrize("name", ["Nord 1", "车-7", "<b>&\"'", "[red]", "=1", "a%20b", "$x", "7"])
def test_an_id_is_any_text_that_fits_in_a_topic_level(tmp_path, name):
    vehicle = f"[[vehicles]]\nid = '''{name} '''\nbattery_kwh = 50\nmax_kw = 11"
    assert settings_of(tmp_path, vehicles=vehicle).site.vehicles[0].id == name


def test_vehicles_from_a_table_take_the_defaults_that_they_lack(tmp_path):
    write(
        tmp_path,
        "v.csv",
        "Fleet number;Battery capacity (Wh);Consumption (kWh/mile)\n007;80000;1,609344",
    )
    vehicles = '[vehicles]\nfile = "v.csv"\n[vehicle_defaults]\nmax_kw = 11\nbattery_kwh = 1'
    assert settings_of(tmp_path, vehicles=vehicles).site.vehicles == (
        Vehicle("007", 80, 11, kwh_per_km=1),
    )


def test_bands_by_weekday_and_season(tmp_path):
    tariff = """[tariff]
    energy = [
      { from = "22:00", price = 0.1 },
      { from = "07:00", price = 0.2, weekdays = "weekdays" },
      { from = "17:00", price = 0.5, weekdays = "mon-fri", months = "nov-feb" },
    ]"""
    energy = settings_of(tmp_path, tariff=tariff).site.tariff.energy
    times = ("02-02 03:00", "02-02 12:00", "02-02 18:00", "02-07 18:00", "06-01 18:00")
    assert [energy.at(utc(f"2026-{text}")) for text in times] == [0.1, 0.2, 0.5, 0.1, 0.2]


def test_a_demand_charge_with_hours_has_a_peak_of_its_own(tmp_path):
    text = """[tariff]
    energy = 0.1
    demand_charge_per_kw = 5
    demand_window_minutes = 30
    [[tariff.demand_charges]]
    name = "peak"
    price_per_kw = 20
    from = "16:00"
    until = "21:00"
    weekdays = "mon-fri"
    """
    tariff = settings_of(tmp_path, tariff=text).site.tariff
    assert tariff.demand_periods(utc("2026-02-02 15:00")) == ("2026-02/all", "2026-02/peak")
    for text in ("2026-02-02 14:45", "2026-02-02 20:00", "2026-02-07 15:00"):
        assert tariff.demand_periods(utc(text)) == ("2026-02/all",)
    assert (tariff.demand_cost("2026-02/peak", 3), tariff.demand_window) == (
        60,
        timedelta(minutes=30),
    )


def test_demand_is_not_charged_twice_beside_a_urdb_rate(tmp_path):
    rate = '{"energyratestructure": [[{"rate": 1}]], "flatdemandstructure": [[{"rate": 3}]]}'
    write(tmp_path, "r.json", rate)
    settings = settings_of(tmp_path, tariff='[tariff]\nurdb = "r.json"\ndemand_charge_per_kw = 8')
    assert settings.site.tariff.demand_cost("2026-02/all", 1) == 3
    assert "is not used" in settings.warnings[0]


def test_in_a_small_currency_a_shortfall_still_costs_more_than_charging(tmp_path):
    assert settings_of(tmp_path, tariff="[tariff]\nenergy = 30").site.yard.shortfall_price == 60


@pytest.mark.parametrize(
    ("name", "content", "demand_cost"),
    [
        ("t.toml", "[tariff]\nenergy = 0.5", 0),
        ("t.json", '{"energyratestructure": [[{"rate": 0.5}]]}', 0),
        ("t.csv", "time,ct/kWh\n00:00,50", 8),
    ],
)
def test_another_tariff_for_a_what_if(tmp_path, name, content, demand_cost):
    site = settings_of(tmp_path, tariff="[tariff]\nenergy = 0.1\ndemand_charge_per_kw = 8").site
    tariff, _ = load_tariff(write(tmp_path, name, content), site)
    assert (tariff.energy.values, tariff.demand_cost("2026-02/all", 1)) == ((0.5,), demand_cost)


def test_a_what_ifs_prices_come_with_their_notes(tmp_path):
    path = write(tmp_path, "t.csv", "time,EUR/kWh\n00:00,0.5\n06:00,dear\n12:00,0.4")
    _, (_, row, currency) = load_tariff(path, settings_of(tmp_path).site)
    assert ("line 3: left out" in row, "not converted" in currency) == (True, True)


def test_a_demand_charge_left_beside_a_urdb_rate_is_not_added_silently(tmp_path):
    write(tmp_path, "r.json", '{"energyratestructure": [[{"rate": 0.5}]]}')
    settings = settings_of(tmp_path, tariff='[tariff]\nurdb = "r.json"\ndemand_charge_per_kw = 8')
    assert "is added to the URDB rate" in settings.warnings[0]


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.encode("cp1252"),
        lambda text: text.replace('= "', "= \u201c").replace('"', "\u201d"),
        lambda text: text.replace(" = ", "\u00a0=\u00a0"),
        lambda text: text.replace("true", "True"),
        lambda text: text.replace("data/", "data\\"),
        lambda text: text.replace("data/", ".\\data\\"),
        lambda text: text.replace("data/", "data\\\\"),
    ],
)
def test_what_windows_editors_write(tmp_path, save):
    write(tmp_path, "data/base.csv", "time,kw\n00:00,12")
    path = site_file(tmp_path, site='base_load = "data/base.csv"', charger="lenient = true")
    clean = load_settings(path)
    saved = load_settings(write(tmp_path, "site.toml", save(path.read_text("utf-8"))))
    assert (saved.site, saved.ocpp) == (clean.site, clean.ocpp)
