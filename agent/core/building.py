"""The building's load, read off the site meter, and the limits that the grid sets."""

from datetime import datetime

from agent.core import readings
from agent.core.edits import Ignored, changed, stirred
from agent.events import LimitSet, MeterRead, PricesReceived
from agent.state import Depot, Meter
from planner.calendar import DAY
from planner.problem import Limit
from planner.series import TimedSeries
from planner.site import Connector
from planner.supply import lowest_limit_kw

# No supply carries this many times its limit: such a reading is a glitch, or in watts.
IMPOSSIBLE_LOAD = 3.0
# Samples are in whole watts, or worked out from whole Wh.
ROUNDING_KW = 0.02


def meter_read(depot: Depot, event: MeterRead) -> Depot:
    at, before = readings.happened_at(event), depot.meter
    if before is not None and at < before.at:
        raise Ignored("out of order: a later reading is known")
    forecast_kw = depot.site.base_load.at(at)
    draws = {c: _draw_kw(depot, c) for c, state in readings.connectors(depot) if state.transaction}
    least_kw, likely_kw, most_kw = (sum(draw[i] for draw in draws.values()) for i in range(3))
    if event.kw > lowest_limit_kw(depot.site, depot.limit, at, at + readings.RAMP):
        # Over the limit, nothing is put down to a vehicle that may still be ramping.
        most_kw = likely_kw
    # Chargers and meter are not read at the same moment, so the building lies in a range.
    # Moving only as far as the range demands keeps our own orders from echoing back as load.
    lowest_kw, highest_kw = event.kw - most_kw - forecast_kw, event.kw - least_kw - forecast_kw
    # Chargers that send no meter values are believed, as far as the forecast and no lower.
    highest_kw = min(highest_kw, max(0.0, highest_kw - _never_metered_kw(depot)))
    error_kw = old_error_kw = readings.building_error_kw(depot)
    if lowest_kw > error_kw + 0.0005:
        error_kw = lowest_kw
    elif highest_kw < error_kw - _dead_band_kw(depot):
        error_kw = highest_kw
    was_fresh = readings.has_fresh_meter(depot)
    likely_error_kw = event.kw - likely_kw - forecast_kw
    if abs(event.kw) > IMPOSSIBLE_LOAD * depot.site.grid_limit_kw:
        # It stops the charging until the next, but it must not be booked as the month's peak.
        likely_error_kw = before.likely_error_kw if before else 0.0
    elif before and abs(likely_error_kw - before.likely_error_kw) <= _changing_kw(depot):
        # It may have been read on either side of the change, and would book a false peak.
        likely_error_kw = before.likely_error_kw
    offline = (c for c in draws if not depot.chargers[c.charger].online)
    unheard_kw = tuple((connector, draws[connector][1]) for connector in offline)
    depot = changed(depot, meter=Meter(event.kw, at, likely_error_kw, error_kw, unheard_kw))
    return depot if was_fresh and error_kw == old_error_kw else stirred(depot)


def tapered(depot: Depot, connector: Connector, sampled_at: datetime, assumed_kw: float) -> Depot:
    """A new sample shows less than we assumed, so more of the meter's reading was the building's.

    A draw that has more than halved has ended rather than tapered, most likely since the reading.
    """
    meter, state = depot.meter, depot.connector(connector)
    drop_kw = assumed_kw - readings.likely_kw(depot, connector, depot.now)
    if meter is None or state.power_at is None or not 0 < drop_kw < assumed_kw / 2:
        return depot
    if not sampled_at < meter.at <= state.power_at:
        return depot
    share_by_then = (meter.at - sampled_at) / (state.power_at - sampled_at)
    return _with_more_building(depot, meter, share_by_then * drop_kw, drop_kw)


def heard_late(depot: Depot, connector: Connector, kw: float, at: datetime) -> Depot:
    """The same for a sample out of an offline queue, from about when the meter was read."""
    meter = depot.meter
    if meter is None or abs(meter.at - at) > readings.POWER_STALE:
        return depot
    unheard_kw = dict(meter.unheard_kw)
    drop_kw = unheard_kw.get(connector, kw) - kw
    # Until the reading, each sample is nearer the truth than the last, even if it is higher.
    if abs(drop_kw) <= ROUNDING_KW or (drop_kw < 0 and at > meter.at):
        return depot
    meter = changed(meter, unheard_kw=tuple((unheard_kw | {connector: kw}).items()))
    return _with_more_building(depot, meter, drop_kw, drop_kw)


