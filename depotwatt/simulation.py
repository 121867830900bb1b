"""A simulated yard against an agent that runs elsewhere, in real time."""

import asyncio
import time
from collections.abc import AsyncIterator, Sequence
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path

from rich.console import Console

from adapters.errors import BadInput
from adapters.files.trace import Trace
from adapters.mqtt.message import Message
from adapters.outcome import Outcome
from adapters.settings import Settings
from agent.events import MeterRead
from depotwatt.signals import stop_event
from depotwatt.terminal.live import LiveView
from depotwatt.terminal.progress import waiting
from simulators.live import REDIAL_SECONDS, LiveYard
from simulators.meter import serve_meter
from simulators.nights import made_up_night, shifted
from simulators.scenario import Scenario
from simulators.scenario_file import load_scenario
from simulators.telemetry import Telemetry

_NOTES_SHOWN = 20
# Long enough for the MQTT client to try again.
_BROKER_SECONDS = 3.0


@dataclass(frozen=True)
class Simulation:
    settings: Settings
    trace: Trace | None = None
    scenario_file: Path | None = None
    host: str | None = None

    async def run(self, console: Console, wait_seconds: float, seconds: float | None) -> Outcome:
        """Play to the last departure, for `seconds`, or until Ctrl-C, whichever is first."""
        # A bad scenario should not have to wait for the agent.
        self._night(_now())
        async with Telemetry(self.settings, self.host).connected() as telemetry:
            with waiting(console, "Looking for the agent."):
                live = await self._join(telemetry, wait_seconds)
            live.bulletin.unread += live.yard.notes[:_NOTES_SHOWN]
            title = f"Simulating {live.site.id} in real time. Ctrl-C ends it."
            view = LiveView(console, live, [title])
            async with self._metered(live), live.joined():
                async with view.shown():
                    stop = stop_event()
                    if seconds is not None:
                        asyncio.get_running_loop().call_later(seconds, stop.set)
                    await live.run(stop, view.look)
                outcome = live.outcome()
                await live.leave()
        return outcome

    @asynccontextmanager
    async def _metered(self, live: LiveYard) -> AsyncIterator[None]:
        def reading() -> MeterRead | None:
            live.now()
            return live.yard.polled()

        async with AsyncExitStack() as stack:
            if (meter := self.settings.meter) is not None:
                live.yard.is_polled = True
                serving = serve_meter(meter, live.site.supply.voltage, reading)
                try:
                    await stack.enter_async_context(serving)
                except OSError:
                    live.bulletin.unread.append(
                        f"no meter is simulated, since {meter.modbus} is taken or is not this "
                        'machine\'s; for one, set [meter] modbus = "127.0.0.1:5020"'
                    )
            yield

    async def _join(self, telemetry: Telemetry, wait_seconds: float) -> LiveYard:
        """The night starts once a charger is in. With no broker, drivers find their own way."""
        deadline = time.monotonic() + wait_seconds
        while True:
            live = LiveYard(self.settings, telemetry, *self._night(_now()), _now, self.host)
            if await live.dial_in():
                await telemetry.await_agent(min(wait_seconds, _BROKER_SECONDS))
                return live
            if time.monotonic() >= deadline:
                problem = list(live.dial_problems.values())[-1]
                raise BadInput(
                    f"found no agent for site {live.site.id!r}: {problem}. "
                    "Start one on the same site file with `depotwatt run SITE --state DIR`."
                )
            await asyncio.sleep(REDIAL_SECONDS)

    def _night(self, start: datetime) -> tuple[Sequence[Message], Scenario]:
        site, shift, start = self.settings.site, timedelta(), start.replace(microsecond=0)
        if self.trace is None:
            messages = made_up_night(site, start)
        else:
            shift = start - self.trace.messages[0].at
            messages = shifted(site, self.trace.messages, shift)
        if self.scenario_file is None:
            return messages, Scenario()
        scenario = load_scenario(self.scenario_file, site, start - shift, shift)
        if scenario.agent_down or scenario.planner_down or scenario.broker_down:
            raise BadInput(
                f"{self.scenario_file}: agent_down, planner_down and broker_down work only in "
                "`depotwatt replay`. Remove them here, and stop the agent or the broker yourself."
            )
        return messages, scenario


def _now() -> datetime:
    return datetime.now(UTC)
