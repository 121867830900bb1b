"""The connectors: what is plugged in where, and the power that flows there."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime

from agent.records import ChargingRecord
from planner.calendar import hours
from planner.problem import Span
from planner.site import Charger, Connector, Site
from simulators.yard.outlet import Outlet
from simulators.yard.vehicle import YardVehicle


@dataclass
class _Session:
    number: int
    connector: Connector
    vehicle: YardVehicle
    started: datetime
    energy_kwh: float = 0.0
    energy_cost: float = 0.0

    def record(self, stopped: datetime) -> ChargingRecord:
        model = self.vehicle.model
        return ChargingRecord(
            self.number,
            self.connector,
            model.id,
            model.id_tag or "",
            self.started,
            stopped,
            self.energy_kwh,
            self.energy_cost,
        )


class Bays:
    def __init__(self, site: Site, outlets: Mapping[str, Outlet]) -> None:
        self._site = site
        self._outlets = outlets
        self._sessions: dict[Connector, _Session] = {}
        self._finished: list[ChargingRecord] = []
        self._free_at: dict[Connector, datetime] = {}
        self._changes: dict[str, datetime] = {}
        self._draws: dict[Connector, list[tuple[datetime, datetime]]] = defaultdict(list)
        self.out_of_service: set[str] = set()
        # The chargers that may have something to report, in order. The reader clears it.
        self.touched: dict[str, None] = {}

    def vehicle_at(self, connector: Connector) -> YardVehicle | None:
        session = self._sessions.get(connector)
        return None if session is None else session.vehicle

    def free_at(self, connector: Connector, now: datetime) -> datetime:
        """It takes a swap's time to move one vehicle out of a bay and the next one in."""
        return max(now, self._free_at.get(connector, now))

    def empty(self) -> list[Connector]:
        return [
            connector
            for connector in self._site.connectors
            if connector not in self._sessions and connector.charger not in self.out_of_service
        ]

    def drawn_kw(self) -> dict[Connector, float]:
        return {connector: session.vehicle.kw for connector, session in self._sessions.items()}

    def drawing(self) -> dict[Connector, YardVehicle]:
        return {c: session.vehicle for c, session in self._sessions.items() if session.vehicle.kw}

    def records(self, now: datetime) -> tuple[ChargingRecord, ...]:
        records = [*self._finished, *(s.record(now) for s in self._sessions.values())]
        return tuple(sorted(records, key=lambda record: record.transaction_id))

    def draws(self) -> dict[Connector, tuple[Span, ...]]:
        return {c: tuple(Span(*draw) for draw in draws) for c, draws in self._draws.items()}

    def plug(self, now: datetime, connector: Connector, vehicle: YardVehicle) -> None:
        self.unplug(now, vehicle)
        number = len(self._finished) + len(self._sessions) + 1
        self._sessions[connector] = _Session(number, connector, vehicle, now)
        vehicle.connector, vehicle.driver_until = connector, None
        vehicle.delivered_share = self._site.charger_by_id[connector.charger].delivered_share
        outlet = self._outlets[connector.charger]
        outlet.hear_battery(connector.number, lambda: vehicle.soc_percent)
        outlet.plug(now, connector.number, vehicle.model.id_tag, vehicle.model.id)
        self.reread(now, connector.charger)

    def unplug(self, now: datetime, vehicle: YardVehicle) -> None:
        if (connector := vehicle.connector) is None:
            return
        self._finished.append(self._sessions.pop(connector).record(now))
        self._free_at[connector] = now + self._site.yard.swap
        vehicle.connector, vehicle.kw = None, 0.0
        self._outlets[connector.charger].unplug(now, connector.number)
        self.reread(now, connector.charger)

    def flow(self, start: datetime, end: datetime, price: float) -> None:
        """Let the present powers flow for the span."""
        span_hours = hours(end - start)
        for session in self._sessions.values():
            if kwh := session.vehicle.kw * span_hours:
                session.vehicle.charge(kwh)
                session.energy_kwh += kwh * session.vehicle.delivered_share
                session.energy_cost += kwh * price
                draws = self._draws[session.connector]
                since = draws.pop()[0] if draws and draws[-1][1] == start else start
                draws.append((since, end))

    def next_change(self) -> datetime | None:
        return min(self._changes.values(), default=None)

    def reread_due(self, now: datetime) -> None:
        for charger in [charger for charger, at in self._changes.items() if at <= now]:
            self.reread(now, charger)

    def reread(self, now: datetime, charger_id: str) -> None:
        """Find what the charger's vehicles draw now, and when that may next change."""
        charger, outlet = self._site.charger_by_id[charger_id], self._outlets[charger_id]
        connectors = (Connector(charger_id, n + 1) for n in range(charger.connectors))
        sessions = [self._sessions[c] for c in connectors if c in self._sessions]
        wanted_kw = [self._wanted_kw(now, charger, session) for session in sessions]
        for session, kw in zip(sessions, _shared(wanted_kw, charger.most_drawn_kw()), strict=True):
            if kw != session.vehicle.kw:
                session.vehicle.kw = kw
                outlet.draw(now, session.connector.number, kw)
        changes = [session.vehicle.next_step(now) for session in sessions]
        changes.append(outlet.next_change(now) if sessions else None)
        self.touched[charger_id] = None
        self._changes.pop(charger_id, None)
        if coming := [at for at in changes if at is not None and at > now]:
            self._changes[charger_id] = min(coming)

    def _wanted_kw(self, now: datetime, charger: Charger, session: _Session) -> float:
        amps = self._outlets[charger.id].offered_amps(now, session.connector.number)
        if amps < charger.min_amps - 1e-9 and not charger.dc:
            return 0.0
        model = session.vehicle.model
        offered_kw = min(amps * charger.kw_per_amp(model), charger.most_drawn_kw(model))
        return min(offered_kw, session.vehicle.accepts_kw(charger.dc) / charger.delivered_share)


def _shared(wanted_kw: list[float], rating_kw: float) -> list[float]:
    """A charger splits its rating evenly, and gives the others what one connector leaves."""
    shares = list(wanted_kw)
    for served, index in enumerate(sorted(range(len(shares)), key=shares.__getitem__)):
        shares[index] = min(shares[index], rating_kw / (len(shares) - served))
        rating_kw -= shares[index]
    return shares
