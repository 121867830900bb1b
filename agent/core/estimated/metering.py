"""How far the site meter can be believed: whether it is there, and whether it makes sense."""

from datetime import datetime, timedelta

from agent.state import Known, Meter, changed
from planner.calendar import DAY, HOUR, MINUTE, floor_to

# As long as evcc and the British G100 rules wait. A slower meter may be late by its own pace.
LEAST_SILENCE = MINUTE
MOST_LATENESS = 2 * MINUTE
# The first gap may be any part of the pace. Until the next, it may be the slowest that is common.
UNKNOWN_PACE = 15 * MINUTE
SLOWEST_PACE = 30 * MINUTE
GAPS_KEPT = 30
# No supply carries this many times its limit: such a reading is a glitch, or in watts.
IMPOSSIBLE_LOAD = 3.0
# Room that rests on a reading ends one to two of these after it, with or without us.
LENT_FOR = 2 * MINUTE
# A meter that misses the chargers looks right again as soon as they are turned down. So it has
# to show the load that it missed, or wait this long, and is lent nothing on for a day.
WRONG_FOR = HOUR
DISTRUSTED_FOR = DAY
# The share of the chargers' step that a meter has to show. With one clamp of three off, it fails.
FOLLOWS_FROM = 0.75
# Defaults are written to a charger's flash, so they do not follow a building down and up again.
PEAK_HELD_FOR = 15 * MINUTE
# "Recent" has every hour of the day in it, and the worst of that outlasts a week's holiday.
WORST_OF = DAY
WORST_KEPT = 8 * DAY

Highs = tuple[tuple[datetime, float], ...]


def gaps_with(before: Meter | None, at: datetime) -> tuple[float, ...]:
    if before is None or at == before.at:
        return before.gaps_seconds if before else ()
    return (*before.gaps_seconds, round((at - before.at).total_seconds(), 1))[-GAPS_KEPT:]


def pace(meter: Meter) -> timedelta:
    """The ninth decile of its gaps, which neither a burst of readings nor an outage moves."""
    if len(gaps := sorted(meter.gaps_seconds)) < 2:
        return UNKNOWN_PACE
    return min(SLOWEST_PACE, timedelta(seconds=gaps[9 * len(gaps) // 10]))


def silent_at(meter: Meter) -> datetime:
    usual = pace(meter)
    return meter.at + max(LEAST_SILENCE, usual + min(usual + MINUTE / 6, MOST_LATENESS))


def is_wrong(meter: Meter) -> bool:
    fault = meter.fault
    return fault is not None and not fault.is_disproved and meter.at < fault.at + WRONG_FOR


def is_believed(known: Known, at: datetime | None = None) -> bool:
    meter = known.meter
    return meter is not None and (at or known.now) < silent_at(meter) and not is_wrong(meter)


def lent_until(known: Known) -> datetime | None:
    """Until when a building under its forecast leaves the difference to the chargers."""
    meter = known.meter
    if meter is None or meter.building_error_kw >= 0:
        return None
    # Where they are idle, their first step will soon show whether the meter sees them.
    is_untried = meter.follows_chargers is None and meter.settled_kw and not meter.settled_kw[1]
    return None if is_untried or meter.follows_chargers is False else vouches_until(known)


def tried(
    before: Meter | None, meter: Meter, kw: tuple[float, float] | None, least_step_kw: float
) -> Meter:
    """To a meter that misses part of the charging, each kW lent looks like a quieter building.

    `kw` is the new `settled_kw`, if this reading has one.
    """
    old, follows = (before.settled_kw, before.follows_chargers) if before else (None, None)
    if kw and old:
        step_kw = kw[1] - old[1]
        if abs(step_kw) >= least_step_kw:
            follows = (kw[0] - old[0]) / step_kw >= FOLLOWS_FROM
        elif abs(step_kw) > least_step_kw / 10:
            # Small steps add up.
            kw = old
    return changed(meter, settled_kw=kw or old, follows_chargers=follows)


def peak_with(
    peak: tuple[datetime, float] | None, at: datetime, kw: float
) -> tuple[datetime, float]:
    return peak if peak and peak[1] > kw and at - peak[0] < PEAK_HELD_FOR else (at, kw)


def peak_error_kw(known: Known) -> float:
    peak = known.meter.peak_error if known.meter else None
    return peak[1] if peak and known.now - peak[0] < PEAK_HELD_FOR else 0.0


def vouches_until(known: Known) -> datetime | None:
    """A meter too slow to renew a loan lends nothing, or limits would rise and fall with it."""
    meter = known.meter
    if meter is None or not is_believed(known):
        return None
    is_slow = meter.gaps_seconds and pace(meter) > 0.75 * LENT_FOR
    if is_slow or (meter.fault and meter.at < meter.fault.at + DISTRUSTED_FOR):
        return None
    until = floor_to(meter.at, LENT_FOR) + 2 * LENT_FOR
    return until if until > known.now else None


def highs_with(meter: Meter | None, at: datetime, kw: float) -> Highs:
    return raised(meter.highs_kw if meter else (), at, kw)


def raised(highs: Highs, at: datetime, kw: float) -> Highs:
    """Only an hour that no later one has matched can still be the worst."""
    hour = floor_to(at, HOUR)
    higher = tuple(high for high in highs if high[1] > kw and high[0] >= hour - WORST_OF)
    return higher if higher and higher[-1][0] >= hour else (*higher, (hour, kw))


def worst_error_kw(known: Known) -> float:
    """The most that the building ran above its forecast in the meter's last day."""
    meter = known.meter
    if meter is None or known.now - meter.at > WORST_KEPT:
        return 0.0
    return max([0.0, *(kw for _, kw in meter.highs_kw)])
