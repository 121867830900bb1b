import asyncio
import json
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from depotwatt.cli import main
from tests.support.agent_process import AgentProcess, site_text
from tests.support.waiting import free_port

ARRIVAL = {
    "at": "2020-06-01T18:00:00Z",
    "topic": "depot/yard/vehicles/van-1/arrival",
    "payload": {"soc_percent": 20, "departure": "2020-06-01T18:00:01Z", "required_kwh": 100},
}


@pytest.fixture
def agent(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with AgentProcess(tmp_path, site_text(chargers=2, vehicles=2)) as agent:
        yield agent


def simulating(*arguments):
    command = [sys.executable, "-m", "depotwatt", "simulate", "site.toml", *arguments]
    return asyncio.create_subprocess_exec(*command, stdout=subprocess.PIPE)


def drawing(state):
    return [c for s in state["chargers"] for c in s["connectors"] if c["status"] == "Charging"]


async def test_a_made_up_night_charges_at_once_and_an_old_trace_plays_now(agent):
    await agent.start()
    simulator = await simulating()
    try:
        state = await agent.until_state(drawing)
        assert drawing(state)[0]["vehicle"] == "van-1"
    finally:
        simulator.send_signal(signal.SIGINT)
        output = (await simulator.communicate())[0].decode()
    assert simulator.returncode == 0
    assert "van-1 is plugged in at s" in output
    assert "No vehicle has left yet." in output
    await agent.until_state(lambda state: not drawing(state))

    agent.site_file.with_name("trace.jsonl").write_text(json.dumps(ARRIVAL))
    simulator = await simulating("trace.jsonl", "--json", "--check")
    (stay,) = json.loads((await simulator.communicate())[0])["stays"]
    assert (simulator.returncode, stay["ready"]) == (1, False)
    assert stay["arrival"] > "2025"


def test_with_no_agent_it_says_how_to_start_one(agent, capsys):
    assert main(["simulate", "site.toml", "--wait", "0.1"]) == 2
    complaint = capsys.readouterr().err
    assert f"nothing listens at ws://127.0.0.1:{agent.ocpp_port}" in complaint
    assert "depotwatt run SITE" in complaint


def test_faults_of_the_agent_itself_are_for_replays(agent, capsys):
    Path("down.toml").write_text('version = 1\n[[faults]]\nkind = "agent_down"')
    assert main(["simulate", "site.toml", "--scenario", "down.toml"]) == 2
    assert "work only in `depotwatt replay`" in capsys.readouterr().err


async def test_the_agent_polls_the_meter_that_the_simulator_serves(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    meter = f'[meter]\nmodbus = "127.0.0.1:{free_port()}"\nmodel = "sunspec"\npoll_seconds = 0.1\n'
    site = site_text(1, 1).replace("grid_limit_kw = 100", "limit_amps = 60\nbase_load = 2.4")
    with AgentProcess(tmp_path, site + meter) as agent:
        await agent.start()
        simulator = await simulating()
        try:
            state = await agent.until_state(
                lambda s: s["load"]["amps_metered"] and s["load"]["amps"][0] > 55
            )
        finally:
            simulator.send_signal(signal.SIGINT)
            await simulator.communicate()
    assert state["load"]["amps"][:2] == pytest.approx([60, 60], abs=1)
    assert simulator.returncode == 0
