import asyncio
import threading
from dataclasses import replace
from datetime import date

import pytest

from adapters.web import views
from adapters.web.api.state import state_document
from adapters.web.page.sections import sections
from adapters.web.page.tonight import tonight
from adapters.web.saving import Saving
from adapters.web.snapshot import Snapshot
from agent import events
from agent.state import Deliveries
from planner.plan import Cost
from planner.problem import Span
from tests.support.core import S1, S2, Desk
from tests.support.sites import at, small_site
from tests.support.web import DeskAgent, one_route, served, text_of


def shown(desk, section):
    return text_of(sections(Snapshot(desk.depot, desk.now), [], None)[section].html)


def test_an_empty_depot_says_so():
    desk = Desk()
    assert shown(desk, "summary").startswith("No vehicles at the depot")
    assert shown(desk, "tasks").startswith("No yard tasks")
    assert shown(desk, "alerts") == shown(desk, "routes") == ""


def test_a_good_night_names_the_next_to_leave():
    desk = Desk()
    desk.arrive("van-1", leaves="07:00")
    desk.arrive("van-2", leaves="06:30")
    assert shown(desk, "summary").startswith(
        "Both vehicles will be ready Next to leave is van-2, at 06:30."
    )


def test_a_miss_says_who_by_how_much_why_and_the_fix_and_comes_first():
    desk = Desk()
    desk.arrive("van-1")
    desk.arrive("van-3", soc=10, needs=90, leaves="22:00")
    outlook = next(o for o in desk.depot.plan.outlooks if o.vehicle == "van-3")
    summary = shown(desk, "summary")
    assert summary.startswith("van-3 will be 61 kWh short The other will be ready.")
    assert f"Why {outlook.reason}" in summary
    assert f"Fix {outlook.cure}" in summary
    assert shown(desk, "vehicles").startswith("van-3 61 kWh short 10% needs 90% by 22:00")
    assert shown(desk, "alerts") == ""


@pytest.mark.parametrize(("planner", "words"), [("fails", "No plan"), ("hangs", "Planning for")])
def test_nobody_is_called_ready_without_a_plan(planner, words):
    desk = Desk()
    desk.arrive("van-1")
    desk.planner = planner
    desk.arrive("van-2")
    assert shown(desk, "summary").startswith(words)


def test_a_vehicle_that_overstays_or_left_short_is_not_forgotten():
    desk = Desk()
    desk.arrive("van-1", soc=20, needs=30, leaves="22:00")
    desk.wait_until("22:30")
    assert shown(desk, "summary").startswith("van-1 will be 10 kWh short")
    desk.tell(events.Departed, "van-1")
    assert "Left short: van-1 by 10 kWh" in shown(desk, "summary")


def test_a_task_that_is_late_keeps_the_time_at_which_it_fell_due():
    desk = Desk()
    desk.arrive("van-1", needs=90, leaves="01:00")
    due = desk.depot.tasks[0].move.at
    desk.wait_until("21:20")
    html = sections(Snapshot(desk.depot, desk.now), [], None)["tasks"].html
    assert f'data-due="{due.timestamp()}"' in html
    assert 'class="next bad"' in html


def test_chargers_show_ordered_beside_measured_power_and_trouble_first():
    desk = Desk()
    desk.arrive("van-1", needs=100, leaves="01:00")
    desk.tell(events.Metered, S1, desk.plug("van-1", S1), 1000.0, 17.0)
    desk.tell(events.StatusChanged, S2, "Faulted", "GroundFailure")
    chargers = shown(desk, "chargers")
    assert chargers.startswith("s2 Faulted")
    assert "17 kW measured 19.2 kW allowed" in chargers
    assert "GroundFailure" in shown(desk, "alerts")


