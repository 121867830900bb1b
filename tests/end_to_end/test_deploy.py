"""No container engine or systemd runs in the tests, so these hold their files to the product."""

import json
import re
import shlex
import subprocess
import sys
from asyncio import to_thread
from pathlib import Path

import yaml

from adapters.files.site import load_settings
from agent.events import HealthChanged
from depotwatt.cli import parse
from tests.support.core import Desk
from tests.support.web import DeskAgent, served

ROOT = Path(__file__).parents[2]
DOCKERFILE = (ROOT / "Dockerfile").read_text()
HEALTH_CHECK, COMMAND = map(json.loads, re.findall(r"CMD (\[.*)", DOCKERFILE))


def test_compose_gives_the_image_what_its_command_and_site_file_ask_for(monkeypatch):
    for name in re.findall(r"([A-Z0-9]+_PASSWORD)=", (ROOT / "docs/going-live.md").read_text()):
        monkeypatch.setenv(name, "only-for-this-test")
    settings, args = load_settings(ROOT / "deploy/site/site.toml"), parse(COMMAND)
    services = yaml.safe_load((ROOT / "deploy/compose.yaml").read_text())["services"]
    ports = [settings.web.listen.port, settings.ocpp.listen.port]
    assert services["depotwatt"]["ports"] == [f"{port}:{port}" for port in ports]
    assert services["depotwatt"]["volumes"] == [
        f"./site:{args.site.parent}:ro",
        f"state:{args.state}",
    ]
    assert settings.mqtt.url == "mqtt://mosquitto:1883"
    assert f"passwords {settings.mqtt.username} " in services["mosquitto"]["command"][-1]


def test_the_unit_keeps_its_state_where_it_may_write():
    unit = dict(re.findall(r"(?m)^(\w+)=(.*)", (ROOT / "deploy/depotwatt.service").read_text()))
    args = parse(shlex.split(unit["ExecStart"])[1:])
    assert args.state == Path("/var/lib", unit["StateDirectory"])
    assert unit["Environment"] == f"NUMBA_CACHE_DIR=/var/cache/{unit['CacheDirectory']}"


async def test_the_health_check_follows_the_agent():
    desk = Desk()
    async with served(DeskAgent(desk)) as client:
        code = HEALTH_CHECK[-1].replace("8080", str(client.base_url.port))
        for fault, status in (None, 0), ("It is full.", 1):
            desk.tell(HealthChanged, "store", fault)
            assert await to_thread(subprocess.call, [sys.executable, "-c", code]) == status
