"""`depotwatt check` shows how any table is read."""

import json

import pytest

from depotwatt.cli import main
from tests.support.inputs import site_file, write

HOURS = [f"2026-02-02 {n:02}:00,2026-02-02 {n + 1:02}:00,{n % 3 + 1}" for n in range(8)]
STAYS = "Van,Start,End,kWh,Driver\nvan-1,2026-02-02 18:00,2026-02-03 06:00,40,Kim"


@pytest.fixture
def check(tmp_path, capsys):
    def check(text, *words, **site):
        table = write(tmp_path, "t.csv", text)
        code = main(["check", str(site_file(tmp_path, **site)), str(table), *words])
        return code, *capsys.readouterr()

    return check


@pytest.mark.parametrize(
    ("text", "kind", "told"),
    [
        (STAYS, "stays", 'energy_kwh from "kWh" (kWh). Not read: "Driver".'),
        ("\n".join(["Start,End,kWh", *HOURS]), "load", 'time from "Start" (Europe/Berlin)'),
        ("\n".join(["von,bis,ct/kWh", *HOURS]), "prices", 'price from "ct/kWh" (ct/kWh)'),
        ("Order,Lat,Lon,Weight (lb)\na,52,13,9", "customers", 'from "Weight (lb)" (lb)'),
    ],
)
def test_a_table_of_each_kind(check, text, kind, told):
    code, out, _ = check(text)
    assert (code, f"was taken for {kind}" in out, told in out) == (0, True, True)


def test_the_sites_own_tables_are_accounted_for_and_are_no_warning(check):
    text = "\n".join(["Start,End,kWh", *HOURS])
    _, out, _ = check(text, "--json", "--as", "stays", site='base_load = "t.csv"')
    result = json.loads(out)
    assert result["warnings"] == []
    assert 'load from "kWh"' in result["tables"][0]
    assert 'energy_kwh from "kWh"' in result["tables"][1]


def test_a_doubt_is_a_warning_and_a_refusal_fails(check):
    _, out, errors = check("id,lat,lon,Tare kg,Cargo kg\na,52,13,1,2")
    assert ("with 1 warning" in out, '"Tare kg" was not read' in errors) == (True, True)
    code, _, errors = check(STAYS.replace(",40,", ",40000,"))
    assert (code, "--unit Wh" in errors) == (2, True)


def test_an_option_that_is_given_twice_does_not_lose_one(check):
    code, _, errors = check(STAYS, "--unit", "Wh", "--unit", "kWh")
    assert (code, '--unit is given as "Wh", "kWh"' in errors) == (2, True)
    both = f"{STAYS}\nbus,2026-02-02 18:00,2026-02-03 06:00,40,Lee"
    assert "read 2 rows" in check(both, "--where", "Driver=Kim", "--where", "driver=Lee")[1]