def test_the_night_joins_what_was_measured_to_what_is_planned():
    desk = Desk(small_site(vehicles=1))
    desk.arrive("van-1", soc=20, needs=100, leaves="01:10")
    desk.plug("van-1", S1)
    desk.wait_until("22:05")
    night = tonight(Snapshot(desk.depot, desk.now), [])
    (visit,) = night.visits
    assert visit.span == Span(at("21:00"), at("01:10"))
    assert visit.energy_kwh == pytest.approx(80, abs=1)
    assert night.loads[-1].span.until == night.coming[0].span.start == at("22:05")
    assert night.coming[0].charging_kw == pytest.approx(19.2, abs=0.2)
    assert night.coming[-1].span.until >= night.span.until


def test_a_public_stop_makes_a_short_vehicle_ready():
    desk = Desk()
    desk.arrive("van-1", soc=61, needs=100, leaves="22:00")
    assert "short" in shown(desk, "summary")
    day = Deliveries(date(2026, 2, 2), *one_route(), offered=frozenset({"van-1"}))
    desk.depot = desk.depot.put(replace(desk.depot.plans, deliveries=day))
    assert shown(desk, "summary").startswith("van-1 will be ready")
    assert "08:15 Charge 31 kWh at hub: 31 min, $12.40" in shown(desk, "routes")
    assert state_document(Snapshot(desk.depot, desk.now)).plan["routes"][0]["vehicle"] == "van-1"


async def test_an_update_carries_only_what_has_changed():
    desk = Desk()
    async with served(DeskAgent(desk)) as client:
        first = (await client.get("/live?clock=&chargers=&vehicles=")).json()
        held = {name: section["digest"] for name, section in first["sections"].items()}
        assert held.keys() == {"clock", "chargers", "vehicles"}
        await client.post("/api/chargers/s1/service", json={"in_service": False})
        update = (await client.get("/live", params=held)).json()
    assert update["sections"].keys() == {"chargers"}
    assert update["now"] == desk.now.timestamp()


async def test_a_large_timeline_is_drawn_only_on_request():
    async with served(DeskAgent(Desk(small_site(chargers=3, vehicles=60)))) as client:
        assert 'class="lane ' not in (await client.get("/")).text
        update = (await client.get("/live?whole-night=")).json()
    assert update["sections"]["whole-night"]["html"].count('class="lane ') == 3


async def test_views_are_built_off_the_loop_and_only_for_readers(monkeypatch):
    threads = []

    def noted(*arguments):
        threads.append(threading.current_thread())
        return sections(*arguments)

    monkeypatch.setattr(views, "sections", noted)
    async with served(DeskAgent(Desk())) as client:
        await client.get("/api/state")
        assert threads == []
        await client.get("/")
    assert threads
    assert threading.current_thread() not in threads


@pytest.mark.parametrize("trouble", ["raises", "hangs"])
async def test_the_page_outlives_its_store(trouble):
    class Troubled(DeskAgent):
        async def records(self, start, end):
            if trouble == "raises":
                raise OSError("disk I/O error")
            await asyncio.Event().wait()

    async with served(Troubled(Desk())) as client:
        page = text_of((await client.get("/")).text)
    assert "No vehicles at the depot" in page
    assert "not known yet" in page


@pytest.mark.parametrize(
    ("baseline", "words"),
    [
        (Cost(depot_energy=30, demand=400), "Saved so far $21.00 +$340 if the peak holds"),
        (Cost(depot_energy=8, demand=400), "Extra cost so far $1.00 saves $340 if the peak holds"),
        (Cost(depot_energy=30, demand=50), "Saved so far $21.00 the peak costs $10 more"),
    ],
)
def test_a_whole_months_demand_charge_is_not_called_spent_or_saved(baseline, words):
    desk = Desk()
    saving = Saving(desk.now, 1, 90, Cost(depot_energy=9, demand=60, plug_ins=1), baseline)
    parts = sections(Snapshot(desk.depot, desk.now), [], saving)
    assert f"Spent this month $9.00 +$60 due for the peak {words}" in text_of(parts["figures"].html)
    assert "So far $10.00" in text_of(parts["cost"].html)
    assert "Total $70.00" in text_of(parts["cost"].html)
