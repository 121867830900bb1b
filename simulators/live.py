"""The simulated yard on real sockets: chargers over WebSockets, everything else over MQTT."""

import asyncio
from collections import deque
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import asynccontextmanager, suppress
from dataclasses import replace
from datetime import datetime, timedelta

from pydantic import ValidationError

from adapters.errors import BadInput
from adapters.mqtt import topics
from adapters.mqtt.message import Message
from adapters.outcome import Outcome
from adapters.settings import Settings
from agent.background import in_background
from agent.events import Departed
from simulators.bulletin import Bulletin
from simulators.charger.client import ChargerClient, DialFailed, DialRefused
from simulators.endpoints import central_systems
from simulators.scenario import Scenario
from simulators.telemetry import Telemetry
from simulators.yard.depot import SimulatedYard
from simulators.yard.speech import spoken

PULSE_SECONDS = 0.25
REDIAL_SECONDS = 1.0
FAREWELL_SECONDS = 3.0
# The agent plans a vehicle's stops once more when it has left.
_LAST_WORD = timedelta(seconds=1)


class LiveYard:
    """Either `run` it by its clock, or move the clock and call `do_one` until nothing is left."""

    def __init__(
        self,
        settings: Settings,
        telemetry: Telemetry,
        messages: Sequence[Message],
        scenario: Scenario,
        clock: Callable[[], datetime],
        host: str | None = None,
        meter_seconds: float | None = None,
    ) -> None:
        site, start = settings.site, clock()
        self.site, self.telemetry, self._clock = site, telemetry, clock
        self.chargers = scenario.chargers_for(settings, start, meter_seconds)
        self.yard = SimulatedYard(site, messages, self.chargers, scenario.habits, start)
        self.bulletin = Bulletin()
        # By charger: why it cannot connect.
        self.dial_problems: dict[str, DialFailed] = {}
        centrals = central_systems(settings.ocpp, list(self.chargers), host)
        self._clients = {
            name: ChargerClient(charger, centrals[name], self.now, self._changed)
            for name, charger in self.chargers.items()
        }
        self._has_news = {name: asyncio.Event() for name in self.chargers}
        self._unpublished: deque[Message] = deque()
        self._is_dialling_in = False

    def now(self) -> datetime:
        """Bring the yard up to the clock, unless its drivers cannot know yet whom to ask."""
        if self._is_dialling_in:
            return self.yard.now
        self.yard.unguided = self.telemetry.problem is not None
        self._unpublished += self.yard.advance(self._clock())
        return self.yard.now

    def outcome(self) -> Outcome:
        return replace(self.yard.outcome(), alerts=tuple(self.bulletin.raised))

    async def dial_in(self) -> bool:
        """Whether a charger got in. Raises `BadInput` if all were turned away."""
        self._is_dialling_in = True
        for name, charger in self.chargers.items():
            await self._tend_once(name)
            if charger.connected:
                return True
            if name in self.dial_problems and not isinstance(self.dial_problems[name], DialRefused):
                return False
        if self.dial_problems:
            name, problem = next(iter(self.dial_problems.items()))
            raise BadInput(
                f"no charger can connect; for {name}, {problem}. "
                "Check that the agent runs the same site file, with the same passwords."
            )
        # The scenario keeps them all off the network.
        return True

    @asynccontextmanager
    async def joined(self) -> AsyncIterator[None]:
        """Hear the agent for as long as the block, and then hang up."""
        self._is_dialling_in = False
        async with in_background(self._listen()):
            try:
                yield
            finally:
                await asyncio.gather(*(client.hang_up() for client in self._clients.values()))

    async def do_one(self) -> bool:
        """Publish one message, or let one charger speak, and wait for the answer."""
        self.now()
        if self._unpublished:
            self.telemetry.publish(self._unpublished.popleft())
            await self.telemetry.delivered()
            return True
        for client in self._clients.values():
            if await client.tend():
                return True
        return False

    async def run(self, stop: asyncio.Event, stepped: Callable[[], None] = lambda: None) -> None:
        """Play until the last departure, or until told to stop."""
        async with in_background(*map(self._keep_tending, self._clients)):
            while self.now() < self.yard.end + _LAST_WORD and not stop.is_set():
                self._publish()
                stepped()
                await _wait(stop, PULSE_SECONDS)
        stepped()

    async def leave(self) -> None:
        """Drive every vehicle out, or the agent would go on planning for them."""
        now = self.now()
        self._clock = lambda: now
        for name, vehicle in self.yard.vehicles.items():
            if vehicle.home:
                self.yard.bays.unplug(now, vehicle)
                vehicle.stay = None
                self._unpublished.append(spoken(self.site, Departed(now, name)))
        with suppress(TimeoutError):
            async with asyncio.timeout(FAREWELL_SECONDS):
                self._publish()
                await asyncio.gather(*map(self._tend, self._clients))
                await self.telemetry.delivered()

    async def _keep_tending(self, name: str) -> None:
        while True:
            self._has_news[name].clear()
            await self._tend(name)
            if self.chargers[name].connected:
                await _wait(self._has_news[name], 2 * PULSE_SECONDS)
            else:
                await asyncio.sleep(REDIAL_SECONDS)

    async def _tend(self, name: str) -> None:
        """Let the charger do all that is due, for as long as it is connected."""
        while await self._tend_once(name) and self.chargers[name].connected:
            pass

    async def _tend_once(self, name: str) -> bool:
        try:
            busy = await self._clients[name].tend()
        except DialFailed as error:
            self.dial_problems[name] = error
            return False
        self.dial_problems.pop(name, None)
        return busy

    def _changed(self, charger: str) -> None:
        self.yard.reread(charger)
        self._has_news[charger].set()

    def _publish(self) -> None:
        while self._unpublished:
            self.telemetry.publish(self._unpublished.popleft())

    async def _listen(self) -> None:
        routed = {topics.ROUTE.format(vehicle): vehicle for vehicle in self.yard.vehicles}
        while True:
            topic, payload = await self.telemetry.heard.get()
            self.now()
            try:
                self._hear(topic, payload, routed.get(topic))
            except ValidationError:
                self.bulletin.unread.append(f"could not read a message on {topic}")

    def _hear(self, topic: str, payload: bytes, routed_vehicle: str | None) -> None:
        if routed_vehicle is not None:
            self.yard.hear_route(routed_vehicle, payload)
            self.bulletin.hear_route(routed_vehicle, payload)
            return
        if topic == topics.TASKS:
            self.yard.hear_tasks(payload)
        self.bulletin.hear(topic, payload)


async def _wait(event: asyncio.Event, seconds: float) -> None:
    with suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            await event.wait()
