"""What a wrong site file is told."""

import pytest

from adapters.files.site import load_settings
from adapters.files.site.lines import key_lines
from tests.support.inputs import refusal, settings_of, site_file, write

ROSTER = '[[roster]]\nvehicle = "van-1"\narrival = "18:00"\ndeparture = "06:00"\n'
CIRCUIT = '[[circuits]]\nid = "{}"\nlimit_kw = 30\nparent = "{}"\n'


def test_all_problems_come_at_once_in_order_with_their_lines(tmp_path):
    text = """[site]
        timezone = "Europe/Berln"
        grid_limit_kw = 20
        base_load = 35
        [tariff]
        energy = [
          { from = "00:00", price = 0,1 },
          { from = "25:00", price = 0.2 },
        ]
        [[chargers]]
        id = "s1"
        max_kW = 22
        [[vehicles]]
        id = "a"
        id_tag = "TAG"
        battery_kwh = 80,5
        max_kw = 11
        [[vehicles]]
        id = "b"
        id_tag = "tag"
        battery_kwh = -1
        max_kw = 11
        swap_minutes = 5
    """
    problems = refusal(load_settings, write(tmp_path, "site.toml", text)).splitlines()
    expected = [
        (2, 'Did you mean "Europe/Berlin"?'),
        (3, "below the building's own load of up to 35 kW"),
        (7, "Write decimals with a point"),
        (8, "must be a time of day"),
        (12, 'Did you mean "max_kw"?'),
        (16, "Write decimals with a point"),
        (20, 'duplicate id_tag "tag": line 15'),
        (21, "battery_kwh is -1"),
        (23, "Move it under [yard]"),
    ]
    for problem, (line, cure) in zip(problems, expected, strict=True):
        assert f"site.toml, line {line}: " in problem
        assert cure in problem


@pytest.mark.parametrize(
    ("parts", "cure"),
    [
        ({"site": "slot_minutes = 7"}, "must be one of 1, 2"),
        ({"site": "safety_margin_kw = nan"}, "must be a number"),
        ({"site": "safety_margin_kw = true"}, "must be a number"),
        ({"site": "safety_margin_kw = 5 kW"}, "Leave the unit out"),
        ({"site": "grid_limit_kw = 5"}, "set twice"),
        ({"site": 'base_load = "site.tom"'}, 'Did you mean "site.toml"?'),
        ({"site": "base_load = load.csv"}, "Put text in quotes"),
        ({"site": 'base_load = "load.csv'}, "Close the quotes"),
        ({"tariff": '[tariff]\nenergy = 1\nurdb = "r.json"'}, "both energy and urdb"),
        ({"tariff": "[tariff]\nenergy = [{ from = 06:00, price = 1 }]"}, "Put the time in quotes"),
        ({"tariff": '[tariff]\nenergy = [{ from = "6:00", price = 1, months = 1 }]'}, "February"),
        (
            {"tariff": "[tariff]\nenergy = [" + '{ from = "6:00", price = 1 },' * 2 + "]"},
            "also starts",
        ),
        ({"tariff": "[tariff]\ndemand_charge = 8"}, 'Did you mean "demand_charge_per_kw"?'),
        ({"charger": '[vehicles]\nfile = "v.csv"'}, "either that or the [[vehicles]] entries"),
        ({"charger": "phases = 4"}, "whole number from 1 to 3"),
        ({"charger": "min_amps = 40"}, "takes 27.6 kW"),
        ({"charger": 'circuit = "north"'}, "not among the circuits"),
        ({"charger": '[[chargers]]\nid = "S1"\nmax_kw = 11'}, 'duplicate id "S1"'),
        ({"charger": '[[chargers]]\nid = "a/b"\nmax_kw = 11'}, "part of a topic"),
        ({"charger": '[[chargers]]\nid = "s2"'}, "[[chargers]] has no max_kw"),
        ({"vehicles": '[vehicles]\nid = "a"'}, "[[double brackets]]"),
        ({"more": "efficiency = 92"}, "from 0.5 to 1"),
        ({"more": f'id_tag = "{"X" * 37}"'}, "too long for OCPP"),
        ({"more": 'other_tags = ["A"]\n[yard]\nspare_tags = ["a"]'}, "also a spare tag"),
        ({"more": "[site]"}, "there twice"),
        ({"more": "[yrad]"}, 'Did you mean "yard"?'),
        ({"more": '[yard]\nstaffed = ["06:00", "22:00"]'}, "pairs of times"),
        ({"more": CIRCUIT.format("a", "b") + CIRCUIT.format("b", "a")}, "hangs on itself"),
        ({"more": ROSTER.replace("van-1", "van1")}, 'Did you mean "van-1"?'),
        ({"more": ROSTER + "required_kwh = 150"}, "100 kWh battery"),
        ({"more": ROSTER + "required_kwh = 50\nminimum_kwh = 60"}, "above required_kwh"),
        ({"more": ROSTER + 'away = "05:00-07:00"'}, "not within the stay"),
        ({"more": ROSTER + 'weekdays = "mon-fry"'}, '"fry"'),
        ({"more": ROSTER + ROSTER.replace("18:00", "05:00")}, "overlaps"),
    ],
)
def test_each_problem_names_its_line_and_cure(tmp_path, parts, cure):
    message = refusal(settings_of, tmp_path, **parts)
    assert cure in message
    assert all("site.toml, line " in problem for problem in message.splitlines())


