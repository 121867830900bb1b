"""The real agent with a simulated yard on a clock that stands still, and a browser to watch it."""

import shutil
from contextlib import asynccontextmanager
from dataclasses import dataclass, replace

import pytest
from playwright.async_api import async_playwright

from adapters.settings import Address
from agent.clock import ManualClock
from agent.service import Service
from depotwatt.demo.stepping import Stepper
from depotwatt.live import running_agent
from planner.calendar import MINUTE, floor_to
from simulators.live import LiveYard
from simulators.scenario import Scenario
from simulators.telemetry import reaching_agent

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
    "--disable-quic",
    "--disable-sync",
    "--no-first-run",
]
ANY_PORT = Address("127.0.0.1", 0)
PHONE, DESK = {"width": 390, "height": 844}, {"width": 1280, "height": 900}

needs_chromium = pytest.mark.skipif(CHROMIUM is None, reason="chromium is not on the PATH")


@asynccontextmanager
async def chromium():
    async with async_playwright() as playwright:
        browser = await playwright.chromium.launch(executable_path=CHROMIUM, args=QUIET)
        try:
            yield browser
        finally:
            await browser.close()


@dataclass
class StagedNight:
    url: str
    agent: Service
    yard: LiveYard
    stepper: Stepper

    async def advance_to(self, at):
        yard = self.yard.yard
        await self.stepper._settle()
        while yard.now < at:
            await self.stepper._step_to(min(at, yard.next_change(), floor_to(yard.now, MINUTE) + MINUTE))


@asynccontextmanager
async def staged_night(folder, settings, messages, scenario=None, search_work=0.02):
    clock = ManualClock(messages[0].at - 15 * MINUTE)
    anywhere = _listening(settings, ANY_PORT, ANY_PORT, ANY_PORT)
    async with running_agent(anywhere, folder, clock, search_work) as live:
        await live.agent.planner_ready()
        found = _listening(settings, live.mqtt, live.ocpp, live.web)
        async with reaching_agent(found, 60) as telemetry:
            yard = LiveYard(found, telemetry, messages, scenario or Scenario(), clock.now)
            async with yard.joined():
                stepper = Stepper(clock, live.agent, yard)
                yield StagedNight(f"http://{live.web}/", live.agent, yard, stepper)


def _listening(settings, mqtt, ocpp, web):
    return replace(
        settings,
        mqtt=replace(settings.mqtt, listen=mqtt),
        ocpp=replace(settings.ocpp, listen=ocpp),
        web=replace(settings.web, listen=web),
    )
