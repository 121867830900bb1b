"""Small sites that can be checked by hand."""

from datetime import UTC, datetime, time, timedelta
from zoneinfo import ZoneInfo

from planner.series import DailySeries
from planner.site import Charger, Site, Vehicle, Yard
from planner.tariff import Tariff

ZONE = ZoneInfo("America/Los_Angeles")
PRICES = DailySeries(ZONE, (0, 360, 960, 1260), (0.06, 0.11, 0.24, 0.11))


def at(clock):
    """A clock time in the night from Monday 2 February 2026, noon to noon."""
    moment = time.fromisoformat(clock)
    evening = datetime.combine(datetime(2026, 2, 2, tzinfo=ZONE).date(), moment, ZONE)
    return (evening + timedelta(days=moment.hour < 12)).astimezone(UTC)


def small_site(chargers=2, vehicles=3, building_kw=10.0, demand_charge_per_kw=0.0, **changes):
    """Chargers s1, s2, ... of 19.2 kW and vans van-1, van-2, ... of 100 kWh.

    Its plans keep nothing in hand, so that their figures can be worked out.
    """
    fields = {
        "id": "yard",
        "zone": ZONE,
        "grid_limit_kw": 100.0,
        "tariff": Tariff(ZONE, PRICES, demand_charge_per_kw),
        "base_load": DailySeries(ZONE, (0,), (building_kw,)),
        "chargers": tuple(Charger(f"s{n + 1}", 19.2, 240, 1) for n in range(chargers)),
        "vehicles": tuple(
            Vehicle(f"van-{n + 1}", 100, 19.2, id_tag=f"VAN{n + 1}") for n in range(vehicles)
        ),
        "yard": Yard(swap_minutes=5, plug_in_cost=0.5, ready_chance=0.5),
    }
    return Site(**(fields | changes))
