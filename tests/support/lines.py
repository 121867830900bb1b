"""Sites that know their wiring."""

from dataclasses import replace

from planner.site import Charger, Vehicle
from tests.support.sites import small_site

ROTATIONS = (("L1", "L2", "L3"), ("L2", "L3", "L1"), ("L3", "L1", "L2"))


def wired_site(wirings=ROTATIONS, phases=(1, 1, 1), limit_amps=25, building_kw=0.0, **changes):
    """Chargers s1, s2, ... of 16 A at 230 V, and a van of 16 A for each number of phases."""
    site = small_site(building_kw=building_kw, limit_amps=limit_amps)
    fields = {
        "chargers": tuple(Charger(f"s{n}", 11.04, wiring=w) for n, w in enumerate(wirings, 1)),
        "vehicles": tuple(
            Vehicle(f"van-{n}", 100, 3.68 * count, count, id_tag=f"VAN{n}")
            for n, count in enumerate(phases, 1)
        ),
    }
    site = replace(site, **(fields | changes))
    kw = changes.get("grid_limit_kw") or (limit_amps or 100) * site.supply.kw_per_amp
    return replace(site, grid_limit_kw=kw)


def american_site(voltage, wirings, limit_amps, **changes):
    """Chargers and vans of 40 A between two lines."""
    kw = 40 * voltage / 1000
    chargers = tuple(Charger(f"s{n}", kw, voltage, 1, wiring=w) for n, w in enumerate(wirings, 1))
    vans = tuple(Vehicle(f"van-{n}", 100, kw, id_tag=f"VAN{n}") for n in range(1, len(wirings) + 1))
    return wired_site(limit_amps=limit_amps, chargers=chargers, vehicles=vans, **changes)
