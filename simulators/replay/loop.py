"""Virtual time: it jumps to the next instant that matters, and stands still until all is said."""

import gc
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime, timedelta

from adapters.mqtt.inbound import Reader
from adapters.mqtt.message import Message, Unreadable
from adapters.mqtt.outbound import encode, task_document
from adapters.ocpp.links import Links
from adapters.outcome import Outcome
from adapters.settings import Settings
from agent.commands import ChargerCommand, Command, PublishRoutes, PublishTasks
from agent.core.deadlines import next_tick
from agent.events import Event, HealthChanged, MeterRead, SocReported, Started, Tick
from simulators.replay.central import Central
from simulators.replay.wire import Wire
from simulators.scenario import Scenario
from simulators.yard.depot import SimulatedYard
from simulators.yard.habits import span_at
from simulators.yard.speech import route_payload

# Chargers have little to tell between two slots, and the agent asks those that it doubts.
METER_SECONDS = 900
_MOST_ROUNDS_IN_AN_INSTANT = 1000


def replay(
    settings: Settings,
    messages: Sequence[Message],
    scenario: Scenario | None = None,
    show_share: Callable[[float], None] = lambda share: None,
) -> Outcome:
    """The same input always gives the same outcome."""
    run = Replay(settings, messages, scenario or Scenario())
    start, length = run.yard.start, run.yard.end - run.yard.start
    with _collecting_seldom():
        for now in run.run(run.yard.end):
            show_share((now - start) / length if length else 1.0)
    return run.outcome()


@contextmanager
def _collecting_seldom() -> Iterator[None]:
    """Each step copies state and makes few cycles, so looking for them often is wasted time."""
    usual = gc.get_threshold()
    gc.set_threshold(100_000, *usual[1:])
    try:
        yield
    finally:
        gc.set_threshold(*usual)


