"""`depotwatt route`, and `depotwatt plan` on a day with customers."""

import csv
import json
import math
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from adapters.files.day import read_day
from adapters.files.site import load_settings
from depotwatt.cli import main
from depotwatt.planning import plan_document_for
from tests.support.routing import EXAMPLES

INSTANCE = """\
StringID Type x    y   demand ReadyTime DueDate ServiceTime
D0       d    0.0  0.0 0.0    0.0       900.0   0.0
S1       f    40.0 0.0 0.0    0.0       900.0   0.0
C1       c    50.0 0.0 60.0   0.0       60.0    10.0
C2       c    0.0  9.0 60.0   0.0       500.0   10.0

Q Vehicle fuel tank capacity /80.0/
C Vehicle load capacity /100.0/
r fuel consumption rate /1.0/
g inverse refueling rate /2.0/
v average Velocity /1.0/
"""
SITE, DAY = (str(EXAMPLES / "case-1" / name) for name in ("site.toml", "day.json"))
FORMULA = "=SUM(1;2) [bold]<b>"


def route(folder, text, *words):
    (folder / "instance.txt").write_text(text)
    return main(["route", str(folder / "instance.txt"), "--seconds", "0.2", *words])


@pytest.fixture
def day_on_a_map(tmp_path):
    day = json.loads((EXAMPLES / "case-1" / "day.json").read_text())
    day["depot"], day["stations"] = {"latitude": 34.0, "longitude": -118.0}, []
    day["customers"] = [
        {"id": FORMULA, "latitude": 34.1, "longitude": -118.1},
        {"id": "piano", "latitude": 34.2, "longitude": -118.0, "weight_kg": 300},
    ]
    (tmp_path / "day.json").write_text(json.dumps(day))
    return str(tmp_path / "day.json")


def test_route_prints_partial_charges(tmp_path, capsys):
    assert route(tmp_path, INSTANCE, "--json") == 0
    answer = json.loads(capsys.readouterr().out)
    assert sorted(answer["routes"], key=len) == [
        [{"id": "C2"}],
        [{"id": "C1"}, {"id": "S1", "charge": 20}],
    ]
    assert answer["distance"] == 118


def test_route_names_a_customer_that_it_cannot_serve(tmp_path, capsys):
    assert route(tmp_path, INSTANCE.replace("9.0 60.0", "9.0 600.0")) == 0
    out, err = capsys.readouterr()
    assert "1 vehicle, distance 100.00" in out
    assert "C2 is not served: its demand is more than a vehicle carries" in err


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("50.0", "far", "line 4: 'far' is not a number"),
        ("C2       c", "C1       c", "line 5: C1 is listed twice"),
        ("S1       f", "S1", "line 3: this is not a node"),
        ("/80.0/", "/0/", "line 7: Q is 0"),
        ("v average Velocity /1.0/", "", "v is missing"),
        ("D0       d", "D0       f", "it has 0 depots"),
    ],
)
def test_route_refuses_a_bad_file(tmp_path, capsys, old, new, message):
    assert route(tmp_path, INSTANCE.replace(old, new)) == 2
    assert message in capsys.readouterr().err


@pytest.mark.parametrize("strategy", ["optimised", "baseline"])
def test_plan_prints_the_routes_with_the_whole_cost(capsys, strategy):
    assert main(["plan", SITE, DAY, "--seconds", "0.4", "--json", "--strategy", strategy]) == 0
    plan = json.loads(capsys.readouterr().out)
    assert sum(len(route["customers"]) for route in plan["routes"]) == 15
    assert plan["unserved"] == []
    assert plan["sessions"]
    total = plan["cost"].pop("total")
    assert total == pytest.approx(math.fsum(plan["cost"].values()), abs=0.01)
    km = sum(route["km"] for route in plan["routes"])
    assert plan["cost"]["distance"] == pytest.approx(0.8 * km, abs=0.01)


def test_the_document_can_be_had_without_printing(capsys):
    day = read_day(Path(DAY), load_settings(Path(SITE)).site)
    routed = plan_document_for(day.problem, day.orders, 0.2, 0, baseline=False)
    night = plan_document_for(day.problem, None, 0.2, 0, baseline=True)
    assert routed["routes"]
    assert "routes" not in night
    assert capsys.readouterr().out == ""


def test_plan_exports_routes_and_keeps_names_as_text(tmp_path, capsys, day_on_a_map):
    files = {name: tmp_path / f"out.{name}" for name in ("csv", "geojson", "report")}
    flags = [word for name, path in files.items() for word in (f"--{name}", str(path))]
    assert main(["plan", SITE, day_on_a_map, "--seconds", "0.2", *flags]) == 0
    out = capsys.readouterr().out
    assert FORMULA in out
    assert "it weighs 300 kg" in out

    rows = list(csv.DictReader(files["csv"].read_text("utf-8-sig").splitlines()))
    assert [row["id"] for row in rows] == ["depot", f"'{FORMULA}", "depot", "piano"]
    assert (rows[1]["longitude"], rows[3]["kind"]) == ("-118.1", "unserved")

    line, *points = json.loads(files["geojson"].read_text())["features"]
    assert line["geometry"]["coordinates"] == [[-118, 34], [-118.1, 34.1], [-118, 34]]
    assert points[-1]["geometry"] == {"type": "Point", "coordinates": [-118, 34.2]}
    assert "piano" in files["report"].read_text("utf-8")


@pytest.mark.parametrize(
    ("flag", "name", "message"),
    [("--geojson", "map.json", "needs latitudes"), ("--csv", "no/r.csv", "no such folder")],
)
def test_plan_refuses_an_export_before_searching(tmp_path, capsys, flag, name, message):
    assert main(["plan", SITE, DAY, flag, str(tmp_path / name)]) == 2
    assert message in capsys.readouterr().err


@pytest.mark.skipif(sys.platform != "linux", reason="it needs Linux's cache folder")
@pytest.mark.parametrize("has_cache_folder", [True, False])
def test_kernels_load_from_a_read_only_install(tmp_path, has_cache_folder):
    skipped = shutil.ignore_patterns("__pycache__")
    package = shutil.copytree(EXAMPLES.parent / "planner", tmp_path / "planner", ignore=skipped)
    # A file in a folder's place keeps even root from writing there.
    (package / "routing" / "kernels" / "__pycache__").touch()
    cache = tmp_path / "cache"
    if not has_cache_folder:
        cache.touch()
    environment = os.environ | {"XDG_CACHE_HOME": str(cache), "NUMBA_CACHE_DIR": ""}
    script = "from planner.routing.kernels.ants import walk; print(walk.stats.cache_path)"
    command = [sys.executable, "-c", script]
    used = subprocess.check_output(command, cwd=tmp_path, env=environment, text=True)
    assert used.startswith(str(cache) if has_cache_folder else "None")
