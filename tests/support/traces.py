"""Short traces, and yards to play them in."""

import json
from datetime import datetime

from adapters.mqtt.message import Message
from simulators.yard.depot import SimulatedYard
from simulators.yard.habits import PERFECT
from simulators.yard.outlet import Outlet
from tests.support.sites import at


def line(clock, topic, **payload):
    """A line under depot/yard/. Write `from_` for the key `from`."""
    fields = {key.rstrip("_"): value for key, value in payload.items()}
    text = json.dumps(fields, default=datetime.isoformat)
    return Message(at(clock), f"depot/yard/{topic}", text.encode())


def arrival(vehicle, clock, leaves="07:00", soc=20, needs=60):
    topic = f"vehicles/{vehicle}/arrival"
    return line(clock, topic, soc_percent=soc, departure=at(leaves), required_kwh=needs)


def stay(vehicle, clock="18:00", leaves="07:00", soc=20, needs=60):
    return [
        arrival(vehicle, clock, leaves, soc, needs),
        line(leaves, f"vehicles/{vehicle}/departure"),
    ]


def trace(*lines):
    return sorted(lines, key=lambda message: message.at)


class Dial(Outlet):
    """A charger whose limit a test turns by hand."""

    def __init__(self, amps):
        self.amps = amps

    def offered_amps(self, now, connector):
        return self.amps


def yard_of(site, *lines, habits=PERFECT, amps=1000):
    """The yard at its first instant, and its chargers."""
    dials = {charger.id: Dial(amps) for charger in site.chargers}
    yard = SimulatedYard(site, trace(*lines), dials, habits)
    yard.advance(yard.start)
    return yard, dials