def _with_more_building(depot: Depot, meter: Meter, likely_kw: float, most_kw: float) -> Depot:
    meter = changed(
        meter,
        likely_error_kw=meter.likely_error_kw + likely_kw,
        building_error_kw=max(meter.building_error_kw, meter.likely_error_kw + most_kw),
    )
    return stirred(changed(depot, meter=meter))


def _never_metered_kw(depot: Depot) -> float:
    return sum(
        readings.likely_kw(depot, connector, depot.now)
        for connector, state in readings.connectors(depot)
        if state.transaction and state.power_at is None and depot.chargers[connector.charger].online
    )


def _changing_kw(depot: Depot) -> float:
    """The rating of the connectors whose draw is changing at this moment."""
    changing_kw = 0.0
    for connector, state in readings.connectors(depot):
        changes = [state.freed_at, state.status_at]
        if state.transaction is not None:
            changes.append(readings.limit_changed_at(state.orders, depot.now))
        if any(at is not None and depot.now - at < readings.RAMP for at in changes):
            changing_kw += depot.site.charger_by_id[connector.charger].max_kw
    return changing_kw


def _dead_band_kw(depot: Depot) -> float:
    return max(0.3, 0.004 * depot.site.grid_limit_kw)


def _draw_kw(depot: Depot, connector: Connector) -> tuple[float, float, float]:
    """The least, the likely and the most that a connector draws at this moment."""
    state, likely_kw = depot.connector(connector), readings.likely_kw(depot, connector, depot.now)
    charger = depot.chargers[connector.charger]
    # Since its link broke it may have stopped, and its power would be taken for room.
    connected_at = charger.changed_at or depot.now
    known = (
        charger.online
        and readings.has_fresh_power(depot, state)
        and (state.power_at or connected_at) >= connected_at
    )
    ramping = depot.now - readings.limit_changed_at(state.orders, depot.now) < readings.RAMP
    if not known:
        return 0.0, likely_kw, likely_kw
    least_kw = min(likely_kw, state.power_kw)
    if not ramping:
        # A vehicle that stays a little under its limit must not hide that much of the building.
        same_limit = state.offered_kw == readings.ordered_kw(depot, connector)
        is_under = same_limit and least_kw < likely_kw - ROUNDING_KW
        return (least_kw,) * 3 if is_under else (least_kw, likely_kw, likely_kw)
    # Its last sample may be from several limits ago.
    recent_kw = readings.highest_ordered_kw(depot, connector, depot.now - readings.RAMP)
    return least_kw, likely_kw, max(likely_kw, min(state.power_kw, recent_kw))


def limit_set(depot: Depot, event: LimitSet) -> Depot:
    limit = Limit(event.start, event.until, event.kw)
    if limit.until <= limit.start:
        raise Ignored("the limit does not end after it begins")
    if limit == depot.limit:
        raise Ignored("duplicate: that limit is already known")
    # One that is over may still be the newest, sent to end the standing one early.
    ends_standing = depot.limit is not None and limit.start >= depot.limit.start
    if limit.until <= depot.now and not ends_standing:
        raise Ignored("out of order: that limit is already over")
    return changed(depot, limit=limit)


def prices_received(depot: Depot, event: PricesReceived) -> Depot:
    prices = _merged(depot, event.prices)
    if prices == depot.prices:
        raise Ignored("duplicate: those prices are already known")
    return changed(depot, prices=prices)


def _merged(depot: Depot, new: TimedSeries) -> TimedSeries:
    """Tomorrow's prices arrive while today's still run."""
    old = depot.prices
    if old is None or old.end < new.starts[0] or new.end < old.starts[0]:
        return new
    kept = [
        (start, price)
        for start, price in zip(old.starts, old.values, strict=True)
        if depot.now - 2 * DAY <= start < new.starts[0] or start >= new.end
    ]
    starts, values = zip(*sorted([*kept, *zip(new.starts, new.values, strict=True)]), strict=True)
    return TimedSeries(starts, values)
