import csv
import io
from urllib.parse import quote

import pytest
from prometheus_client.parser import text_string_to_metric_families

from agent.events import HealthChanged, Metered
from planner.problem import Span
from planner.site import Connector
from tests.support.core import S1, S2, Desk
from tests.support.sites import at
from tests.support.web import DeskAgent, named_site, served


@pytest.fixture
def desk():
    """van-1 is in a hurry, and has drawn 12.4 kWh on s1."""
    desk = Desk()
    desk.arrive("van-1", soc=20, needs=90, leaves="00:45")
    transaction = desk.plug("van-1", S1)
    desk.wait_until("21:40")
    desk.tell(Metered, S1, transaction, 1012.4, 19.2)
    return desk


@pytest.fixture
async def client(desk):
    async with served(DeskAgent(desk)) as client:
        yield client


async def test_the_state_has_the_published_shape(client):
    state = (await client.get("/api/state")).json()
    charger, vehicle = state["chargers"][0], state["vehicles"][0]
    assert (charger["id"], charger["online"]) == ("s1", True)
    drawing = {"status": "Charging", "vehicle": "van-1", "power_kw": 19.2, "session_kwh": 12.4}
    assert (drawing | {"connector": 1}).items() <= charger["connectors"][0].items()
    assert (vehicle["id"], vehicle["soc_percent"], vehicle["ready"]) == ("van-1", 32.4, True)
    assert vehicle["departure"] == "2026-02-03T00:45:00-08:00"
    assert state["vehicles"][1]["soc_percent"] is None
    assert (state["alerts"], state["tasks"]) == ([], [])
    assert state["plan"]["sessions"][0]["vehicle"] == "van-1"


async def test_a_miss_and_a_task_are_in_the_state(desk, client):
    desk.arrive("van-2", soc=0, needs=100, leaves="22:40")
    state = (await client.get("/api/state")).json()
    assert state["vehicles"][1]["missing_kwh"] == pytest.approx(100 - 19.2, abs=0.1)
    assert [alert["subject"] for alert in state["alerts"]] == ["van-2"]
    assert [(task["charger"], task["plug_in"]) for task in state["tasks"]] == [("s2", "van-2")]


@pytest.mark.parametrize("part", ["broker", "store", "planner", "core"])
async def test_health_follows_each_part(desk, client, part):
    desk.tell(HealthChanged, part, "It is gone.")
    unwell = await client.get("/healthz")
    assert (unwell.status_code, unwell.json()["faults"]) == (503, {part: "It is gone."})
    desk.tell(HealthChanged, part, None)
    assert (await client.head("/healthz")).status_code == 200


async def test_a_planner_that_fails_is_unwell(desk, client):
    desk.planner = "fails"
    desk.arrive("van-2")
    health = await client.get("/healthz")
    assert health.status_code == 503
    assert (health.json()["planner"], health.json()["broker"]) == ("failing", "ok")


async def test_metrics_can_be_scraped(client):
    families = text_string_to_metric_families((await client.get("/metrics")).text)
    samples = {(s.name, *s.labels.values()): s.value for f in families for s in f.samples}
    assert samples["depotwatt_connector_power_kw", "s1", "1"] == 19.2
    assert samples["depotwatt_vehicle_soc_percent", "van-1"] == pytest.approx(32.4)
    assert samples["depotwatt_healthy", "planner"] == 1
    assert samples["depotwatt_grid_limit_kw",] == 100
    assert ("depotwatt_site_power_kw",) not in samples


async def test_each_action_reaches_the_core(desk, client):
    async def act(path, **payload):
        assert (await client.post(f"/api/{path}", json=payload)).json() == {"accepted": True}

    await act("vehicles/van-1/need", departure="2026-02-03T06:30", required_kwh=60)
    await act("vehicles/van-1/need", charge_now=True)
    stay = desk.depot.vehicles["van-1"].stay
    assert (stay.departure, stay.required_kwh, stay.urgent) == (at("06:30"), 60, True)
    await act("vehicles/van-1/away", **{"from": "2026-02-03T09:00Z", "until": "2026-02-03T02:00"})
    assert desk.depot.vehicles["van-1"].away == (Span(at("01:00"), at("02:00")),)
    await act("vehicles/van-1/back")
    assert desk.depot.vehicles["van-1"].away == ()
    await act("vehicles/van-3/plugged", charger="s2")
    assert desk.depot.connector(S2).vehicle == "van-3"
    await act("chargers/s2/service", in_service=False)
    assert not desk.depot.chargers["s2"].in_service


@pytest.mark.parametrize(("answer", "plugged"), [("done", "van-2"), ("refused", None)])
async def test_a_task_can_be_answered_once(desk, client, answer, plugged):
    desk.arrive("van-2", leaves="00:00")
    path = f"/api/tasks/{desk.depot.tasks[0].id}/{answer}"
    assert (await client.post(path)).status_code == 200
    assert desk.depot.connector(S2).vehicle == plugged
    if answer == "done":
        assert "no longer on the list" in (await client.post(path, json={})).json()["detail"]


