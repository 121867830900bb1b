import inspect
import json
import subprocess
import sys
from pathlib import Path

import pytest

import depotwatt
from depotwatt.cli import main


@pytest.fixture
def starter(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    main(["init"])


def test_the_released_names_and_arguments_are_all_there():
    assert {"BadInput", "__version__", "plan", "replay"} <= set(depotwatt.__all__)
    inspect.signature(depotwatt.plan).bind(site="", day="", seconds=1, seed=0, strategy="baseline")
    inspect.signature(depotwatt.replay).bind(site="", trace="", scenario=None, table={})


def test_a_plan_is_the_commands_document(starter, capsys):
    capsys.readouterr()
    main(["plan", "site.toml", "day.json", "--json", "--strategy", "baseline"])
    printed = json.loads(capsys.readouterr().out)
    assert depotwatt.plan(Path("site.toml"), "day.json", strategy="baseline") == printed


def test_bad_input_names_the_file(starter):
    with pytest.raises(depotwatt.BadInput, match=r"nowhere\.json"):
        depotwatt.plan("site.toml", "nowhere.json")
    with pytest.raises(ValueError, match="strategy"):
        depotwatt.plan("site.toml", "day.json", strategy="fast")


def test_what_a_table_leaves_open_is_settled_as_the_refusal_says(starter):
    Path("t.csv").write_text("vehicle,in,out,kWh\nvan-1,02/03/2026 18:00,02/03/2026 19:00,5")
    with pytest.raises(depotwatt.BadInput, match=r"table=\{'date_order': 'dmy'}"):
        depotwatt.replay("site.toml", "t.csv")
    with pytest.raises(depotwatt.BadInput, match='Did you mean "date_order"'):
        depotwatt.replay("site.toml", "t.csv", table={"dateorder": "dmy"})
    summary = depotwatt.replay("site.toml", "t.csv", table={"date_order": "dmy"})
    assert summary["stays"][0]["arrival"].startswith("2026-03-02")


def test_importing_and_asking_for_help_load_no_heavy_library():
    code = (
        "import sys, depotwatt.cli\n"
        "try: depotwatt.cli.main(['--help'])\n"
        "finally: print({'numpy', 'pydantic', 'rich'} & set(sys.modules))"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert done.stdout.endswith("set()\n")
