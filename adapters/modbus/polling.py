"""Polling the site meter for a running agent."""

import asyncio
import time
from collections.abc import Callable
from contextlib import closing
from math import inf

from adapters.modbus.meter import Meter
from adapters.modbus.registers import MeterError
from adapters.modbus.sieve import Sieve
from adapters.settings import MeterSettings
from agent.events import MeterRead
from agent.ports import Agent

# A reboot or a lost packet is over by then, and nobody need hear of it.
ALERT_AFTER_SECONDS = 20.0
# A cause that keeps changing must not raise the alert anew each time.
REWORDED_EVERY_SECONDS = 300.0


async def poll_meter(
    settings: MeterSettings, agent: Agent, on_health: Callable[[str | None], None]
) -> None:
    sieve, alert_at = Sieve(), inf
    with closing(Meter(settings)) as meter:
        while True:
            began = time.monotonic()
            try:
                figures = await meter.read()
            except MeterError as error:
                sieve.note_failure(time.monotonic())
                alert_at = began + ALERT_AFTER_SECONDS if alert_at == inf else alert_at
                if time.monotonic() >= alert_at:
                    alert_at = began + REWORDED_EVERY_SECONDS
                    on_health(meter.told(error))
            else:
                alert_at = inf
                on_health(None)
                if sieve.passes(agent.depot, figures, time.monotonic()):
                    amps = tuple(round(each, 2) for each in figures.amps)
                    kw, swings = round(figures.kw, 3), (sieve.swing_kw, sieve.swing_amps)
                    agent.post(MeterRead(agent.now(), kw, None, amps or None, *swings))
            await asyncio.sleep(began + settings.poll_seconds - time.monotonic())