def test_a_fault_in_a_table_names_the_table_and_its_line(tmp_path):
    write(tmp_path, "v.csv", "id,battery_kwh,max_kw\na,80,11\nA,0,11\n")
    message = refusal(settings_of, tmp_path, vehicles='[vehicles]\nfile = "v.csv"')
    assert "v.csv, line 3: battery_kwh is 0" in message
    assert 'v.csv, line 3: duplicate id "A": line 2' in message


@pytest.mark.parametrize("site", ["base_load = 101", "base_load = 90\nsafety_margin_kw = 8"])
def test_too_little_supply_fails_a_check_but_does_not_stop_a_depot(tmp_path, site):
    path = site_file(tmp_path, site=site)
    assert "grid_limit_kw is 100" in refusal(load_settings, path, strict=True)
    assert "grid_limit_kw is 100" in load_settings(path).warnings[0]


def test_a_warning_does_not_fail_a_check(tmp_path):
    settings = load_settings(site_file(tmp_path, charger="voltage = 400"), strict=True)
    assert "write 231" in settings.warnings[0]


def test_a_newer_format_is_refused_without_a_list_of_its_new_keys(tmp_path):
    message = refusal(load_settings, write(tmp_path, "s.toml", "version = 2\n[new]"))
    assert message.endswith("reads up to 1. Upgrade depotwatt.")


def test_lines_are_found_past_strings_comments_and_nesting():
    text = 'a = """x\n[b]\n"""  # c = 1\n[[t]]\n[[t]]\n'
    text += '"k.k".m = [\n 1.5,\n { n = "]" },\n]\n[t.u]\nv = 1'
    lines = key_lines(text)
    assert (lines["t", 1], lines["t", 1, "k.k", "m", 1, "n"], lines["t", 1, "u", "v"]) == (5, 8, 11)
    assert ("b",) not in lines


def test_a_column_that_the_vehicles_lack_is_named_once_with_its_setting(tmp_path):
    write(tmp_path, "v.csv", "Reg,Capacity (kWh),Inlet (kW)\na,80,11\nb,80,11")
    [problem] = refusal(settings_of, tmp_path, vehicles='[vehicles]\nfile = "v.csv"').splitlines()
    assert 'no column "max_kw"' in problem
    assert "columns = { max_kw =" in problem


def test_an_energy_that_the_roster_does_not_read_is_not_passed_over_in_silence(tmp_path):
    write(tmp_path, "r.csv", "vehicle,arrival,departure,Needs (kWh),Driver\nvan-1,18:00,06:00,40,A")
    [warning] = settings_of(tmp_path, '[roster]\nfile = "r.csv"').warnings
    assert 'columns = { required_kwh = "Needs (kWh)" }' in warning


def test_a_price_in_cents_is_doubted(tmp_path):
    [warning] = settings_of(tmp_path, tariff="[tariff]\nenergy = 27").warnings
    assert "write 0.27" in warning
    assert not settings_of(tmp_path, tariff='[tariff]\nenergy = 27\ncurrency = "JPY"').warnings


def test_an_empty_file_is_told_its_headers(tmp_path):
    problems = refusal(load_settings, write(tmp_path, "site.toml", ""))
    assert "has no [site]" in problems
    assert "has no [[chargers]]" in problems


def test_a_key_that_is_set_twice_is_named(tmp_path):
    problem = refusal(settings_of, tmp_path, site="base_load = 5\nbase_load = 6\n")
    assert "line 6: base_load is set twice" in problem
