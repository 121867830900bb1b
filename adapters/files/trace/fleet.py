"""Which vehicle each row of a table of stays is about, with stand-ins for unknown ones."""

import heapq
import math
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import count

from adapters.files.quoting import folded, listed
from adapters.files.table import Row
from adapters.settings import Settings
from adapters.wording import counted
from planner.calendar import HOUR
from planner.site import Site, Vehicle

# More names than this are sessions or customers, not a fleet.
MOST_NEW_NAMES = 300
_LEAST_BATTERY_KWH = 100


@dataclass(frozen=True)
class Visit:
    vehicle: str
    arrival: datetime
    departure: datetime
    row: Row


class KnownVehicles:
    """The site's vehicles under the names that a table may give them."""

    def __init__(self, site: Site) -> None:
        # Charging records name a vehicle by its tag.
        names = {v.id_tag: v.id for v in site.vehicles if v.id_tag}
        names |= {v.id: v.id for v in site.vehicles}
        self._exact = {folded(name): known for name, known in names.items()}
        self._loose: dict[str, set[str]] = defaultdict(set)
        for name, known in names.items():
            self._loose[_loosely(name)].add(known)

    def id_of(self, name: str) -> str | None:
        alike = self._loose.get(_loosely(name), set())
        return self._exact.get(folded(name)) or (min(alike) if len(alike) == 1 else None)

    def names(self) -> set[str]:
        return set(self._exact)


def _loosely(name: str) -> str:
    """`Van 1` is `van-1`, and a spreadsheet turns 007 into 7, or 7.0 in a column with gaps."""
    dashed = folded(re.sub(r"[\s_\u2010-\u2015-]+", "-", name))
    return re.sub(r"^0*(\d+)(\.0)?$", r"\1", dashed)


def with_vehicles(
    visits: list[Visit], settings: Settings, place: str, notes: list[str]
) -> tuple[Site, list[Visit]]:
    """The site with a vehicle for every visit, and the visits under those vehicles' ids."""
    site = settings.site
    fleet = KnownVehicles(site)
    known = [replace(v, vehicle=name) for v in visits if (name := fleet.id_of(v.vehicle))]
    unknown = [visit for visit in visits if not fleet.id_of(visit.vehicle)]
    if not unknown:
        return site, known
    unknown = _named(unknown, taken=fleet.names())
    names = list(dict.fromkeys(visit.vehicle for visit in unknown))
    model = _stand_in(unknown, settings)
    tags = (tag for n in count(1) if (tag := f"GUEST{n}") not in site.vehicle_by_tag)
    sizes = dict.fromkeys(names, model.battery_kwh) | _stated_batteries(unknown)
    added = tuple(replace(model, id=n, id_tag=next(tags), battery_kwh=sizes[n]) for n in names)
    size = " to ".join(f"{kwh:g}" for kwh in sorted({min(sizes.values()), max(sizes.values())}))
    notes.append(
        f"{place}: for {counted(len(unknown), 'stay')} with no vehicle in the site file, added "
        f"{counted(len(added), 'vehicle')} of {size} kWh and {model.max_kw:g} kW: "
        f"{listed(names, 5)}. Set other figures under [vehicle_defaults]."
    )
    if site.roster and not known:
        notes.append(f"{place}: names none of the roster's vehicles, so the roster is not used.")
        site = replace(site, roster=())
    return replace(site, vehicles=site.vehicles + added), known + unknown


def _named(visits: list[Visit], taken: set[str]) -> list[Visit]:
    spelled: dict[str, str] = {}
    named = [
        replace(v, vehicle=spelled.setdefault(folded(name), name))
        for v in visits
        if (name := re.sub(r"[/+#\x00-\x1f\x7f]", "-", v.vehicle))
    ]
    if len(spelled) > MOST_NEW_NAMES:
        return list(_pooled(visits, taken))
    return [*named, *_pooled([v for v in visits if not v.vehicle], taken | set(spelled))]


def _pooled(visits: list[Visit], taken: set[str]) -> Iterator[Visit]:
    """As few vehicles as can make these visits, each resting an hour between two."""
    numbers = (n for n in count(1) if f"guest-{n}" not in taken)
    free: list[int] = []
    busy: list[tuple[datetime, int]] = []
    for visit in sorted(visits, key=lambda v: (v.arrival, v.departure)):
        while busy and busy[0][0] <= visit.arrival:
            heapq.heappush(free, heapq.heappop(busy)[1])
        number = heapq.heappop(free) if free else next(numbers)
        heapq.heappush(busy, (visit.departure + HOUR, number))
        yield replace(visit, vehicle=f"guest-{number}")


def _stated_batteries(visits: list[Visit]) -> dict[str, float]:
    """The largest that the table gives for each vehicle."""
    stated = sorted((v.row["battery_kwh"] or 0, v.vehicle) for v in visits)
    return {vehicle: kwh for kwh, vehicle in stated if kwh > 0}


def _stand_in(visits: list[Visit], settings: Settings) -> Vehicle:
    """Large and fast enough that neither its battery nor its own charger is what holds it back."""
    fastest_kw = max(charger.max_kw for charger in settings.site.chargers)
    model = replace(Vehicle("", _LEAST_BATTERY_KWH, fastest_kw), **settings.vehicle_defaults)
    if "battery_kwh" in settings.vehicle_defaults:
        return model
    stated = (v.row[name] or 0 for v in visits for name in ("energy_kwh", "required_kwh"))
    driven = ((v.row["distance_km"] or 0) * model.kwh_per_km for v in visits)
    most_kwh = max(*stated, *driven)
    return replace(model, battery_kwh=max(_LEAST_BATTERY_KWH, 50 * math.ceil(most_kwh / 50)))
