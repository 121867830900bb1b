"""`init`, `check` and `bill`, as a newcomer types them."""

import json
import shlex
from pathlib import Path

import pytest

from depotwatt.cli import main
from tests.support.inputs import site_file, write


@pytest.fixture
def depotwatt(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(line):
        return main(shlex.split(line, comments=True)), *capsys.readouterr()

    return run


def test_every_command_that_init_suggests_works(depotwatt):
    _, out, _ = depotwatt("init 'my depot'")
    lines = [
        line.split(maxsplit=1)[1] for line in out.splitlines() if line.startswith("  depotwatt")
    ]
    assert [line.split()[0] for line in lines] == ["check", "replay", "plan", "bill"]
    for line in lines:
        code, out, errors = depotwatt(line)
        notes = [note for note in errors.splitlines() if "depotwatt:" in note]
        assert (code, bool(out)) == (0, True), errors
        assert all("Every column was read." in note for note in notes), errors


def test_init_never_overwrites(depotwatt):
    mine = write(Path(), "stays.csv", "mine")
    assert depotwatt("init")[0] == 0
    site = write(Path(), "site.toml", "mine too")
    code, _, errors = depotwatt("init")
    assert (code, "already there" in errors) == (2, True)
    assert (mine.read_text(), site.read_text()) == ("mine", "mine too")


def test_init_into_a_file_is_bad_input(depotwatt):
    write(Path(), "taken", "")
    assert depotwatt("init taken")[0] == 2


def test_check_shows_what_it_understood_and_warns_apart(depotwatt):
    path = site_file(Path(), site="base_load = 12.5", charger="voltage = 400")
    write(Path(), "site.toml", path.read_text("utf-8").replace('"yard"', '"[red]yard"'))
    code, out, errors = depotwatt("check site.toml")
    assert code == 0
    assert "[red]yard" in out
    assert "the building takes 12.5 kW" in out
    assert errors.startswith("depotwatt: warning: site.toml, line")


def test_check_fails_on_nonsense(depotwatt):
    site_file(Path(), site="base_load = 120")
    code, out, errors = depotwatt("check site.toml --json")
    assert (code, json.loads(out)["passed"]) == (2, False)
    assert "line 4: grid_limit_kw is 100, below" in errors


def test_bill_needs_only_the_tariff_and_names_what_it_does_not_price(depotwatt):
    rate = {"energyratestructure": [[{"rate": 0.2}]], "flatdemandstructure": [[{"rate": 10}]]}
    write(Path(), "rate.json", json.dumps(rate | {"mincharge": 99}))
    write(Path(), "site.toml", '[site]\ntimezone = "UTC"\n[tariff]\nurdb = "rate.json"')
    write(Path(), "load.csv", "time,kw\n2026-01-31 23:00,10\n2026-02-01 00:00,30")
    bill = json.loads(depotwatt("bill site.toml load.csv --json")[1])
    assert (bill["energy"], bill["demand"], bill["total"]) == (8, 400, 408)
    assert [(m["month"], m["total"]) for m in bill["months"]] == [
        ("2026-01", 102),
        ("2026-02", 306),
    ]
    out = depotwatt("bill site.toml load.csv")[1]
    assert "408.00" in out
    assert "the minimum charge of 99" in out


def test_a_day_with_no_dates_is_billed_for_the_year_given(depotwatt):
    site_file(Path())
    write(Path(), "day.csv", "time,kw\n00:00,10")
    assert "--year" in depotwatt("bill site.toml day.csv")[2]
    bill = json.loads(depotwatt("bill site.toml day.csv --year 2026 --json")[1])
    assert (bill["energy"], len(bill["months"])) == (pytest.approx(8760 * 10 * 0.2), 12)


def test_bill_says_when_the_load_reaches_outside_the_prices(depotwatt):
    site_file(Path(), tariff='[tariff]\nprices = "p.csv"')
    write(Path(), "p.csv", "time,EUR/MWh\n2024-01-01 00:00,100")
    write(Path(), "load.csv", "time,kw\n2026-01-01 00:00,10")
    assert "reaches outside the prices" in depotwatt("bill site.toml load.csv")[2]
