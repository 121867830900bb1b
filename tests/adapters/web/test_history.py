import csv
import io
from dataclasses import replace
from datetime import datetime

import pytest

from adapters.web.history.tables import HistoryDocument
from agent import events
from planner.calendar import DAY
from planner.series import DailySeries
from tests.support.books import FORMULA, a_night, books
from tests.support.core import S1
from tests.support.sites import ZONE, at
from tests.support.web import DeskAgent, office_of, served, text_of


def by_id(rows):
    return {row["id"]: row for row in rows}


async def test_a_night_adds_up_and_outlives_its_tariff_and_the_retention(tmp_path):
    with books(tmp_path) as desk:
        a_night(desk)
        agent = DeskAgent(desk)
        async with served(agent, office_of(agent, tmp_path)) as client:

            async def month():
                return (await client.get("/api/history?from=2026-02-01&to=2026-02-28")).json()

            past = await month()
            assert HistoryDocument(**past).currency == "USD"
            assert [(s["vehicle"], s["cause"] is None) for s in past["stays"]] == [
                (FORMULA, False),
                ("van-1", True),
            ]
            assert past["stays"][1]["departure"] == "2026-02-03T01:00:00-08:00"
            van = by_id(past["vehicles"])["van-1"]
            assert van["energy_kwh"] == pytest.approx(24)
            assert van["energy_cost"] == pytest.approx(12 * 0.11 + 12 * 0.06, abs=0.01)
            assert van["demand_cost"] == pytest.approx(12 * 10, rel=0.01)
            for rows in (past["vehicles"], past["days"]):
                total = sum(row["cost"] for row in rows)
                assert total == pytest.approx(past["charging"]["cost"], abs=0.001)
            # A day has what was metered before it ended, which here is up to 23:55.
            assert [day["energy_kwh"] for day in past["days"]] == pytest.approx([16.5, 19.5])
            assert past["building"]["demand_cost"] == pytest.approx(10 * 10)
            assert by_id(past["chargers"])["s2"]["offline_hours"] == 1.5

            site = desk.depot.site
            dear = replace(site.tariff, energy=DailySeries(ZONE, (0,), (0.8,)))
            desk.send(events.Tick(datetime(2026, 3, 2, tzinfo=ZONE)))
            desk.tell(events.SiteChanged, replace(site, tariff=dear, vehicles=site.vehicles[:1]))
            desk.send(events.Tick(desk.now + 30 * DAY))
            desk.journal.write([], [], desk.depot)
            assert desk.journal.records(at("12:00"), desk.now) == []
            later = await month()
            assert (later["stays"], later["vehicles"]) == (past["stays"], past["vehicles"])


async def test_the_page_and_the_files_say_the_same_and_names_stay_text(tmp_path):
    with books(tmp_path) as desk:
        a_night(desk)
        agent = DeskAgent(desk)
        async with served(agent, office_of(agent, tmp_path)) as client:
            for path in ("/history", "/history?from=2026-02-03&to=", "/api/history.html"):
                html = (await client.get(path)).text
                assert "<img" not in html
                text = text_of(html)
                assert "1 of 2 departures left short" in text
                assert f"{FORMULA} 18 kWh short on Tue 3 Feb, 01:00" in text
                assert "Offline once, for 1 h 30 min" in text
            download = await client.get("/api/history.csv?table=vehicles")
            assert (
                "vehicles-2026-02-02-to-2026-02-03.csv" in download.headers["content-disposition"]
            )
            rows = list(csv.DictReader(io.StringIO(download.content.decode("utf-8-sig"))))
            assert [(row["id"], row["energy_kwh"]) for row in rows] == [
                ("van-1", "24.0"),
                (f"'{FORMULA}", "12.0"),
            ]
            empty = await client.get("/history?from=1971-01-01&to=1971-01-01")
            assert "The history begins on 2 February 2026" in text_of(empty.text)
            for query in ("from=2026-02-03&to=2026-02-02", "from=soon", "to=9999-12-31"):
                assert (await client.get(f"/api/history?{query}")).status_code == 422


async def test_a_running_session_counts_and_a_new_tariff_invents_no_saving(tmp_path):
    with books(tmp_path) as desk:
        desk.arrive("van-1", needs=100)
        desk.plug("van-1", S1)
        desk.charge({S1: 12}, hours=10 / 60)
        site = desk.depot.site
        dear = replace(site.tariff, energy=DailySeries(ZONE, (0,), (0.8,)))
        desk.tell(events.SiteChanged, replace(site, tariff=dear))
        agent = DeskAgent(desk)
        async with served(agent, office_of(agent, tmp_path)) as client:
            charging = (await client.get("/api/history")).json()["charging"]
            saving = (await client.get("/api/cost")).json()
    assert charging["energy_cost"] == pytest.approx(2 * 0.11)
    assert saving["baseline"]["depot_energy"] == pytest.approx(2 * 0.11, abs=0.005)
