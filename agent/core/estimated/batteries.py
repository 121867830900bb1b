"""Each vehicle's losses, reading error and taper, learned from its reports and its draw.

Until a vehicle has a history of its own, it is taken to be like the rest of the fleet.
"""

from dataclasses import replace
from math import hypot, sqrt

from agent.core.estimated.bays import DRAWING_KW, Bay, tolerance_kw
from agent.state import Battery, Estimates, changed
from planner.risk import PRIOR_LOSS_SD
from planner.site import Vehicle

# The site file's efficiency counts for this much charging, and the fleet's for this much.
SITE_WEIGHT_KWH, FLEET_WEIGHT_KWH = 20.0, 300.0
# Vehicles of one fleet differ by about this, whatever has been measured.
LEAST_LOSS_SD = 0.002
# The fleet's reading error counts for this many reports of a vehicle's own.
FLEET_WEIGHT_REPORTS = 20
# About a month of charging, so that a change of season is followed.
REMEMBERED_KWH = 3000.0
# Under this, a report's rise says nothing about losses.
LEAST_RISE_KWH = 0.5
# No reading is off by this much: the charge itself has changed.
JUMP_PERCENT = 6.0
# Under this charge, a vehicle that takes less than it may is slow, not tapering.
TAPER_FROM_PERCENT = 60.0
# Each sample moves what was learned this far. The plan never offers more than was learned, so
# after each stay that is let out by this share, to find out whether it still holds.
SAMPLE_WEIGHT, RELAXED_SHARE = 0.3, 0.01
# Limits in a battery's amps, and losses that are guessed, explain a draw that is over this share.
DC_TAPER_UNDER_SHARE = 0.85

_UNSEEN = Battery()


def efficiency(estimates: Estimates, vehicle: Vehicle) -> float:
    if "efficiency" in vehicle.fixed:
        return vehicle.efficiency
    own, fleet = estimates.batteries.get(vehicle.id, _UNSEEN), estimates.fleet_battery
    usual = vehicle.efficiency + fleet.unexpected_kwh / (fleet.metered_kwh + SITE_WEIGHT_KWH)
    gained_kwh = own.unexpected_kwh + vehicle.efficiency * own.metered_kwh
    share = (gained_kwh + usual * FLEET_WEIGHT_KWH) / (own.metered_kwh + FLEET_WEIGHT_KWH)
    # A battery that is smaller than the site file says seems to gain more than it was given.
    return min(1.25, max(0.6, share))


def loss_sd(estimates: Estimates, vehicle: Vehicle) -> float:
    if "efficiency" in vehicle.fixed:
        return LEAST_LOSS_SD
    own = estimates.batteries.get(vehicle.id, _UNSEEN)
    seen_kwh = own.metered_kwh + estimates.fleet_battery.metered_kwh / 4
    # Each stay's gain is off by about one reading's error, and a stay adds about half a battery.
    reading_sd = reading_sd_percent(estimates, vehicle.id) / 100
    from_readings = reading_sd * sqrt(2 * vehicle.battery_kwh / (seen_kwh + FLEET_WEIGHT_KWH))
    return hypot(LEAST_LOSS_SD, PRIOR_LOSS_SD / sqrt(1 + seen_kwh / SITE_WEIGHT_KWH), from_readings)


def reading_sd_percent(estimates: Estimates, vehicle_id: str) -> float:
    own, fleet = estimates.batteries.get(vehicle_id, _UNSEEN), estimates.fleet_battery
    usual = fleet.scatter / (fleet.reports + 2)
    return sqrt((own.scatter + usual * FLEET_WEIGHT_REPORTS) / (own.reports + FLEET_WEIGHT_REPORTS))


def as_learned(estimates: Estimates, vehicle: Vehicle) -> Vehicle:
    own = estimates.batteries.get(vehicle.id, _UNSEEN)
    return replace(
        vehicle,
        efficiency=round(efficiency(estimates, vehicle), 3),
        max_kw=min(vehicle.max_kw, own.most_kw or vehicle.max_kw),
        taper_from_percent=min(vehicle.taper_from_percent, own.taper_from_percent),
    )


