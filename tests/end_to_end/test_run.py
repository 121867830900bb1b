"""`depotwatt run` through crashes and faults. Starting is dear, so each test is a long story."""

import asyncio
import json
import signal
import socket
import subprocess
import sys
import time
from contextlib import suppress
from datetime import timedelta

import psutil
import pytest

from adapters.files.site import load_settings
from agent.clock import WallClock
from depotwatt.cli import main
from depotwatt.live import running_agent
from tests.support.agent_process import AgentProcess, in_hours, site_text
from tests.support.mosquitto import Mosquitto, needs_mosquitto, peer
from tests.support.plain_charger import plain_charger
from tests.support.waiting import until

SITE = site_text(chargers=2, vehicles=3)
# The first start of all compiles the planner.
FIRST_PLAN_SECONDS = 200
linux_only = pytest.mark.skipif(sys.platform != "linux", reason="it needs Linux's process controls")


def in_a_hurry():
    """It can be met only by charging at full power from now on."""
    return {"soc_percent": 20, "departure": in_hours(2), "required_kwh": 140}


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def alerts_on(subject, client):
    """Whether each message about it said that it was cleared."""
    return [alert["cleared"] for alert in client.heard("alerts") if alert["subject"] == subject]


def meter_readings(trace):
    lines = map(json.loads, trace.splitlines())
    return [line["payload"]["kw"] for line in lines if line["topic"].endswith("/meter")]


@linux_only
async def test_kill_9_loses_nothing_that_was_acknowledged_and_control_resumes(tmp_path, capsys):
    with AgentProcess(tmp_path, SITE) as agent:
        await agent.start()
        with peer(agent.mqtt_port) as client:
            await client.publish("vehicles/van-1/arrival", in_a_hurry())
            async with plain_charger(agent.ocpp_port, "s1") as before:
                await before.plug_in("VAN1")
                await until(lambda: before.amps() == 80, FIRST_PLAN_SECONDS)
                [worker] = agent.workers()
                worker.suspend()
                sent = [
                    client.client.publish("depot/yard/meter", f'{{"kw": {n / 100}}}', qos=1)
                    for n in range(2000)
                ]
                await until(sent[30].is_published)
                await agent.stop(signal.SIGKILL)
        await until(lambda: has_ended(worker))
        acknowledged = [n / 100 for n, message in enumerate(sent) if message.is_published()]
        assert meter_readings(agent.export())[: len(acknowledged)] == acknowledged

        await agent.start()
        async with plain_charger(agent.ocpp_port, "s1", boot=False) as after:
            await until(lambda: after.amps() == 80)
            async with plain_charger(agent.ocpp_port, "s2") as other:
                await other.plug_in("VAN2")
        assert other.transaction_id != before.transaction_id

        with peer(agent.mqtt_port) as client:
            await client.publish("vehicles/van-1/departure", {})
        (tmp_path / "trace.jsonl").write_text(agent.export())
    assert main(["replay", str(agent.site_file), str(tmp_path / "trace.jsonl"), "--json"]) == 0
    assert [stay["vehicle"] for stay in json.loads(capsys.readouterr().out)["stays"]] == ["van-1"]


@linux_only
@needs_mosquitto
async def test_each_fault_raises_an_alert_that_clears_itself_and_control_goes_on(tmp_path):
    with (
        Mosquitto(tmp_path) as broker,
        AgentProcess(tmp_path, SITE, broker.url) as agent,
        peer(broker.port) as client,
    ):
        await agent.start()
        await until(lambda: client.heard("status"))
        await client.publish("vehicles/van-1/arrival", in_a_hurry())
        async with plain_charger(agent.ocpp_port, "s1") as charger:
            await charger.plug_in("VAN1")
            await until(lambda: client.heard("plan"), FIRST_PLAN_SECONDS)
            await until(lambda: charger.amps() == 80)
            await restart_the_broker(agent, broker, client)
            await fill_the_disk(agent, client, charger)
            await stall_and_kill_the_planner(agent, client, charger)
        await agent.stop(signal.SIGKILL)
        await until(lambda: client.heard("status")[-1] == {"status": "offline"})
    assert "Traceback" not in "".join(agent.log)


async def restart_the_broker(agent, broker, client):
    def broker_alerts(state):
        return [alert for alert in state["alerts"] if alert["subject"] == "broker"]

    broker.stop()
    await agent.until_state(broker_alerts)
    client.messages.clear()
    broker.start()
    await agent.until_state(lambda state: not broker_alerts(state))
    await until(lambda: all(map(client.heard, ["status", "plan", "tasks"])))


