"""`depotwatt run` as a real process, on free ports of loopback."""

import asyncio
import json
import os
import subprocess
import sys
import threading
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from urllib.request import ProxyHandler, build_opener

import psutil

from tests.support.waiting import free_port, until


def in_hours(hours):
    return (datetime.now(UTC) + timedelta(hours=hours)).isoformat()


def site_text(chargers, vehicles, grid_limit_kw=100):
    """Chargers s1, s2, ... of 19.2 kW and vans van-1, van-2, ... The next three hours are dear."""
    hour = datetime.now(UTC).hour
    bands = sorted((f"{(hour + n) % 24:02}:00", price) for n, price in [(0, 0.24), (3, 0.06)])
    energy = ", ".join(f'{{ from = "{start}", price = {price} }}' for start, price in bands)
    return "".join(
        [
            f'[site]\nid = "yard"\ntimezone = "UTC"\ngrid_limit_kw = {grid_limit_kw}\n',
            f"[tariff]\ndemand_charge_per_kw = 8.0\nenergy = [{energy}]\n",
            *(
                f'[[chargers]]\nid = "s{n}"\nmax_kw = 19.2\nvoltage = 240\nphases = 1\n'
                for n in range(1, chargers + 1)
            ),
            *(
                f'[[vehicles]]\nid = "van-{n}"\nid_tag = "VAN{n}"\n'
                "battery_kwh = 150\nmax_kw = 19.2\n"
                for n in range(1, vehicles + 1)
            ),
        ]
    )


class AgentProcess:
    """Use it in a `with`. It can be started again on the same state and ports."""

    def __init__(self, folder, site, broker_url=None, mqtt_lines=""):
        self.site_file, self.state_dir = folder / "site.toml", folder / "state"
        self.mqtt_port, self.ocpp_port, self.web_port = free_port(), free_port(), free_port()
        mqtt = f'url = "{broker_url}"' if broker_url else f'listen = "127.0.0.1:{self.mqtt_port}"'
        self.site_file.write_text(
            f"{site}[mqtt]\n{mqtt}\n{mqtt_lines}\n"
            f'[ocpp]\nlisten = "127.0.0.1:{self.ocpp_port}"\n'
            f'[web]\nlisten = "127.0.0.1:{self.web_port}"\n'
        )
        self.command = [sys.executable, "-m", "depotwatt", "run", self.site_file]
        self.command += ["--state", self.state_dir]
        self.process = None
        self.log = []

    async def start(self, *options, **env):
        self.log = log = []
        self.process = process = subprocess.Popen(  # noqa: ASYNC220 (it does not wait)
            [*self.command, *options], stderr=subprocess.PIPE, text=True, env=os.environ | env
        )
        threading.Thread(target=self._read_log, args=(process.stderr, log), daemon=True).start()
        await until(lambda: "page: " in "".join(log) or process.poll() is not None, 120)
        assert process.poll() is None, "".join(log)

    @staticmethod
    def _read_log(stream, log):
        with stream:
            for line in stream:
                log.append(line)

    async def stop(self, signal_number):
        self.process.send_signal(signal_number)
        return await asyncio.to_thread(self.process.wait, 30)

    def workers(self):
        return psutil.Process(self.process.pid).children()

    def cpu_seconds(self):
        return sum(sum(process.cpu_times()[:2]) for process in self._family())

    def memory_mb(self):
        return sum(process.memory_info().rss for process in self._family()) / 1e6

    def _family(self):
        return [psutil.Process(self.process.pid), *self.workers()]

    def get(self, path):
        url = f"http://127.0.0.1:{self.web_port}{path}"
        with build_opener(ProxyHandler({})).open(url, timeout=30) as response:
            return response.read().decode()

    async def state(self):
        return json.loads(await asyncio.to_thread(self.get, "/api/state"))

    async def until_state(self, condition, seconds=120):
        async with asyncio.timeout(seconds):
            while not condition(state := await self.state()):  # noqa: ASYNC110 (HTTP is polled)
                await asyncio.sleep(0.1)
        return state

    def export(self):
        command = [sys.executable, "-m", "depotwatt", "export", "--state", self.state_dir]
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout

    def __enter__(self):
        return self

    def __exit__(self, *_):
        if self.process is not None:
            with suppress(ProcessLookupError):
                self.process.kill()
            self.process.wait()
