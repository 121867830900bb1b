"""The live view, of a yard whose chargers nobody steers."""

import json
from dataclasses import replace
from io import StringIO

import pytest
from rich.cells import cell_len
from rich.console import Console

from adapters.settings import Settings
from depotwatt.terminal.live import LiveView
from planner.calendar import MINUTE
from planner.site import Connector
from simulators.diary import Diary
from simulators.live import LiveYard
from simulators.scenario import Scenario
from simulators.telemetry import Telemetry
from tests.support.sites import at, small_site
from tests.support.traces import line, stay, trace


def watched(site, console, names=("van-1", "van-2"), lines=()):
    """At 21:00. The first van has charged since 19:00, and the second is at yard work."""
    settings, now = Settings(site), at("18:00")
    work = line("18:00", f"vehicles/{names[1]}/away", from_=at("20:00"), until=at("22:00"))
    night = trace(*stay(names[0], needs=80), *stay(names[1]), work, *lines)
    telemetry = Telemetry(settings)
    telemetry.problem = None
    live = LiveYard(settings, telemetry, night, Scenario(), lambda: now)
    view = LiveView(console, live, ["A title", "A caption"])
    while now < at("21:00"):
        now += 5 * MINUTE
        live.now()
        if now == at("19:00"):
            live.yard.bays.plug(now, Connector("s1"), live.yard.vehicles[names[0]])
        view.look()
    return live, view


def screen(width=80, height=24):
    return Console(file=StringIO(), width=width, height=height, force_interactive=True)


def frame(console, view):
    console.print(view)
    return console.file.getvalue().splitlines()


async def test_a_frame_shows_the_power_and_each_vehicles_night():
    console = screen()
    lines = frame(console, watched(small_site(), console)[1])
    rows = {line.split()[0]: " ".join(line.split()) for line in lines if line.strip()}
    assert rows["A"] == "A caption"
    assert "29.2 kW of 100 allowed" in rows["Site"]
    assert "58% 19.2 kW on s1 ···━━━" in rows["van-1"]
    assert rows["van-2"].endswith("20% yard work ······╍╍╍╍")
    assert rows["van-3"] == "van-3 on the road"
    assert lines[-1] == "20:00  van-2 leaves for yard work"


@pytest.mark.parametrize(("width", "height"), [(80, 24), (200, 60), (60, 20), (20, 5)])
@pytest.mark.parametrize("vehicles", [8, 200])
async def test_a_frame_fits_the_terminal(width, height, vehicles):
    console = screen(width, height)
    lines = frame(console, watched(small_site(3, vehicles), console)[1])
    assert len(lines) < height
    assert max(map(cell_len, lines)) <= width
    if height >= 24:
        shown = sum(line.startswith("van-") for line in lines)
        assert shown == 8 if vehicles == 8 else shown >= 7
        assert any(line.startswith("and ") for line in lines) == (vehicles > height)


@pytest.mark.parametrize("interactive", [True, False])
async def test_names_and_alerts_stay_text(interactive):
    names, site = ("[red]:bus:", "卡车"), small_site(vehicles=2)
    renamed = (replace(v, id=name) for v, name in zip(site.vehicles, names, strict=True))
    console = Console(file=StringIO(), width=100, height=30, force_interactive=interactive)
    live, view = watched(replace(site, vehicles=tuple(renamed)), console, names)
    alert = {"kind": "k", "subject": "s", "text": "[/b]\x1b[2J", "since": "2026-02-02T21:00:00Z"}
    live.bulletin.hear("alerts", json.dumps(alert).encode())
    view.look()
    text = "\n".join(frame(console, view)) if interactive else console.file.getvalue()
    assert "19:00  [red]:bus: is plugged in at s1" in text
    assert "21:00  alert: [/b] [2J" in text


async def test_on_a_day_with_orders_a_vehicle_fills_up_for_its_route():
    console = screen()
    orders = line(
        "18:00", "orders", depot={"x": 0, "y": 0}, customers=[{"id": "c", "x": 5, "y": 0}]
    )
    live, view = watched(small_site(), console, lines=[orders])
    route = {"km": 120, "customers": ["a", "b"], "departure_kwh": 90, "missing_kwh": 10}
    live.bulletin.hear_route("van-1", json.dumps(route).encode())
    view.look()
    console.print(view)
    text = console.file.getvalue()
    assert "Routes       120 km to 2 customers" in text
    assert "21:00  routes: 1 vehicle for 2 customers and 120 km" in text
    assert Diary(live).goal_kwh(live.yard.vehicles["van-1"].stay) == 100
