"""All that the judge may know of a night: the yard's meters, and the frames on the wire.

It is taken at the yard's and the chargers' ends, so the agent has no part in it.
"""

import json
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from datetime import datetime
from typing import Literal, NamedTuple

from planner.site import Connector, Vehicle
from simulators.charger.messages import Answer, Payload


class Frame(NamedTuple):
    """A charger's socket opens or closes, or a call crosses it."""

    charger: str
    kind: Literal["open", "close", "to charger", "from charger"]
    action: str = ""
    payload: Payload | None = None
    # The charger's, as it came back.
    answer: Answer = None


class Supply(NamedTuple):
    """A limit at one instant. Amps count as the kW that they are on one line."""

    name: str
    excess_kw: float
    # By connector that draws: how much of each of its kW counts.
    shares: dict[Connector, float]
    # Set for a line of the whole site.
    line: int | None = None


@dataclass(frozen=True)
class Scene:
    """What crossed the wire at an instant, and the yard as it then stands until the next."""

    at: datetime
    building_kw: float
    limit_kw: float
    drawn_kw: dict[Connector, float]
    vehicles: dict[Connector, Vehicle]
    # Whether the agent is connected to the broker.
    on_broker: bool = True
    frames: list[Frame] = field(default_factory=list)
    # The payloads that the agent was given, by the last word of their topic.
    delivered: dict[str, dict] = field(default_factory=dict)
    # The agent's last list of tasks, as it reached the crew.
    tasks: list[dict] = field(default_factory=list)
    # `building_kw` is less this.
    sun_kw: float = 0.0
    building_kw_by_line: tuple[float, ...] = ()
    in_amps: tuple[Supply, ...] = ()


def watch(yard, chargers: Iterable, instants: Iterable[datetime]) -> list[Scene]:
    """`instants` runs the night, and stops wherever a power may have changed."""
    frames, published, task_lists, scenes = [], [], [[]], []
    for charger in chargers:
        _tap_socket(charger, frames)
    _overhear(yard, "advance", lambda messages, now: published.extend(messages))
    _overhear(yard, "hear_tasks", lambda _, payload: task_lists.append(json.loads(payload)))
    for now in instants:
        drawn_kw, on_broker, delivered = yard.bays.drawn_kw(), not yard.unguided, {}
        if on_broker:
            # The broker keeps messages through an outage, but old readings are not passed on.
            news = (m for m in published if m.at == now or not m.topic.endswith("/meter"))
            delivered = {m.topic.rpartition("/")[2]: json.loads(m.payload) for m in news}
            published.clear()
            if delivered.get("meter", {"kw": 0})["kw"] * (yard.building_kw + yard.charging_kw) < 0:
                # A reversed meter shows nothing of the building.
                del delivered["meter"]
        vehicles = {connector: yard.bays.vehicle_at(connector).model for connector in drawn_kw}
        meters = yard.building_kw, yard.limit_kw, drawn_kw, vehicles
        news = on_broker, frames.copy(), delivered, task_lists[-1]
        scenes.append(Scene(now, *meters, *news, yard.sun_kw, *_by_line(yard)))
        frames.clear()
    return scenes


def _by_line(yard) -> tuple[tuple[float, ...], tuple[Supply, ...]]:
    site, flow, per_amp = yard.site, yard.flow, yard.site.supply.voltage / 1000
    if not site.counts_amps:
        return (), ()
    phasors, drawing = yard.wires, [c for c in flow.currents if flow.drawn_kw[c]]

    def supply(name, amps, limit_amps, connectors, line, but=None, of_site=False) -> Supply:
        own = ((c, flow.currents[c]) for c in connectors if c in drawing)
        counted = ((c, abs(each[line])) for c, each in own if but is None or not each[but])
        shares = {c: per_amp * each / flow.drawn_kw[c] for c, each in counted if each}
        return Supply(name, per_amp * (amps - limit_amps), shares, line if of_site else None)

    totals, supplies = phasors.amps(flow.currents.values(), flow.building_amps), []
    for n, amps in enumerate(totals if site.limit_amps else ()):
        supplies.append(supply(f"L{n + 1}", amps, site.limit_amps, drawing, n, of_site=True))
    for circuit in (circuit for circuit in site.circuits if circuit.limit_amps):
        under = [c for c in site.connectors_on(circuit) if c in drawing]
        for n, amps in enumerate(phasors.amps(map(flow.currents.get, under))):
            supplies.append(supply(f"{circuit.id} L{n + 1}", amps, circuit.limit_amps, under, n))
    if site.imbalance_amps:
        own = phasors.amps(flow.currents.values())
        apart, lines = max(own) - min(own), (own.index(max(own)), own.index(min(own)))
        supplies.append(supply("imbalance", apart, site.imbalance_amps, drawing, *lines))
    return tuple(per_amp * amps for amps in flow.building_amps), tuple(supplies)


def _tap_socket(charger, frames: list[Frame]) -> None:
    def note(*frame) -> None:
        frames.append(Frame(charger.id, *frame))

    _overhear(charger, "connect", lambda _, now: note("open"))
    _overhear(charger, "disconnect", lambda _, now: note("close"))
    _overhear(charger, "handle", lambda answer, now, *call: note("to charger", *call, answer))
    _overhear(charger, "next_call", lambda call, now: call and note("from charger", *call))


def _overhear(listener: object, method: str, note: Callable[..., object]) -> None:
    """After each call of the method, `note` gets its result and then its arguments."""
    hear = getattr(listener, method)

    def overheard(*said):
        result = hear(*said)
        note(result, *said)
        return result

    setattr(listener, method, overheard)
