import json
import os
import subprocess
import sys

import pytest

from adapters.mqtt.outbound import trace_line
from depotwatt.cli import main
from tests.support.sites import ZONE
from tests.support.traces import stay, trace

SITE = """
chargers = [{ id = "s1", max_kw = 19.2, voltage = 240, phases = 1 }]
vehicles = [
  { id = "van-1", battery_kwh = 100, max_kw = 19.2, id_tag = "A" },
  { id = "[red]2", battery_kwh = 100, max_kw = 19.2, id_tag = "B" },
]

[site]
id = "yard"
timezone = "America/Los_Angeles"
grid_limit_kw = 50

[tariff]
demand_charge_per_kw = 8
energy = [{ from = "00:00", price = 0.06 }, { from = "16:00", price = 0.24 }]
"""
SUMMARY_KEYS = {"stays", "energy_kwh", "peak_kw", "limit_breaches", "crew_tasks", "cost"}


@pytest.fixture
def files(tmp_path):
    def write(leaves="04:00", more=""):
        messages = trace(*stay("van-1", "22:00", leaves), *stay("[red]2", "22:10", leaves))
        lines = "".join(trace_line(message, ZONE) + "\n" for message in messages)
        (tmp_path / "site.toml").write_text(SITE)
        (tmp_path / "trace.jsonl").write_text(lines + more)
        return ["replay", str(tmp_path / "site.toml"), str(tmp_path / "trace.jsonl")]

    return write


def test_the_summary_is_the_same_whatever_the_hash_seed(files):
    command = [sys.executable, "-m", "depotwatt", *files(), "--json", "--check"]
    first, second = (
        subprocess.check_output(command, env=os.environ | {"PYTHONHASHSEED": seed}) for seed in "12"
    )
    assert first == second
    summary = json.loads(first)
    assert summary.keys() >= SUMMARY_KEYS <= summary["baseline"].keys()
    assert summary["stays"][0]["departure"] == "2026-02-03T04:00:00-08:00"
    # On a first night, a tenth of the 40 kWh is added in case of losses.
    assert [60 < each["departure_kwh"] < 64 for each in summary["stays"]] == [True, True]
    assert summary["cost"]["demand"] == pytest.approx(8 * summary["peak_kw"], abs=0.02)


def test_a_miss_is_explained_and_fails_the_check(files, capsys, tmp_path):
    report = tmp_path / "report.html"
    assert main([*files(leaves="23:00"), "--check", "--report", str(report)]) == 1
    shown = " ".join(capsys.readouterr().out.split())
    assert "2 of 2 stays ended short" in shown
    assert "23:00 [red]2" in shown
    assert "too short for 40 kWh" in shown
    assert "too short for 40 kWh" in report.read_text(encoding="utf-8")
    assert main(files(leaves="23:00")) == 0


def test_a_bad_line_is_reported_and_the_rest_is_replayed(files, capsys):
    bad = {"at": "2026-02-02T22:30-08:00", "topic": "depot/yard/meter", "payload": {"kw": "much"}}
    assert main([*files(leaves="23:00", more=json.dumps(bad)), "--json"]) == 0
    out, err = capsys.readouterr()
    assert "depot/yard/meter at 2026-02-02T22:30:00-08:00" in err
    assert len(json.loads(out)["skipped"]) == 1
    assert len(json.loads(out)["stays"]) == 2


def test_a_table_of_stays_replays_under_a_scenario(files, capsys, tmp_path):
    table, scenario = tmp_path / "stays.csv", tmp_path / "scenario.toml"
    table.write_text(
        "vehicle,arrival,departure,energy_kwh\nvan-1,2026-02-02 22:00,2026-02-03 02:00,30\n"
    )
    scenario.write_text(
        'version = 1\n[[faults]]\nkind = "planner_down"\nfrom = "22:00"\nuntil = "22:10"\n'
    )
    assert main([*files()[:2], str(table), "--json", "--check", "--scenario", str(scenario)]) == 0
    summary = json.loads(capsys.readouterr().out)
    assert summary["energy_kwh"] == pytest.approx(30, abs=1)
    assert "no_planner" in {alert["kind"] for alert in summary["alerts"]}


def test_what_if_names_the_smallest_depot_that_gets_everyone_out(files, capsys):
    sweep = [*files(), "--chargers", "1-2", "--staffed", "never"]
    assert main([*sweep, "--json", "--check", "--jobs", "2"]) == 0
    document = json.loads(capsys.readouterr().out)
    assert [(each["chargers"], each["short"]) for each in document["depots"]] == [(1, 1), (2, 0)]
    assert document["smallest"] == document["depots"][1]
    assert main([*sweep, "--jobs", "1"]) == 0
    assert "gets everyone out has 2 chargers" in " ".join(capsys.readouterr().out.split())


def test_what_if_says_when_no_depot_will_do(files, capsys):
    assert main([*files(leaves="23:00"), "--grid-limit", "5,30", "--jobs", "1", "--check"]) == 1
    assert "The closest has 1 charger of 19.2 kW, a grid limit of 30 kW" in " ".join(
        capsys.readouterr().out.split()
    )


@pytest.mark.parametrize(
    "words", [("--chargers", "4-2"), ("--grid-limit", "nan"), ("--staffed", "6 to 22")]
)
def test_a_value_that_cannot_be_read_names_its_cure(files, capsys, words):
    with pytest.raises(SystemExit, match="2"):
        main([*files(), *words])
    assert f"cannot read {words[1]!r}: give" in capsys.readouterr().err


def test_a_report_with_nowhere_to_go_is_refused_before_the_work(files, capsys, tmp_path):
    assert main([*files(), "--report", str(tmp_path / "missing" / "report.html")]) == 2
    assert "no such folder" in capsys.readouterr().err
