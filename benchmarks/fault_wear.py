"""How restless each connector's limit was. Pauses wear contactors and put vehicles to sleep."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime, timedelta
from itertools import pairwise
from typing import NamedTuple

from fault_evidence import Scene
from fault_sockets import Socket

from planner.calendar import MINUTE
from planner.site import Connector, Site

# For one vehicle on one connector. A plan may change its power once a slot, and a surprise, such
# as an arrival or a restart, may each take a cut and a rise on top of that.
WINDOW = 15 * MINUTE
MOST_PAUSES, MOST_CHANGES = 3, 12


class Wear(NamedTuple):
    connector: Connector
    vehicle: str
    # When its limit fell to nothing, and when it changed at all.
    pauses: list[datetime]
    changes: list[datetime]

    @property
    def is_restless(self) -> bool:
        return most_within(self.pauses) > MOST_PAUSES or most_within(self.changes) > MOST_CHANGES


def most_within(times: Sequence[datetime], window: timedelta = WINDOW) -> int:
    return max((sum(start <= at < start + window for at in times) for start in times), default=0)


def wear(site: Site, scenes: Sequence[Scene]) -> list[Wear]:
    """By the profiles that crossed the wire, whether or not the charger followed them."""
    sockets = {charger.id: Socket(charger) for charger in site.chargers}
    limits = defaultdict(list)
    for scene in scenes:
        for frame in scene.frames:
            sockets[frame.charger].follow(frame, scene.at)
        for place, vehicle in scene.vehicles.items():
            amps = sockets[place.charger].limit_amps(place.number, scene.at)
            limits[place, vehicle.id].append((scene.at, amps))
    found = []
    for (place, vehicle), amps_at in limits.items():
        changes = [(at, new) for (_, old), (at, new) in pairwise(amps_at) if new != old]
        pauses = [at for at, amps in changes if not amps]
        found.append(Wear(place, vehicle, pauses, [at for at, _ in changes]))
    return found
