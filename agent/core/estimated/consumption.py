"""What each vehicle uses on the road, learned from the legs between its reports."""

from dataclasses import replace
from datetime import datetime

from agent.state import Consumption, Estimates, Known, changed
from planner.site import Site

# The site file's figure counts as so many kilometres, and the past as no more than so many.
SITE_FILE_KM, REMEMBERED_KM = 50.0, 500.0
# Load and weather make one day unlike the next, so on the road the past counts for only so many.
USUAL_KM = 10.0
# A leg that is off by more than this factor, and a reading's error, had a stop that we know
# nothing of.
BELIEVED_UP_TO, READING_ERROR_SHARE = 2.5, 0.02


def after_leg(
    known: Known, vehicle_id: str, departure: datetime, km: float, kwh: float
) -> Estimates:
    """The leg is part of the route that began at `departure`."""
    vehicle, all_old = known.site.vehicle_by_id[vehicle_id], known.estimates.consumption
    old = all_old.get(vehicle_id, Consumption(vehicle.kwh_per_km, SITE_FILE_KM, departure))
    due_kwh, error_kwh = km * old.kwh_per_km, READING_ERROR_SHARE * vehicle.battery_kwh
    if not due_kwh / BELIEVED_UP_TO - error_kwh <= kwh <= due_kwh * BELIEVED_UP_TO + error_kwh:
        return known.estimates
    same_route = old.departure == departure
    new = Consumption(
        kwh_per_km=(old.kwh_per_km * old.km + kwh) / (old.km + km),
        km=min(REMEMBERED_KM, old.km + km),
        departure=departure,
        route_km=km + same_route * old.route_km,
        route_kwh=kwh + same_route * old.route_kwh,
    )
    return changed(known.estimates, consumption={**all_old, vehicle_id: new})


def site_as_driven(known: Known, site: Site, departure: datetime | None = None) -> Site:
    """With the learned figures. For the route that began at `departure`, mostly with its own."""
    if not (learned := known.estimates.consumption):
        return site

    def kwh_per_km(use: Consumption) -> float:
        if use.departure != departure:
            return use.kwh_per_km
        today = (use.route_kwh + use.kwh_per_km * USUAL_KM) / (use.route_km + USUAL_KM)
        return max(today, use.kwh_per_km / BELIEVED_UP_TO)

    vehicles = (
        replace(v, kwh_per_km=kwh_per_km(learned[v.id])) if v.id in learned else v
        for v in site.vehicles
    )
    return replace(site, vehicles=tuple(vehicles))