async def fill_the_disk(agent, client, charger):
    process = psutil.Process(agent.process.pid)
    unlimited = process.rlimit(psutil.RLIMIT_FSIZE)
    size = (agent.state_dir / "journal.sqlite-wal").stat().st_size
    process.rlimit(psutil.RLIMIT_FSIZE, (size, unlimited[1]))
    # More than Mosquitto sends without an acknowledgement.
    for n in range(30):
        await client.publish("meter", {"kw": 19 + n / 100})
    await client.publish("limit", {"until": in_hours(3), "kw": 0})
    await until(lambda: charger.amps() == 0 and alerts_on("store", client) == [False])
    process.rlimit(psutil.RLIMIT_FSIZE, unlimited)
    await until(lambda: alerts_on("store", client) == [False, True])
    assert len(meter_readings(agent.export())) == 30


async def stall_and_kill_the_planner(agent, client, charger):
    def planner_alerts(state):
        return [alert["text"] for alert in state["alerts"] if alert["subject"] == "planner"]

    await agent.until_state(lambda state: not planner_alerts(state))
    [worker] = agent.workers()
    worker.suspend()
    await client.publish("limit", {"until": in_hours(3), "kw": 100})
    await agent.until_state(planner_alerts)
    await until(lambda: charger.amps() == 80)
    # On a slow machine the agent has given up on it by now.
    with suppress(psutil.NoSuchProcess):
        worker.kill()
    await agent.until_state(lambda state: not planner_alerts(state))
    assert agent.workers() != [worker]


@linux_only
async def test_a_service_under_systemd_from_start_to_sigterm(tmp_path, tmp_path_factory):
    notices = []
    address = str(tmp_path_factory.mktemp("sd") / "notify")
    with (
        socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd,
        AgentProcess(tmp_path, SITE, mqtt_lines='password = "open sesame"') as agent,
    ):
        systemd.bind(address)
        asyncio.get_running_loop().add_reader(systemd, lambda: notices.append(systemd.recv(99)))
        options = "--log-format", "json", "--log-level", "debug"
        await agent.start(*options, NOTIFY_SOCKET=address, WATCHDOG_USEC="300000")
        await until(lambda: b"READY=1" in notices and notices.count(b"WATCHDOG=1") > 1)

        second = await asyncio.to_thread(subprocess.run, agent.command, capture_output=True)
        assert second.returncode == 2
        assert b"in use by another running agent" in second.stderr

        [worker] = agent.workers()
        assert not [m for m in psutil.Process(agent.process.pid).memory_maps() if "numba" in m.path]
        with peer(agent.mqtt_port, login=("depot", "open sesame")) as client:
            await client.publish("open sesame", {})
            await until(lambda: client.heard("status") and "rejected" in "".join(agent.log))
            assert not any("sesame" in agent.get(path) for path in ("/", "/api/state", "/metrics"))
            assert await agent.stop(signal.SIGTERM) == 0
            await until(lambda: client.heard("status")[-1] == {"status": "offline"})
        await until(lambda: b"STOPPING=1" in notices and "stopped" in agent.log[-1])
        asyncio.get_running_loop().remove_reader(systemd)
    assert has_ended(worker)
    assert "error" not in {json.loads(line)["level"] for line in agent.log}
    assert "sesame" not in "".join(agent.log)
    assert not any(b"sesame" in path.read_bytes() for path in agent.state_dir.iterdir())


async def test_a_step_of_the_clock_gets_the_chargers_limits_that_need_no_clock(tmp_path):
    files, offset = AgentProcess(tmp_path, SITE), timedelta()
    clock = WallClock(lambda: time.time() + offset.total_seconds())
    async with (
        running_agent(load_settings(files.site_file), files.state_dir, clock) as live,
        plain_charger(live.ocpp.port, "s1") as charger,
    ):
        with peer(live.mqtt.port) as client:
            await client.publish("vehicles/van-1/arrival", in_a_hurry())
            await charger.plug_in("VAN1")
            await until(lambda: charger.amps() == 80, FIRST_PLAN_SECONDS)
            offset = timedelta(hours=25)
            await until(lambda: "startSchedule" not in charger.lease)
            # The old plan is a day past, so full power comes back with the new one.
            await until(lambda: charger.lease["chargingSchedulePeriod"][0]["limit"] == 80)
            assert "startSchedule" not in charger.lease
            await until(lambda: alerts_on("clock", client) == [False])


def test_a_port_in_use_exits_2(tmp_path):
    agent = AgentProcess(tmp_path, SITE)
    with socket.create_server(("127.0.0.1", agent.ocpp_port)):
        run = subprocess.run(agent.command, capture_output=True, text=True)
    assert run.returncode == 2
    assert f"127.0.0.1:{agent.ocpp_port}" in run.stderr
    assert "Traceback" not in run.stderr
