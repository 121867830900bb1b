"""What only this version can tell: a vehicle's own need, and another system's cap."""

from datetime import datetime, timedelta

from adapters.ocpp.common.post import Post
from adapters.ocpp.lenient import Fields, fields, number, objects, whole, word
from agent.events import NeedHeard
from agent.records import Cap

_LONGEST_SCHEDULE_SECONDS = 14 * 86400
_MOST_PERIODS = 48
# For a cap in amps on a battery that we have not measured: the lower of the two usual voltages.
_USUAL_BATTERY_VOLTS = 400.0


def need(post: Post, evse: int, needs: Fields, now: datetime) -> NeedHeard:
    battery = fields(needs.get("dcchargingparameters") or needs.get("acchargingparameters"))
    departure = post.clock.read(needs.get("departuretime"), now)
    if departure is not None and (error := post.clock.error):
        departure = now + max(timedelta(0), min(departure - now - error, timedelta(days=365)))
    watt_hours = number(battery.get("energyamount"))
    return NeedHeard(
        now,
        post.at(evse),
        departure,
        watt_hours / 1000 if watt_hours and watt_hours > 0 else None,
        _percent(battery.get("stateofcharge")),
        _percent(battery.get("fullsoc")),
    )


def _percent(written: object) -> float | None:
    found = number(written)
    return found if found is not None and 0 < found <= 100 else None


def caps(post: Post, evse: int, source: str, schedules: object, now: datetime) -> tuple[Cap, ...]:
    """With no schedule that can be read, one that has no figure."""
    found = []
    for schedule in objects(schedules)[:3]:
        origin = None if post.clock.error else post.clock.read(schedule.get("startschedule"), now)
        origin = origin if origin and abs((origin - now).days) < 36500 else now
        periods = objects(schedule.get("chargingscheduleperiod"))[:_MOST_PERIODS]
        edges = [*(period.get("startperiod") for period in periods), schedule.get("duration")]
        for period, start, until in zip(periods, edges, edges[1:], strict=False):
            if (limit := number(period.get("limit"))) is not None and limit >= 0:
                kw = _kw(post, evse, limit, word(schedule.get("chargingrateunit")), period)
                span = _after(origin, start) or origin, _after(origin, until)
                found.append(Cap(evse, source, *span, kw))
    return tuple(found) or (Cap(evse, source, now, None, None),)


def _after(origin: datetime, written: object) -> datetime | None:
    seconds = whole(written)
    is_near = seconds is not None and 0 <= seconds <= _LONGEST_SCHEDULE_SECONDS
    return origin + timedelta(seconds=seconds or 0) if is_near else None


def _kw(post: Post, evse: int, limit: float, unit: str, period: Fields) -> float:
    charger = post.charger
    if unit == "w":
        return limit / 1000
    if charger.dc:
        return limit * post.battery_volts.get(evse, _USUAL_BATTERY_VOLTS) / 1000
    phases = min(charger.phases, max(1, whole(period.get("numberphases")) or 3))
    return limit * charger.voltage * phases / 1000
