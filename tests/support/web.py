"""Depots to serve, on a clock that stands still, and a browser to watch them."""

import re
import shutil
from collections.abc import Awaitable, Callable
from contextlib import asynccontextmanager
from dataclasses import dataclass, replace
from datetime import datetime
from html import unescape

import httpx
import pytest
from playwright.async_api import async_playwright

from adapters.current import Current
from adapters.settings import Address, Settings, WebSettings
from adapters.web.office import Office
from adapters.web.server import serve_web
from agent.clock import ManualClock
from agent.commands import KeepRecord
from agent.drops import Drops
from agent.service import Service
from depotwatt.demo.stepping import Stepper
from depotwatt.live import running_agent
from planner.calendar import MINUTE
from planner.routing.orders import Customer, DeliveryOrders, Place, Station
from planner.routing.route import Need, Route, Stop, Unserved
from simulators.live import LiveYard
from simulators.scenario import Scenario
from simulators.telemetry import Telemetry
from tests.support.sites import at, small_site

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


class DeskAgent:
    """The real core and planner behind the `Agent` port, with no journal and no sockets."""

    def __init__(self, desk):
        self.desk = desk
        self.drops = Drops()

    @property
    def depot(self):
        return self.desk.depot

    def now(self):
        return self.desk.now

    async def submit(self, *events):
        return [self.desk.send(event) for event in events]

    async def records(self, start, end):
        latest = {c.record.transaction_id: c.record for c in self.desk.sent(KeepRecord)}
        return [record for record in latest.values() if start <= record.stopped < end]


def office_of(agent, folder=None, users=(), **web):
    web = WebSettings(**{"listen": ANY_PORT} | web)
    return Office(Current(Settings(agent.depot.site, web=web, users=users)), folder)


@asynccontextmanager
async def served(agent, office=None, **web):
    """An HTTP client of a real server for the agent."""
    office = office or office_of(agent, **web)
    async with (
        serve_web(office.current.settings, agent, office) as address,
        httpx.AsyncClient(
            base_url=f"http://{address}", trust_env=False, verify=False, timeout=60
        ) as client,
    ):
        yield client


def text_of(html):
    """The words that a reader sees, with plain spaces."""
    words = unescape(re.sub(r"<style>.*?</style>|<[^>]*>", " ", html, flags=re.DOTALL))
    return re.sub(r" (?=[,.:])", "", " ".join(words.split()))


def named_site(vehicles, charger):
    site = small_site(chargers=1, vehicles=len(vehicles))
    renamed = (replace(v, id=name) for v, name in zip(site.vehicles, vehicles, strict=True))
    return replace(site, vehicles=tuple(renamed), chargers=(replace(site.chargers[0], id=charger),))


def one_route(vehicle="van-1", missing_kwh=0.0):
    """120 km with one public stop, and a customer who is left out."""

    def stop(name, kind, place, km, clock, arrival_kwh, added_kwh=0.0):
        times = (at(clock), at(clock), at(clock) + added_kwh * MINUTE)
        charges = (arrival_kwh, arrival_kwh + added_kwh)
        return Stop(name, kind, place, km, *times, *charges, cost=0.4 * added_kwh)

    home, shop, station = Place(0, 0), Place(30, 0), Place(30, 40)
    stops = (
        stop("depot", "depot", home, 0, "07:00", 80),
        stop("shop", "customer", shop, 30, "07:30", 56),
        stop("hub", "station", station, 70, "08:15", 24, added_kwh=31),
        stop("depot", "depot", home, 120, "09:40", 15),
    )
    customers = (Customer("shop", shop), Customer("island", Place(0, 40)))
    orders = DeliveryOrders(customers, (Station("hub", station, 60, ((0, 0.4),)),), home)
    route = Route(vehicle, stops, 100, Need(100, 70, 0.4), missing_kwh)
    return orders, (route,), (Unserved("island", "it is out of reach"),)


@dataclass
class StagedNight:
    url: str
    agent: Service
    yard: LiveYard
    advance_to: Callable[[datetime], Awaitable[None]]


@asynccontextmanager
async def staged_night(folder, settings, messages, scenario=None):
    clock = ManualClock(messages[0].at - 15 * MINUTE)
    anywhere = _listening(settings, ANY_PORT, ANY_PORT, ANY_PORT)
    async with running_agent(anywhere, folder, clock, unhurried=True) as live:
        await live.agent.planner.ready.wait()
        found = _listening(settings, live.mqtt, live.ocpp, live.web)
        async with Telemetry(found).connected() as telemetry:
            await telemetry.await_agent(60)
            yard = LiveYard(
                found, telemetry, messages, scenario or Scenario(), clock.now, meter_seconds=300
            )
            async with yard.joined():
                stepper = Stepper(clock, live.agent, yard)
                yield StagedNight(f"http://{live.web}/", live.agent, yard, stepper.advance_to)


def _listening(settings, mqtt, ocpp, web):
    return replace(
        settings,
        mqtt=replace(settings.mqtt, listen=mqtt),
        ocpp=replace(settings.ocpp, listen=ocpp),
        web=replace(settings.web, listen=web),
    )