def after_report(
    estimates: Estimates,
    vehicle: Vehicle,
    metered_kwh: float,
    rise_percent: float,
    gained_kwh: float,
) -> Estimates:
    """Two reports in a row, and what the charger metered between them.

    `gained_kwh` is the rise of our estimate, which errs less than the rise of the reports.
    """
    expected_percent = 100 * efficiency(estimates, vehicle) * metered_kwh / vehicle.battery_kwh
    off_percent = rise_percent - expected_percent
    doubt_percent = 100 * 5 * PRIOR_LOSS_SD * metered_kwh / vehicle.battery_kwh
    if metered_kwh < LEAST_RISE_KWH or abs(off_percent) > JUMP_PERCENT + doubt_percent:
        return estimates
    if "efficiency" in vehicle.fixed:
        gained_kwh = metered_kwh = 0.0

    def added(battery: Battery, kept: float) -> Battery:
        return changed(
            battery,
            metered_kwh=kept * battery.metered_kwh + metered_kwh,
            unexpected_kwh=kept * battery.unexpected_kwh
            + gained_kwh
            - vehicle.efficiency * metered_kwh,
            reports=kept * battery.reports + 1,
            # Both reports err, and a long gap between them says more of losses than of that.
            scatter=kept * battery.scatter
            + max(0.0, off_percent**2 - (doubt_percent / 5) ** 2) / 2,
        )

    kept = 1 - max(metered_kwh, 1.0) / REMEMBERED_KWH
    own = added(estimates.batteries.get(vehicle.id, _UNSEEN), kept)
    fleet = added(estimates.fleet_battery, kept)
    return changed(
        estimates, batteries={**estimates.batteries, vehicle.id: own}, fleet_battery=fleet
    )


def after_sample(estimates: Estimates, bay: Bay, percent: float | None) -> Estimates:
    """A steady draw that is under both its limit and what we took the vehicle to accept."""
    vehicle, kw = bay.vehicle, bay.draw.power_kw
    if vehicle is None or percent is None or percent >= 99 or kw < DRAWING_KW:
        return estimates
    dc, share = bay.charger.dc, bay.charger.delivered_share
    kw, accepts_kw = kw * share, vehicle.accepts_kw(percent * vehicle.battery_kwh / 100, dc)
    expected_kw = min(bay.draw.offered_kw * share, bay.charger.most_kw(vehicle), accepts_kw)
    # A cold battery or a capped charger says nothing of the vehicle's own charger.
    is_tapering = percent >= TAPER_FROM_PERCENT and kw < DC_TAPER_UNDER_SHARE * expected_kw
    says_nothing = bay.link.caps or (dc and not is_tapering)
    if says_nothing or kw > expected_kw - 3 * tolerance_kw(expected_kw):
        return estimates
    own = estimates.batteries.get(vehicle.id, _UNSEEN)
    most_kw = vehicle.rated_kw(dc) if dc else own.most_kw or vehicle.max_kw
    if percent < TAPER_FROM_PERCENT:
        own = changed(own, most_kw=most_kw + SAMPLE_WEIGHT * (kw - most_kw))
    elif "taper_from_percent" not in vehicle.fixed and kw < most_kw - 3 * tolerance_kw(most_kw):
        # Where a taper of the usual depth must have begun, to have come down to this.
        into = min(0.9, (1 - kw / most_kw) / max(0.1, 1 - vehicle.taper_end_share))
        began = max(TAPER_FROM_PERCENT, (percent - 100 * into) / (1 - into))
        old = min(own.taper_from_percent, percent)
        own = changed(own, taper_from_percent=old + SAMPLE_WEIGHT * (began - old))
    return changed(estimates, batteries={**estimates.batteries, vehicle.id: own})


def after_stay(estimates: Estimates, vehicle_id: str) -> Estimates:
    if (own := estimates.batteries.get(vehicle_id)) is None:
        return estimates
    own = changed(
        own,
        most_kw=own.most_kw and own.most_kw * (1 + RELAXED_SHARE),
        taper_from_percent=min(100.0, own.taper_from_percent * (1 + RELAXED_SHARE)),
    )
    return changed(estimates, batteries={**estimates.batteries, vehicle_id: own})
