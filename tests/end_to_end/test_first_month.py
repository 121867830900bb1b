"""Each step of docs/first-month.md, on one real process that is never restarted until the last."""

import asyncio
import io
import signal

import httpx
import pytest

from depotwatt.cli import main
from tests.support.agent_process import AgentProcess, in_hours, site_text
from tests.support.mosquitto import peer
from tests.support.phones import a_phone
from tests.support.plain_charger import plain_charger
from tests.support.waiting import until

NEW_VAN = '[[vehicles]]\nid = "van-9"\nid_tag = "VAN9"\nbattery_kwh = 90\nmax_kw = 19.2\n'
TARIFF = '[tariff]\nenergy = [{ from = "00:00", price = 0.1 }]\n'


def edit(agent, old, new):
    text = agent.site_file.read_text()
    assert old in text
    agent.site_file.write_text(text.replace(old, new))


async def test_a_month_of_changes_and_a_move_to_a_new_box(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("sys.stdin", io.StringIO("a long phrase\n"))
    main(["user", "Office", "manager"])
    head, rest = site_text(chargers=2, vehicles=1).split("[tariff]")
    site = head + TARIFF + rest[rest.index("[[chargers]]") :]
    with a_phone() as phone, AgentProcess(tmp_path, site) as agent:
        await agent.start()
        url = f"http://127.0.0.1:{agent.web_port}"
        async with (
            httpx.AsyncClient(base_url=url, trust_env=False) as web,
            plain_charger(agent.ocpp_port, "s1") as s1,
        ):
            await add_a_van(agent, web, s1)
            await refuse_bad_files(agent, web)
            await lower_the_limit(agent, web, s1)
            await change_the_tariff(agent, web, s1)
            await replace_a_charger(agent, web)
            await add_a_login_and_a_phone(agent, web, phone, capsys.readouterr().out)
            before = (await web.get("/api/history")).json()
            assert main(["backup", "--state", str(agent.state_dir), str(tmp_path / "copy")]) == 0
            assert main(["backup", "--state", str(agent.state_dir), str(tmp_path / "copy")]) == 2
            await agent.stop(signal.SIGKILL)
            assert "secret-hook" not in "".join(agent.log)

            agent.command[-1] = tmp_path / "copy"
            await agent.start()
            after, state = [(await web.get(f"/api/{p}")).json() for p in ("history", "state")]
    assert (after["vehicles"], after["actions"]) == (before["vehicles"], before["actions"])
    assert state["chargers"][0]["connectors"][0]["vehicle"] == "van-9"


async def reloaded(web):
    answer = await web.post("/api/reload")
    assert answer.status_code == 200, answer.text
    return answer.json()["changes"]


async def add_a_van(agent, web, s1):
    arrival = {"soc_percent": 10, "departure": in_hours(2), "required_kwh": 85}
    with peer(agent.mqtt_port) as telemetry:
        await telemetry.publish("vehicles/van-9/arrival", arrival)
        await agent.until_state(lambda state: "van-9 has arrived" in str(state["alerts"]))
        edit(agent, "[mqtt]", f"{NEW_VAN}[mqtt]")
        agent.process.send_signal(signal.SIGHUP)
        await agent.until_state(lambda state: state["vehicles"][1:])
        await telemetry.publish("vehicles/van-9/arrival", arrival)
        state = await agent.until_state(lambda state: state["vehicles"][1]["home"])
    assert "has arrived" not in str(state["alerts"])
    await s1.plug_in("VAN9")
    await until(lambda: s1.amps() == 80, 120)


async def refuse_bad_files(agent, web):
    for old, new, words in [
        ("grid_limit_kw = 100", "grid_limt_kw = 5", 'line 4: [site] has no key "grid_limt_kw"'),
        (f":{agent.web_port}", ":1", "[web] listen takes a restart"),
    ]:
        edit(agent, old, new)
        answer = await web.post("/api/reload")
        assert answer.status_code == 422
        assert words in answer.json()["errors"][0].replace("'", '"')
        state = await agent.until_state(lambda state: "was not taken" in str(state["alerts"]))
        assert state["load"]["limit_kw"] == 100
        agent.site_file.write_text(old.join(agent.site_file.read_text().rsplit(new, 1)))
    assert await reloaded(web) == []
    await agent.until_state(lambda state: "was not taken" not in str(state["alerts"]))


async def lower_the_limit(agent, web, s1):
    """s2 has never connected, so it counts at its 19.2 kW, and 12 are left."""
    edit(agent, "grid_limit_kw = 100", "grid_limit_kw = 31.2")
    assert await reloaded(web) == ["grid limit from 100 to 31.2 kW"]
    await until(lambda: s1.amps() <= 50)
    edit(agent, "grid_limit_kw = 31.2", "grid_limit_kw = 100")
    await reloaded(web)


async def change_the_tariff(agent, web, s1):
    await s1.meter(20, 10_000)
    edit(agent, "price = 0.1 ", "price = 0.4 ")
    assert await reloaded(web) == ["changed tariff"]
    await s1.meter(30, 10_000)
    (van,) = (await web.get("/api/history")).json()["vehicles"]
    assert (van["id"], van["cost"]) == ("van-9", pytest.approx(0.02 * 0.1 + 0.01 * 0.4))


async def replace_a_charger(agent, web):
    async with plain_charger(agent.ocpp_port, "s2") as s2:
        await s2.plug_in("VAN1")
        await s2.meter(10, 5_000)
        edit(agent, 'id = "s2"', 'id = "s3"')
        assert await reloaded(web) == ["added charger s3", "removed charger s2"]
        await until(lambda: s2.amps() == 0)
        await agent.until_state(lambda state: "s2 is no longer in" in str(state["alerts"]))
        await web.post("/api/vehicles/van-1/departure")
    await agent.until_state(lambda state: [c["id"] for c in state["chargers"]] == ["s1", "s3"])
    (record,) = (await web.get("/api/records")).json()
    assert (record["vehicle"], record["charger"], record["energy_kwh"]) == ("van-1", "s2", 0.01)
    async with plain_charger(agent.ocpp_port, "s3"):
        await agent.until_state(lambda state: state["chargers"][1]["online"])
    with pytest.raises(Exception, match="404"):
        async with plain_charger(agent.ocpp_port, "s2"):
            pass
    await agent.until_state(lambda state: any(a["subject"] == "s2" for a in state["alerts"]))


async def add_a_login_and_a_phone(agent, web, phone, login):
    edit(agent, "[mqtt]", f'{login}[[notify]]\nurl = "{phone.url}"\nsend = "departures"\n[mqtt]')
    assert await asyncio.to_thread(main, ["check", str(agent.site_file), "--notify"]) == 0
    assert await reloaded(web) == ["added user Office", "changed notify"]
    assert (await web.get("/api/state")).status_code == 401
    await web.post("/login", json={"name": "office", "password": "a long phrase"})
    await until(lambda: phone.messages[1:])
    (test,), (short,) = phone.lines
    assert (test[:14], short[:16]) == ("This is a test", "van-9 will leave")
