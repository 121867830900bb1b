"""A utility's rate and another system's telemetry, all the way through."""

import json
from datetime import UTC, datetime, timedelta

import pytest

from adapters.files.site import load_settings
from depotwatt.cli import main
from depotwatt.live import running_agent
from planner.calendar import floor_to
from tests.support.inputs import site_file, write
from tests.support.mosquitto import Mosquitto, needs_mosquitto, peer
from tests.support.waiting import until

QUARTER = timedelta(minutes=15)
# Energy is cheap until midnight, but that is when the dearer demand period runs too.
EVENINGS = [[int(hour >= 18) for hour in range(24)]] * 12
RATE = {
    "energyratestructure": [[{"rate": 0.2}], [{"rate": 0.1}]],
    "demandratestructure": [[{"rate": 0.5}], [{"rate": 20}]],
    "flatdemandstructure": [[{"rate": 2, "max": 12}, {"rate": 3}]],
    **{f"{k}week{d}schedule": EVENINGS for k in ("energy", "demand") for d in ("day", "end")},
}


def test_a_plan_costs_what_it_adds_to_the_bill(tmp_path, capsys):
    def run(*words):
        assert main([*map(str, words), "--json"]) == 0
        return json.loads(capsys.readouterr().out)

    def bill(load_kw):
        rows = "".join(f"{at},{kw}\n" for at, kw in load_kw.items())
        return run("bill", site, write(tmp_path, "load.csv", f"time,kw\n{rows}"))

    write(tmp_path, "rate.json", json.dumps(RATE))
    site = site_file(tmp_path, site="base_load = 10", tariff='[tariff]\nurdb = "rate.json"')
    stay = {"vehicle": "van-1", "arrival": "2026-02-02T18:00", "departure": "2026-02-03T06:00"}
    stay |= {"arrival_kwh": 20, "required_kwh": 60, "minimum_kwh": 60}
    day = write(tmp_path, "day.json", json.dumps({"peak_so_far_kw": 10, "stays": [stay]}))
    plan = run("plan", site, day, "--seconds", 0.2)

    building_kw = {datetime(2026, 2, 2, 12, tzinfo=UTC) + n * QUARTER: 10 for n in range(96)}
    site_kw = dict(building_kw)
    for session in plan["sessions"]:
        first = floor_to(datetime.fromisoformat(session["plug_in"]), QUARTER)
        for number, kw in enumerate(session["kw"]):
            site_kw[first + number * QUARTER] += kw
    before, after = bill(building_kw), bill(site_kw)
    assert plan["cost"]["depot_energy"] == pytest.approx(40 * 0.2, abs=0.05)
    for part, name in (("energy", "depot_energy"), ("demand", "demand")):
        assert after[part] - before[part] == pytest.approx(plan["cost"][name], abs=0.05)


@needs_mosquitto
async def test_a_live_agent_follows_teslamate_and_ignores_what_was_retained(tmp_path):
    async def publish(topic, payload, retain=False):
        await until(client.client.is_connected)
        await until(
            client.client.publish(f"teslamate/cars/{topic}", payload, 1, retain).is_published
        )

    with Mosquitto(tmp_path) as broker, peer(broker.port) as client:
        more = f"""
            [mqtt]
            url = "{broker.url}"
            [ocpp]
            listen = 0
            [web]
            listen = 0
            [[telemetry]]
            preset = "teslamate"
            place = "Depot"
            aliases = {{ 1 = "van-1", 2 = "Müller 2" }}
        """
        await publish("2/geofence", "Depot", retain=True)
        settings = load_settings(site_file(tmp_path, more))
        async with running_agent(settings, tmp_path / "state") as live:
            await until(lambda: client.heard("status"))
            await publish("1/usable_battery_level", "41")
            await publish("1/geofence", "Depot")
            stay = await until(lambda: live.agent.depot.vehicles["van-1"].stay)
            assert stay.arrival_kwh == 41
            assert live.agent.depot.vehicles["Müller 2"].stay is None
            await publish("1/geofence", "")
            await until(lambda: live.agent.depot.vehicles["van-1"].stay is None)
