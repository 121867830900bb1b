"""The site meter, and the limits and prices that the grid sets."""

from agent.core.estimated import building, lines, metering, readings, steps, sun
from agent.core.heard.edits import decision_due
from agent.core.ignored import Ignored
from agent.events import LimitSet, LimitsSet, MeterRead, PricesReceived, SolarRead, happened_at
from agent.state import Depot, changed
from planner.calendar import DAY
from planner.problem import Limit
from planner.series import TimedSeries


def meter_read(depot: Depot, event: MeterRead) -> Depot:
    if depot.meter is not None and happened_at(event) < depot.meter.at:
        raise Ignored("out of order: a later reading is known")
    at, swings = happened_at(event), (event.swing_kw, event.swing_amps)
    after = depot.put(building.with_reading(depot, event.kw, at, event.amps, *swings))
    after = after.put(steps.after_reading(after, depot.meter))
    moved = readings.building_error_kw(after) != readings.building_error_kw(depot)
    moved |= lines.skew_amps(after) != lines.skew_amps(depot)
    renewed = metering.lent_until(after) != metering.lent_until(depot)
    renewed |= depot.site.solar is not None and sun.lendable(after) != sun.lendable(depot)
    in_doubt = not (readings.has_fresh_meter(depot) and readings.has_fresh_meter(after))
    return decision_due(after, moved or renewed or in_doubt)


def solar_read(depot: Depot, event: SolarRead) -> Depot:
    if depot.site.solar is None:
        raise Ignored("the site file has no [solar]")
    estimates, at, last_at = depot.estimates, happened_at(event), depot.estimates.sun.at
    if event.kw is not None and not (last_at is not None and at < last_at <= depot.now):
        estimates = building.with_sun(depot, max(0.0, event.kw), at)
    elif event.forecast is None:
        raise Ignored("out of order: a later reading is known")
    if event.forecast is not None:
        estimates = changed(estimates, sun=changed(estimates.sun, forecast=event.forecast))
    return depot.put(estimates)


def limit_set(depot: Depot, event: LimitSet) -> Depot:
    limit = Limit(event.start, event.until, event.kw)
    if limit.until <= limit.start:
        raise Ignored("the limit does not end after it begins")
    # One that is over may still be the newest, sent to end the standing one early.
    ends_standing = any(limit.start >= old.start for old in depot.limits if not old.chargers_only)
    if limit.until <= depot.now and not ends_standing:
        raise Ignored("out of order: that limit is already over")
    return limits_set(depot, LimitsSet(event.at, (limit,)))


def limits_set(depot: Depot, event: LimitsSet) -> Depot:
    others = tuple(old for old in depot.limits if old.chargers_only != event.chargers_only)
    if event.windows and set(depot.limits) == {*others, *event.windows}:
        raise Ignored("duplicate: that limit is already known")
    return changed(depot, limits=(*others, *event.windows))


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