@pytest.mark.parametrize(
    ("path", "body", "status", "words"),
    [
        ("vehicles/van-9/need", '{"required_kwh": 1}', 422, "unknown vehicle 'van-9'"),
        ("vehicles/van-1/need", '{"required_kwh": -1}', 422, "required_kwh should be"),
        ("vehicles/van-1/need", '{"departure": "soon"}', 422, "ISO 8601"),
        ("vehicles/van-1/need", "{", 422, "not JSON"),
        ("vehicles/van-1/need", '{"departure": "2026-02-02T21:30"}', 409, "already passed"),
        ("vehicles/van-2/need", '{"required_kwh": 1}', 409, "not at the depot"),
        ("vehicles/van-1/plugged", '{"charger": "s1", "connector": 2}', 422, "no such connector"),
    ],
)
async def test_a_refusal_is_in_words_and_changes_nothing(desk, client, path, body, status, words):
    before, as_json = desk.depot.vehicles, {"Content-Type": "application/json"}
    response = await client.post(f"/api/{path}", content=body, headers=as_json)
    assert response.status_code == status
    assert words in response.json()["detail"]
    assert desk.depot.vehicles == before


async def test_records_are_safe_in_a_spreadsheet_and_chosen_by_site_days():
    vehicle, connector = '=2*3,"é', Connector("@s1")
    desk = Desk(named_site([vehicle], "@s1"))
    desk.arrive(vehicle, leaves="00:00")
    desk.plug(vehicle, connector)
    desk.wait_until("22:00")
    desk.unplug(connector, register_kwh=1010)
    async with served(DeskAgent(desk)) as client:
        response = await client.get("/api/records.csv?from=2026-02-02&to=2026-02-02")
        (row,) = csv.DictReader(io.StringIO(response.content.decode("utf-8-sig")))
        assert (row["vehicle"], row["charger"]) == (f"'{vehicle}", "'@s1")
        assert (row["energy_kwh"], row["energy_cost"]) == ("10.0", "1.1")
        assert row["stopped"] == "2026-02-02T22:00:00-08:00"
        assert "attachment" in response.headers["content-disposition"]
        assert (await client.get("/api/records")).json()[0]["vehicle"] == vehicle
        # It is the 3rd in UTC already.
        assert (await client.get("/api/records?from=2026-02-03")).json() == []
        for query in ["from=yesterday", "to=9999-12-31", "from=2026-02-03&to=2026-02-01"]:
            refused = await client.get(f"/api/records.csv?{query}")
            assert (refused.status_code, type(refused.json()["detail"])) == (422, str)


@pytest.mark.parametrize("name", ["..", "a b?c=%41", "Lkw \\ ö"])
async def test_any_id_fits_in_a_path(name):
    desk = Desk(named_site([name], "s1"))
    desk.arrive(name)
    async with served(DeskAgent(desk)) as client:
        await client.post(f"/api/vehicles/{quote(name)}+/need", json={"required_kwh": 33})
    assert desk.depot.vehicles[name].stay.required_kwh == 33


async def test_measured_load_and_cost_so_far(client):
    windows = (await client.get("/api/load")).json()
    assert [window["start"][11:16] for window in windows] == ["21:00", "21:15"]
    assert windows[1]["site_kw"] == pytest.approx(10 + windows[1]["charging_kw"])
    cost = (await client.get("/api/cost")).json()
    assert cost["cost"]["total"] == pytest.approx(12.4 * 0.11 + 0.5)
    assert cost["saving"] == pytest.approx(cost["baseline"]["total"] - cost["cost"]["total"])


async def test_the_description_has_every_route_with_its_types():
    async with served(DeskAgent(Desk())) as client:
        description = (await client.get("/openapi.json")).json()
        assert (await client.get("/docs")).status_code == 404
    need = description["paths"]["/api/vehicles/{id}/need"]["post"]
    assert (
        "required_kwh" in need["requestBody"]["content"]["application/json"]["schema"]["properties"]
    )
    connector = description["components"]["schemas"]["ConnectorDocument"]
    assert connector["properties"]["power_kw"]["type"] == "number"


async def test_dropped_messages_are_counted_in_the_state_the_metrics_and_the_page(desk):
    agent = DeskAgent(desk)
    for minutes in (61, 60):
        agent.drops.count("gate/<b>", f"its stamp is {minutes} minutes old", desk.now)
    async with served(agent) as client:
        [drop] = (await client.get("/api/state")).json()["dropped"]
        assert (drop["count"], drop["reason"]) == (2, "its stamp is 60 minutes old")
        assert "depotwatt_messages_dropped 2.0" in (await client.get("/metrics")).text
        page = (await client.get("/")).text
    assert "2 messages dropped" in page
    assert "gate/&lt;b&gt;" in page
