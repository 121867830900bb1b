"""Which vehicle each row of a table of stays is about, with stand-ins for unknown ones."""

import heapq
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import count

from adapters.files.table import Row
from adapters.files.wording import counted, folded, listed
from adapters.settings import Settings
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


def with_vehicles(
    visits: list[Visit], settings: Settings, place: str, notes: list[str]
) -> tuple[Site, list[Visit]]:
    """The site with a vehicle for every visit, and the visits under those vehicles' ids."""
    site = settings.site
    ids = _known_ids(site)
    known = [
        replace(v, vehicle=ids[_key(v.vehicle, ids)]) for v in visits if _key(v.vehicle, ids) in ids
    ]
    unknown = [visit for visit in visits if _key(visit.vehicle, ids) not in ids]
    if not unknown:
        return site, known
    unknown = _named(unknown, taken=set(ids))
    names = list(dict.fromkeys(visit.vehicle for visit in unknown))
    model = _stand_in(unknown, settings)
    tags = (tag for n in count(1) if (tag := f"GUEST{n}") not in site.vehicle_by_tag)
    added = tuple(replace(model, id=name, id_tag=next(tags)) for name in names)
    notes.append(
        f"{place}: for {counted(len(unknown), 'stay')} with no vehicle in the site file, added "
        f"{counted(len(added), 'vehicle')} of {model.battery_kwh:g} kWh and {model.max_kw:g} kW: "
        f"{listed(names, 5)}. Set other figures under [vehicle_defaults]."
    )
    if site.roster and not known:
        notes.append(f"{place}: names none of the roster's vehicles, so the roster is not used.")
        site = replace(site, roster=())
    return replace(site, vehicles=site.vehicles + added), known + unknown


def _known_ids(site: Site) -> dict[str, str]:
    """A spreadsheet turns 007 into 7, and charging records name a vehicle by its tag."""
    without_zeros = {v.id.lstrip("0"): v.id for v in site.vehicles if v.id.strip("0").isdecimal()}
    by_tag = {folded(v.id_tag): v.id for v in site.vehicles if v.id_tag}
    return without_zeros | by_tag | {folded(v.id): v.id for v in site.vehicles}


def _key(name: str, ids: dict[str, str]) -> str:
    # A number that passed through a column with gaps comes back as 7.0.
    return folded(name) if folded(name) in ids else re.sub(r"^0*(\d+)(\.0)?$", r"\1", folded(name))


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
