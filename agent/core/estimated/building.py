"""The building's load, read off the site meter."""

from collections.abc import Sequence
from datetime import datetime

from agent.core.estimated import lines, metering, readings, sun
from agent.core.estimated.bays import POWER_STALE, RAMP, Bay, all_bays, bay_at, tolerance_kw
from agent.state import Estimates, Known, Meter, MeterFault, changed
from planner.calendar import EPOCH, MINUTE
from planner.site import Connector
from planner.supply import lowest_limit_kw

# Samples are in whole watts, or worked out from whole Wh.
ROUNDING_KW = 0.02
# After this a vehicle may have tapered by more than a small building draws.
SAMPLE_VOUCHES_FOR = 2 * MINUTE


def with_reading(
    known: Known,
    net_kw: float,
    at: datetime,
    amps: Sequence[float] | None = None,
    swing_kw: float = 0.0,
    swing_amps: float = 0.0,
) -> Estimates:
    site, before, forecast_kw = known.site, known.meter, known.site.base_load.at(at)
    busy = [bay for bay in all_bays(known) if bay.state.transaction]
    gaps_seconds = metering.gaps_with(before, at)
    draws = [_draw_kw(bay) for bay in busy]
    sun_kw = sun.behind_reading(known, net_kw, at, sum(draw[0] for draw in draws))
    kw, skew_highs = net_kw + sun_kw, before.skew_highs if before else ()
    old_peak = before.peak_error if before else None
    if fault := _fault(known, busy, kw, at):
        highs_kw = before.highs_kw if before else ()
        meter = Meter(net_kw, at, gaps_seconds=gaps_seconds, highs_kw=highs_kw, fault=fault)
        meter = changed(meter, skew_highs=skew_highs, peak_error=old_peak)
        return changed(known.estimates, meter=meter)
    # The guard keeps this free already.
    forecast_kw += sum(bay.draw.excess_kw for bay in busy if bay.likely_kw())
    least_kw, likely_kw, most_kw = (sum(draw[i] for draw in draws) for i in range(3))
    if net_kw > lowest_limit_kw(site, known.limits, at, at + RAMP):
        # Over the limit, nothing is put down to a vehicle that may still be ramping.
        most_kw = likely_kw
    # Chargers and meter are not read at the same moment, so the building lies in a range.
    # Moving only as far as the range demands keeps our own limits from echoing back as load.
    lowest_kw, highest_kw = kw - most_kw - forecast_kw, kw - least_kw - forecast_kw
    # Chargers that send no meter values are believed, as far as the forecast and no lower.
    unmetered_kw = sum(b.likely_kw() for b in busy if b.draw.power_at is None and b.link.online)
    highest_kw = min(highest_kw, max(0.0, highest_kw - unmetered_kw))
    error_kw, dead_band_kw = readings.building_error_kw(known), max(0.3, 0.004 * site.grid_limit_kw)
    if before and readings.has_fresh_meter(known):
        error_kw = before.building_error_kw
    is_slow = not gaps_seconds or gaps_seconds[-1] > 2 * RAMP.total_seconds()
    if is_slow and abs(lowest_kw - error_kw) > (most_kw - likely_kw) / 4:
        # A vehicle that has not begun to ramp does not explain it, and no better reading will come
        # soon: a meter that is polled on the quarter hour meets every step of a lease.
        lowest_kw = kw - likely_kw - forecast_kw
    if lowest_kw > error_kw + 0.0005:
        error_kw = lowest_kw
    elif highest_kw < error_kw - max(dead_band_kw, swing_kw):
        # A restless load counts at the top of its swing, or limits would follow it up and down.
        error_kw = highest_kw + swing_kw / 2
    likely_error_kw = kw - likely_kw - site.base_load.at(at)
    highs_kw = metering.highs_with(before, at, error_kw)
    peak = metering.peak_with(old_peak, at, error_kw)
    settled_kw = (likely_error_kw + likely_kw, likely_kw) if _is_settled(known, busy, at) else None
    if _is_impossible(known, kw):
        # It stops the charging until the next, but it must not be booked as the month's peak.
        likely_error_kw, highs_kw = (before.likely_error_kw, before.highs_kw) if before else (0, ())
        peak, settled_kw = old_peak or (at, 0.0), None
    elif before and abs(likely_error_kw - before.likely_error_kw) <= _changing_kw(known):
        # It may have been read on either side of the change, and would book a false peak.
        likely_error_kw = before.likely_error_kw
    unheard_kw = tuple((bay.connector, bay.likely_kw()) for bay in busy if not bay.link.online)
    fault = before.fault if before else None
    if fault and kw >= fault.charging_kw:
        fault = changed(fault, is_disproved=True)
    meter = Meter(net_kw, at, likely_error_kw, error_kw, unheard_kw, gaps_seconds, highs_kw, fault)
    meter = changed(meter, sun_kw=sun_kw, skew_highs=skew_highs, peak_error=peak)
    meter = metering.tried(before, meter, settled_kw, max(2.0, 0.05 * site.grid_limit_kw))
    if amps and len(amps) >= site.supply.lines:
        by_bay = list(zip(busy, draws, strict=True))
        meter = lines.with_amps(known, meter, amps, swing_amps, by_bay, is_slow)
    return changed(known.estimates, meter=meter)


