"""Set the demo's depot up, play its night, and take it all down again."""

import asyncio
import json
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory

from rich.console import Console

from adapters.errors import BadInput
from adapters.files.site import load_settings
from adapters.files.summary_json import summary_document
from adapters.files.trace import load_trace
from adapters.mqtt.message import Message
from adapters.mqtt.topics import prefix
from adapters.outcome import Outcome
from adapters.settings import Address, Settings
from adapters.wording import Words
from agent.background import in_background
from agent.clock import ManualClock
from agent.service import Service
from depotwatt.demo.baseline import baseline_in_worker
from depotwatt.demo.prelude import play_uncontrolled
from depotwatt.demo.stepping import Stepper
from depotwatt.live import Live, running_agent
from depotwatt.terminal.live import LiveView
from depotwatt.terminal.progress import waiting
from depotwatt.terminal.summary import print_summary
from simulators.live import LiveYard
from simulators.scenario import Scenario
from simulators.telemetry import Telemetry
from simulators.yard.habits import Habits

FOLDER = Path(__file__).parent
_ANY_PORT = Address("127.0.0.1", 0)
_JOIN_SECONDS = 60
# Long enough to load what an earlier run has compiled.
_LOADING_SECONDS = 3
# The crew is often a little late, and the vans' gauges are a little off.
SCENARIO = Scenario(habits=Habits(crew_late_minutes=10, soc_error_percent=0.3))
NIGHTS_A_MONTH = 21


def demo_depot() -> tuple[Settings, Sequence[Message]]:
    settings = load_settings(FOLDER / "site.toml")
    messages = load_trace(FOLDER / "night.jsonl", settings).messages
    topic, document = prefix(settings.site.id) + "orders", (FOLDER / "orders.json").read_bytes()
    # The orders come in the afternoon, once the night's stays have been announced.
    orders = Message(messages[0].at, topic, document)
    return settings, sorted([*messages, orders], key=lambda message: message.at)


@dataclass
class Demo:
    console: Console
    settings: Settings
    messages: Sequence[Message]
    speed: float
    as_json: bool = False
    # None until the night is over.
    outcome: Outcome | None = None

    async def run(self, *, stay: bool = False) -> None:
        clock = ManualClock(self.messages[0].at)
        async with _agent(self.settings, clock) as served:
            await self._warm_up(served.agent)
            page = f"http://{served.web}/"
            async with self._yard(served, clock) as live, self._baseline() as baseline:
                await self._play(Stepper(clock, served.agent, live), live, page)
                if not baseline.done():
                    with waiting(self.console, "Finishing the baseline's night."):
                        await baseline
                self._report(live.outcome(), baseline.result())
                if stay:
                    self.console.print(f"\nThe page stays up at {page} until you press Ctrl-C.")
                    await asyncio.Event().wait()

    async def _warm_up(self, agent: Service) -> None:
        agent.searches.start_router()
        with suppress(TimeoutError), waiting(self.console, "Starting the planner."):
            return await asyncio.wait_for(_all_started(agent), _LOADING_SECONDS)
        async with in_background(self._pass_the_time()):
            return await _all_started(agent)

    async def _pass_the_time(self) -> None:
        if self.console.is_interactive:
            night = self.settings.site, self.messages, SCENARIO.habits
            await play_uncontrolled(self.console, *night)
        with waiting(self.console, "Compiling the planner and the route search, once."):
            await asyncio.Event().wait()

    @asynccontextmanager
    async def _yard(self, served: Live, clock: ManualClock) -> AsyncIterator[LiveYard]:
        found = _listening(self.settings, served.mqtt or _ANY_PORT, served.ocpp, served.web)
        async with Telemetry(found).connected() as telemetry:
            await telemetry.await_agent(_JOIN_SECONDS)
            seconds = found.ocpp.meter_seconds
            live = LiveYard(found, telemetry, self.messages, SCENARIO, clock.now, None, seconds)
            async with live.joined():
                yield live

    @asynccontextmanager
    async def _baseline(self) -> AsyncIterator[asyncio.Task[Outcome]]:
        night = self.settings.site, self.messages, SCENARIO.habits
        task = asyncio.create_task(baseline_in_worker(*night))
        try:
            yield task
        finally:
            task.cancel()
            await asyncio.wait([task])

    async def _play(self, stepper: Stepper, live: LiveYard, page: str) -> None:
        title = f"depotwatt demo: a night in the yard, {self.speed:,g} times as fast as life"
        view = LiveView(self.console, live, [title, f"The operator's page: {page}"])
        async with view.shown():
            await stepper.play(self.speed, view.look)

    def _report(self, outcome: Outcome, baseline: Outcome) -> None:
        site = self.settings.site
        ours, theirs = round(_monthly(outcome), 2), round(_monthly(baseline), 2)
        if self.as_json:
            month = {"nights": NIGHTS_A_MONTH, "charging": ours, "baseline_charging": theirs}
            document = summary_document(site, outcome, baseline) | {"month": month}
            print(json.dumps(document, indent=2), flush=True)
        else:
            self.console.print()
            print_summary(self.console, site, _with_its_share(outcome), _with_its_share(baseline))
            money = Words(site).money
            self.console.print(
                f"\nThe demand charge is this night's share of the month's. {NIGHTS_A_MONTH} such "
                f"nights would cost {money(ours, 0)} in charging, against {money(theirs, 0)}."
            )
        self.outcome = outcome


def _monthly(outcome: Outcome) -> float:
    """Charging at the depot and on the road, in a month of such nights with one demand charge."""
    cost = outcome.cost
    return NIGHTS_A_MONTH * (cost.depot_energy + cost.public_energy) + cost.demand


def _with_its_share(outcome: Outcome) -> Outcome:
    return replace(outcome, cost=replace(outcome.cost, demand=outcome.cost.demand / NIGHTS_A_MONTH))


async def _all_started(agent: Service) -> None:
    await _started(agent, agent.searches.planner.ready, "planner")
    await _started(agent, agent.searches.router.ready, "router")


async def _started(agent: Service, ready: asyncio.Event, part: str) -> None:
    """The live agent would try for ever, but here somebody is waiting."""
    while not ready.is_set():
        if part in agent.depot.faults:
            raise BadInput(f"the {part} does not start. `depotwatt compile` shows why.")
        with suppress(TimeoutError):
            await asyncio.wait_for(ready.wait(), 0.2)


@asynccontextmanager
async def _agent(settings: Settings, clock: ManualClock) -> AsyncIterator[Live]:
    """On free ports and with a state of its own, so that it clashes with nothing."""
    anywhere = _listening(settings, _ANY_PORT, _ANY_PORT, _ANY_PORT)
    with TemporaryDirectory(prefix="depotwatt-demo-") as state:
        async with running_agent(anywhere, Path(state), clock, unhurried=True) as served:
            yield served


def _listening(settings: Settings, mqtt: Address, ocpp: Address, web: Address) -> Settings:
    return replace(
        settings,
        mqtt=replace(settings.mqtt, listen=mqtt),
        ocpp=replace(settings.ocpp, listen=ocpp),
        web=replace(settings.web, listen=web),
    )