class Replay:
    def __init__(self, settings: Settings, messages: Sequence[Message], scenario: Scenario) -> None:
        self._settings, self._scenario, site = settings, scenario, settings.site
        start = messages[0].at
        self.chargers = scenario.chargers_for(settings, start, METER_SECONDS)
        habits = scenario.habits.polled() if settings.meter else scenario.habits
        self.yard = SimulatedYard(site, messages, self.chargers, habits, start)
        self.central = Central(site, start)
        self.agent_is_up, self.broker_is_up = False, True
        # The trace has been through the site's mappings already.
        self._reader = Reader(Settings(site))
        self._wires = {
            name: Wire(charger, self._lag(name), settings.ocpp.heartbeat_seconds)
            for name, charger in self.chargers.items()
        }
        self._wires_due = dict.fromkeys(self._wires, start)
        outages = (*scenario.agent_down, *scenario.planner_down, *scenario.broker_down)
        self._edges = sorted({at for span in outages for at in (span.start, span.until)})
        self._tick_at = start
        # What the agent has yet to hear, and what the broker keeps for it while it cannot.
        self._events: list[Event] = []
        self._queued: list[Message] = []

    def _lag(self, charger: str) -> timedelta:
        habits = self._scenario.habits
        return timedelta(seconds=habits.charger_lag_seconds * habits.chance("lag", charger))

    def run(self, until: datetime) -> Iterator[datetime]:
        """Yields each instant once it has settled. Every power is steady until the next."""
        now = self.yard.now
        while True:
            self._settle(now)
            yield now
            if now >= until:
                return
            changes = [until, self.yard.next_change(), *self._wires_due.values(), *self._edges[:1]]
            now = min(changes + [self._tick_at] * self.agent_is_up)

    def outcome(self) -> Outcome:
        return self.central.annotate(self.yard.outcome())

    def _settle(self, now: datetime) -> None:
        published = self.yard.advance(now)
        self._follow_outages(now)
        if self.agent_is_up and self._tick_at <= now:
            self._events.append(Tick(now))
        decided = False
        for _ in range(_MOST_ROUNDS_IN_AN_INSTANT):
            heard = self._read(published, now)
            # The meter already shows what the chargers are about to report.
            self._events += [event for event in heard if not isinstance(event, MeterRead)]
            self._events += self._exchange(now)
            self._events += [event for event in heard if isinstance(event, MeterRead)]
            if not self._events:
                self._tick_at = next_tick(self.central.depot) if decided else self._tick_at
                return
            commands, self._events = self.central.decide(self._events)
            self._carry_out(commands, now)
            published, decided = self.yard.advance(now), True
        raise RuntimeError(f"the agent and the yard do not come to rest at {now}")

    def _read(self, published: list[Message], now: datetime) -> list[Event]:
        self._queued += published
        if not (self.agent_is_up and self.broker_is_up):
            return []
        events: list[Event] = []
        for message in self._queued:
            try:
                heard = self._reader.read(replace(message, at=now))
            except Unreadable:
                # It made sense when it was sent, but the outage has outlasted it.
                continue
            stale = message.at < now and isinstance(heard[0], MeterRead | SocReported)
            events += [] if stale else heard
        self._queued.clear()
        return events

    def _exchange(self, now: datetime) -> list[Event]:
        events: list[Event] = []
        due = [name for name, at in self._wires_due.items() if at <= now]
        for name in dict.fromkeys([*self.yard.bays.touched, *due]):
            wire = self._wires[name]
            events += wire.exchange(now)
            self.yard.reread(name)
            # A new draw may bring a new status.
            events += wire.exchange(now)
            self._wires_due.pop(name, None)
            if change := wire.next_change(now):
                self._wires_due[name] = change
        self.yard.bays.touched.clear()
        return events

    def _carry_out(self, commands: list[Command], now: datetime) -> None:
        for command in commands:
            if isinstance(command, ChargerCommand):
                link = self._wires[command.connector.charger].link
                assert link is not None
                self._events += link.command(command, now)
                self._wires_due[command.connector.charger] = now
            elif isinstance(command, PublishTasks):
                self._publish_tasks()
            elif isinstance(command, PublishRoutes):
                self._publish_routes()

    def _publish_routes(self) -> None:
        site, plans = self._settings.site, self.central.depot.plans
        for vehicle in site.vehicle_by_id if self.broker_is_up else ():
            deliveries = plans.day_of(vehicle)
            route = deliveries and deliveries.route_of(vehicle)
            payload = route_payload(site, deliveries.orders, route) if deliveries and route else b""
            self.yard.hear_route(vehicle, payload)

    def _publish_tasks(self) -> None:
        site = self._settings.site
        if self.broker_is_up:
            documents = [task_document(site, task) for task in self.central.depot.tasks]
            self.yard.hear_tasks(encode(documents, site.zone))

    def _follow_outages(self, now: datetime) -> None:
        scenario = self._scenario
        self._edges = [at for at in self._edges if at > now]
        self.central.planner_is_up = not span_at(scenario.planner_down, now)
        if self.agent_is_up == bool(span_at(scenario.agent_down, now)):
            self._start_or_kill(now)
        if self.agent_is_up and self.broker_is_up == bool(span_at(scenario.broker_down, now)):
            self.broker_is_up = not self.broker_is_up
            fault = None if self.broker_is_up else "The broker cannot be reached."
            self._events.append(HealthChanged(now, "broker", fault))
            self._publish_tasks()
            self._publish_routes()
        self.yard.unguided = not (self.agent_is_up and self.broker_is_up)

    def _start_or_kill(self, now: datetime) -> None:
        """Its state outlives it, as it does in the journal. Its sockets do not."""
        self.agent_is_up, self.broker_is_up = not self.agent_is_up, True
        links = Links(self.central.depot, self._settings.ocpp) if self.agent_is_up else {}
        for name, wire in self._wires.items():
            wire.link, self._wires_due[name] = links.get(name), now
        self._events = [Started(now)] if self.agent_is_up else []