def with_sun(known: Known, kw: float, at: datetime) -> Estimates:
    """A report from the moment of the meter's reading settles how much of that was the sun."""
    meter, estimates = known.meter, known.estimates
    estimates = changed(estimates, sun=changed(estimates.sun, kw=kw, at=at))
    if meter is None or abs(at - meter.at) > sun.SAME_MOMENT or metering.is_wrong(meter):
        return estimates
    more_kw = kw - meter.sun_kw
    more_amps, error_kw = more_kw / known.site.supply.kw_per_amp, meter.building_error_kw + more_kw
    meter = changed(
        meter,
        sun_kw=kw,
        likely_error_kw=meter.likely_error_kw + more_kw,
        building_error_kw=error_kw,
        highs_kw=metering.highs_with(meter, meter.at, error_kw),
        error_amps=tuple(amps + more_amps for amps in meter.error_amps),
    )
    return changed(estimates, meter=meter)


def _is_settled(known: Known, busy: list[Bay], at: datetime) -> bool:
    changes = (max(bay.limit_changed_at, bay.state.status_at or EPOCH) for bay in busy)
    return known.now - at < RAMP and all(changed_at <= at - RAMP for changed_at in changes)


def _is_impossible(known: Known, kw: float) -> bool:
    return kw > metering.IMPOSSIBLE_LOAD * known.site.grid_limit_kw


def _fault(known: Known, busy: list[Bay], kw: float, at: datetime) -> MeterFault | None:
    """With its sun added back, a site cannot draw less than its chargers have just measured."""
    charging_kw = sum(
        _draw_kw(bay)[0]
        for bay in busy
        if at - SAMPLE_VOUCHES_FOR < (bay.draw.power_at or EPOCH) <= at
        and bay.limit_changed_at <= at - RAMP
    )
    if kw >= charging_kw - 2 * tolerance_kw(charging_kw):
        return None
    # Any reading above zero clears a clamp that was the wrong way round.
    return MeterFault(at, kw, charging_kw if kw >= 0 else 0.0)


def tapered(known: Known, before: Bay) -> Estimates:
    """A new sample shows less than we assumed, so more of the meter's reading was the building's.

    A draw that has more than halved has ended rather than tapered, most likely since the reading.
    """
    meter, after, assumed_kw = known.meter, bay_at(known, before.connector), before.likely_kw()
    start, end, drop_kw = before.draw.power_at, after.draw.power_at, assumed_kw - after.likely_kw()
    if not (meter and start and end and start < meter.at <= end and 0 < drop_kw < assumed_kw / 2):
        return known.estimates
    share_by_then = (meter.at - start) / (end - start)
    return changed(known.estimates, meter=_with_more(meter, share_by_then * drop_kw, drop_kw))


def heard_late(estimates: Estimates, connector: Connector, kw: float, at: datetime) -> Estimates:
    """The same for a sample out of an offline queue, from about when the meter was read."""
    meter = estimates.meter
    if meter is None or abs(meter.at - at) > POWER_STALE:
        return estimates
    unheard_kw = dict(meter.unheard_kw)
    drop_kw = unheard_kw.get(connector, kw) - kw
    # Until the reading, each sample is nearer the truth than the last, even if it is higher.
    if abs(drop_kw) <= ROUNDING_KW or (drop_kw < 0 and at > meter.at):
        return estimates
    meter = changed(meter, unheard_kw=tuple((unheard_kw | {connector: kw}).items()))
    return changed(estimates, meter=_with_more(meter, drop_kw, drop_kw))


def _with_more(meter: Meter, likely_kw: float, most_kw: float) -> Meter:
    if meter.fault and meter.fault.at == meter.at:
        return meter
    error_kw = meter.likely_error_kw + most_kw
    return changed(
        meter,
        likely_error_kw=meter.likely_error_kw + likely_kw,
        building_error_kw=max(meter.building_error_kw, error_kw),
        highs_kw=metering.highs_with(meter, meter.at, error_kw),
    )


def _changing_kw(known: Known) -> float:
    """The rating of the connectors whose draw is changing at this moment."""
    changing_kw = 0.0
    for bay in all_bays(known):
        state = bay.state
        changes = (
            state.freed_at,
            state.status_at,
            bay.limit_changed_at if state.transaction else None,
        )
        if any(at is not None and known.now - at < RAMP for at in changes):
            changing_kw += bay.charger.max_kw
    return changing_kw


def _draw_kw(bay: Bay) -> tuple[float, float, float]:
    """The least, the likely and the most that a connector draws at this moment."""
    draw, likely_kw = bay.draw, bay.likely_kw()
    # Since its link broke it may have stopped, and its power would be taken for room.
    connected_at = bay.link.changed_at or bay.now
    sampled_since = (draw.power_at or connected_at) >= connected_at
    if not (bay.link.online and bay.has_fresh_power and sampled_since):
        return 0.0, likely_kw, likely_kw
    least_kw = min(likely_kw, draw.power_kw)
    if bay.now - bay.limit_changed_at >= RAMP:
        # A vehicle that stays a little under its limit must not hide that much of the building.
        is_under = draw.offered_kw == bay.limit_kw() and least_kw < likely_kw - ROUNDING_KW
        return (least_kw,) * 3 if is_under else (least_kw, likely_kw, likely_kw)
    # Its last sample may be from several limits ago.
    recent_kw = bay.highest_limit_kw(bay.now - RAMP)
    return least_kw, likely_kw, max(likely_kw, min(draw.power_kw, recent_kw))
