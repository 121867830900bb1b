"""The whole yard, played from a trace."""

from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from functools import partial

from adapters.mqtt.message import Message
from adapters.outcome import Outcome
from agent import events
from planner.calendar import EPOCH
from planner.plan import Cost
from planner.problem import Limit, Move
from planner.site import Site
from simulators.yard.bays import Bays
from simulators.yard.building import Building
from simulators.yard.crew import Crew
from simulators.yard.dispatch import Dispatch
from simulators.yard.habits import PERFECT, Habits, span_at
from simulators.yard.judging import judged
from simulators.yard.lines import Lines
from simulators.yard.meters import Flow, Meters, demand_cost
from simulators.yard.outlet import Outlet
from simulators.yard.roof import Roof
from simulators.yard.script import TrueStay, read_script
from simulators.yard.sensors import Sensors
from simulators.yard.speech import read_route, read_tasks, spoken
from simulators.yard.vehicle import DRIVER_WAITS, YardVehicle

# When, its rank among what happens in the same instant, and what happens.
_Cue = tuple[datetime, int, Callable[[], None]]
_LEAVING, _COMING, _LATER = range(3)


class SimulatedYard:
    """Whoever drives it calls `advance`, at the latest at `next_change`, and publishes the result.

    It plugs vehicles into the outlets and tells them what is drawn. Its outcome comes from its
    own meters, and owes nothing to what the agent planned or believes.
    """

    def __init__(
        self,
        site: Site,
        messages: Sequence[Message],
        outlets: Mapping[str, Outlet],
        habits: Habits = PERFECT,
        start: datetime | None = None,
    ) -> None:
        script = read_script(site, messages)
        self.site, self.notes, self.stays = site, script.notes, script.stays
        self.start = self.now = start or (messages[0].at if messages else EPOCH)
        self.end = max((stay.departure for stay in script.stays), default=self.start)
        self.vehicles = {
            model.id: YardVehicle(replace(model, efficiency=habits.efficiency or model.efficiency))
            for model in site.vehicles
        }
        self.bays = Bays(site, outlets)
        self.crew = Crew(site, habits, self.bays, self.vehicles)
        self.dispatch = Dispatch(site, script.stays, script.site_events)
        # With no agent to ask, a driver who parks takes any free connector.
        self.unguided = False
        # The agent polls the meter, so its readings are not published.
        self.is_polled = False
        self._habits = habits
        self._roof = Roof(site, habits, script.solar_readings)
        self._building = Building(site, habits, script.meter_readings, self._roof)
        self.wires = Lines(site, dict(habits.wiring))
        self._surprise_kw = 0.0
        self._step_building()
        self._meters = Meters(site, self.start, self.wires, self.flow)
        self._sensors = Sensors(habits, self.start)
        self._lines = deque(script.lines)
        cues = [cue for stay in script.stays for cue in self._cues_of(stay)]
        cues += [(e.at, _LATER, partial(self._change_site, e)) for e in script.site_events]
        self._cues = deque(sorted(cues, key=lambda cue: cue[:2]))
        self.departure_kwh: dict[TrueStay, float] = {}

    @property
    def charging_kw(self) -> float:
        return sum(self.bays.drawn_kw().values())

    @property
    def flow(self) -> Flow:
        currents = {c: self.wires.of_vehicle(c, v) for c, v in self.bays.drawing().items()}
        return Flow(
            self.building_kw, self.sun_kw, self._building_amps, self.bays.drawn_kw(), currents
        )

    def reading(self) -> events.MeterRead:
        """What the site meter shows now."""
        fault = self._habits.meter_fault(self.now)
        currents = () if fault.misses_chargers else self.flow.currents.values()
        amps = (fault.scale * each for each in self.wires.amps(currents, self._building_amps))
        kw = fault.scale * (self.building_kw + self.charging_kw * (not fault.misses_chargers))
        stamp = self.now - fault.slow_by if fault.slow_by else None
        return events.MeterRead(self.now, round(kw, 3), stamp, tuple(round(a, 3) for a in amps))

    def polled(self) -> events.MeterRead | None:
        return None if span_at(self._habits.meter_silent, self.now) else self.reading()

    @property
    def limit_kw(self) -> float:
        return self._meters.limit_kw(self.now)

    def next_change(self) -> datetime:
        """It is `now` while a task that was just heard of is due."""
        changes = (
            self._cues[0][0] if self._cues else None,
            self._lines[0].at if self._lines else None,
            self._building_until,
            self._meters.next_change(),
            self._sensors.next_change,
            self.bays.next_change(),
            self.crew.next_change,
        )
        return max(self.now, min(at for at in changes if at is not None))

    def advance(self, now: datetime) -> list[Message]:
        """Run everything up to and including `now`, and return what is to be published."""
        published: list[Message] = []
        while (change := self.next_change()) <= now:
            self._flow_until(change)
            published += self._happen()
        self._flow_until(now)
        return published

    def reread(self, charger_id: str) -> None:
        """Something has just changed what this charger offers."""
        self.bays.reread(self.now, charger_id)

    def hear_tasks(self, payload: bytes) -> None:
        self.follow(read_tasks(self.site, payload))

    def follow(self, tasks: Mapping[int, Move]) -> None:
        self.crew.hear(self.now, tasks)

    def hear_route(self, vehicle: str, payload: bytes) -> None:
        """A vehicle drives the last route that it hears of. An empty payload takes it back."""
        if payload:
            self.dispatch.give(self.now, vehicle, *read_route(payload))
        else:
            self.dispatch.take_back(self.now, vehicle)

    def outcome(self) -> Outcome:
        """How it has gone so far. A stay counts once it has ended."""
        sessions, windows = self.bays.records(self.now), self._meters.windows(self.building_kw)
        cost = Cost(
            depot_energy=sum(session.energy_cost for session in sessions),
            demand=demand_cost(self._meters.tariff, self.site.base_load, windows),
            plug_ins=len(sessions) * self.site.yard.plug_in_cost,
        )
        metered = Outcome(
            (),
            sessions,
            windows,
            energy_kwh=sum(session.energy_kwh for session in sessions),
            peak_kw=max((window.site_kw for window in windows), default=self.building_kw),
            limit_breaches=len(self._meters.breaches),
            crew_tasks=self.crew.crew_tasks,
            cost=cost,
            breaches=self._meters.breaches,
            draws=self.bays.draws(),
            notes=tuple(self.notes),
            peak_amps=tuple(self._meters.peak_amps),
            export_kwh=self._meters.export_kwh,
            solar_kwh=self._meters.solar_kwh,
        )
        return judged(self.site, metered, self.departure_kwh, self.dispatch)

    def _flow_until(self, end: datetime) -> None:
        if end > self.now:
            price = self._meters.run(end, self.flow)
            self.bays.flow(self.now, end, price)
            self.now = end

    def _happen(self) -> list[Message]:
        now, published = self.now, []
        while self._cues and self._cues[0][0] <= now:
            self._cues.popleft()[2]()
        while self._lines and self._lines[0].at <= now:
            published.append(self._lines.popleft())
        if self._building_until <= now:
            self._step_building()
            self._notice_surprise()
        self.bays.reread_due(now)
        news: list[events.Event] = [*self._announce(self.crew.work(now))]
        news += self._sensors.read(now, self._readings, self.vehicles.values())
        return published + [spoken(self.site, event) for event in news]

    def _readings(self) -> list[events.Event]:
        reading = self.reading()
        if not (self.site.counts_amps and self._habits.meter_gives_amps):
            reading = replace(reading, amps=None)
        sun = [events.SolarRead(self.now, round(self.sun_kw, 3))] if self.site.solar else []
        return [*sun, *[reading] * (not self.is_polled)]

    def _step_building(self) -> None:
        """`building_kw` and its amps are less the sun."""
        kw, until = self._building.step_at(self.now)
        self.sun_kw, sun_until = self._roof.step_at(self.now)
        self.building_kw, self._building_until = kw - self.sun_kw, min(until, sun_until)
        sun_amps = self.sun_kw / self.site.supply.kw_per_amp
        self._building_amps = [amps - sun_amps for amps in self._building.amps(self.now, kw)]

    def _notice_surprise(self) -> None:
        surprise_kw = self.building_kw - self.site.base_load.at(self.now)
        if abs(surprise_kw - self._surprise_kw) > 1e-6:
            self._surprise_kw = surprise_kw
            self._sensors.notice_jump(self.now)

    def _announce(self, plugged: list[YardVehicle]) -> Iterator[events.Plugged]:
        for vehicle in plugged:
            name, habits = vehicle.model.id, self._habits
            if vehicle.model.id_tag is not None or vehicle.connector is None:
                continue
            if habits.chance("plugged", name, self.now) < habits.announce_share:
                yield events.Plugged(self.now, name, vehicle.connector)

    def _cues_of(self, stay: TrueStay) -> Iterator[_Cue]:
        vehicle = self.vehicles[stay.vehicle.id]
        yield stay.arrival, _COMING, partial(self._arrive, vehicle, stay)
        for span in stay.away:
            yield span.start, _COMING, partial(self._drive_off, vehicle)
            if span.until < stay.departure:
                yield span.until, _COMING, partial(self._park, vehicle)
        for at, kwh in stay.losses:
            yield at, _LATER, partial(self._lose, vehicle, kwh)
        rank = _LEAVING if stay.departure > stay.arrival else _COMING
        yield stay.departure, rank, partial(self._depart, vehicle, stay)

    def _arrive(self, vehicle: YardVehicle, stay: TrueStay) -> None:
        vehicle.stay, vehicle.stored_kwh = stay, stay.arrival_kwh
        self._park(vehicle)

    def _park(self, vehicle: YardVehicle) -> None:
        vehicle.at_work, vehicle.driver_until = False, self.now + DRIVER_WAITS
        if self.unguided:
            self.crew.find_own_way(self.now, vehicle)

    def _drive_off(self, vehicle: YardVehicle) -> None:
        self.bays.unplug(self.now, vehicle)
        vehicle.at_work = True

    def _lose(self, vehicle: YardVehicle, kwh: float) -> None:
        vehicle.stored_kwh = max(0.0, vehicle.stored_kwh - kwh)
        if vehicle.connector is not None:
            self.reread(vehicle.connector.charger)

    def _depart(self, vehicle: YardVehicle, stay: TrueStay) -> None:
        self._drive_off(vehicle)
        vehicle.stay = None
        self.departure_kwh[stay] = vehicle.stored_kwh

    def _change_site(self, event: events.Event) -> None:
        match event:
            case events.LimitSet():
                self._meters.set_limits((Limit(event.start, event.until, event.kw),), False)
            case events.LimitsSet():
                self._meters.set_limits(event.windows, event.chargers_only)
            case events.PricesReceived():
                self._meters.tariff = self._meters.tariff.with_prices(event.prices)
            case events.ServiceChanged(in_service=True):
                self.bays.out_of_service.discard(event.charger)
            case events.ServiceChanged():
                self.bays.out_of_service.add(event.charger)
