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
            if delivered.get("meter", {"kw": 0})["kw"] < 0 <= yard.building_kw:
                # A reversed meter shows nothing of the building.
                del delivered["meter"]
        vehicles = {connector: yard.bays.vehicle_at(connector).model for connector in drawn_kw}
        meters = yard.building_kw, yard.limit_kw, drawn_kw, vehicles
        scenes.append(Scene(now, *meters, on_broker, frames.copy(), delivered, task_lists[-1]))
        frames.clear()
    return scenes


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
