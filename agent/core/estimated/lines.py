"""The building's current on each line, read off the site meter."""

from collections.abc import Sequence
from itertools import product
from math import cos, pi

from agent.core.estimated import metering, readings, sun
from agent.core.estimated.bays import Bay, all_bays
from agent.state import Known, Meter, changed
from planner.site import Site

# An estimate does not follow a fall smaller than this.
DEAD_BAND_AMPS = 0.5
# Between two of three lines, half of a current is out of phase, and the sun cannot cancel that.
# Where little else is left, a reading has no clear sign and says nothing of the building.
REACTIVE_SHARE = 0.7

# The least, the likely and the most that a connector draws.
Range = tuple[float, float, float]


def is_identified(bay: Bay) -> bool:
    """By its tag or by somebody's word, and not by the task that was due."""
    return bay.vehicle is not None and bay.state.known_by != "task"


def with_amps(
    known: Known,
    meter: Meter,
    amps: Sequence[float],
    swing_amps: float,
    draws: list[tuple[Bay, Range]],
    is_slow: bool,
) -> Meter:
    """As for its power, the building moves only as far as the chargers' range demands."""
    site, before = known.site, known.meter
    per_amp, lines = site.supply.kw_per_amp, range(site.supply.lines)
    even_amps = (site.base_load.at(meter.at) - meter.sun_kw) / per_amp
    ranges = [[_in_phase(site, bay, kw, line) for bay, kw in draws] for line in lines]
    sums = [[sum(each[i] for each in on_line) for i in range(3)] for on_line in ranges]
    expected = [even_amps + likely for _, likely, _ in sums]
    amps = _signed(site, meter, amps[: len(lines)], expected)
    errors = list(before.error_amps if before and readings.has_fresh_meter(known) else ())
    if len(errors) != len(lines):
        errors = [meter.building_error_kw / per_amp for _ in lines]
    is_across = any(_is_across(site, bay) for bay, _ in draws)
    for line, (least, likely, most) in enumerate(sums):
        if meter.sun_kw and abs(amps[line]) < REACTIVE_SHARE * likely * is_across:
            continue
        is_over = site.limit_amps is not None and amps[line] > site.limit_amps
        lowest = amps[line] - even_amps - (likely if is_over or is_slow else most)
        highest = amps[line] - even_amps - least
        if lowest > errors[line] + 0.002:
            errors[line] = lowest
        elif highest < errors[line] - max(DEAD_BAND_AMPS, swing_amps):
            errors[line] = highest + swing_amps / 2
    old = meter.skew_highs if len(meter.skew_highs) == len(lines) else ((),) * len(lines)
    skews = (error - max(0.0, meter.building_error_kw) / per_amp for error in errors)
    highs = (metering.raised(each, meter.at, skew) for each, skew in zip(old, skews, strict=True))
    is_glitch = max(amps) > metering.IMPOSSIBLE_LOAD * site.grid_limit_kw / per_amp
    return changed(
        meter,
        amps=tuple(amps),
        error_amps=tuple(errors),
        skew_highs=old if is_glitch else tuple(highs),
    )


def _is_across(site: Site, bay: Bay) -> bool:
    """It is between two of three lines."""
    supply, charger = site.supply, bay.charger
    return supply.lines == 3 and charger.phases == 1 and supply.spans_two_lines(charger.voltage)


def _in_phase(site: Site, bay: Bay, kw: Range, line: int) -> list[float]:
    """Only this is sure to be in a reading. To take more off would hide some of the building."""
    share = cos(pi / 6) if _is_across(site, bay) else 1.0
    return [share * amps for amps in _on_line(site, bay, kw, line)]


def _on_line(site: Site, bay: Bay, kw: Range, line: int) -> Range:
    charger = bay.charger
    counts = tuple(range(1, charger.phases + 1))
    if is_identified(bay) or charger.dc:
        counts = (charger.phases_for(bay.vehicle),)
    possible = [line in lines for lines in site.lines_of(charger, counts)]
    least = all(possible) * 1000 * kw[0] / (charger.voltage * max(counts))
    likely, most = (any(possible) * 1000 * each / charger.voltage for each in kw[1:])
    # On fewer phases than we think, the same power is more current, up to what it was offered.
    offered = max(kw[2], bay.limit_kw()) / charger.kw_per_amp(bay.vehicle)
    return least, min(likely / min(counts), offered), min(most / min(counts), offered)


def _signed(site: Site, meter: Meter, amps: Sequence[float], expected: list[float]) -> list[float]:
    """Most meters give no sign. Only the sun turns a line round, and the power says if it has."""
    sun_amps = meter.sun_kw / site.supply.kw_per_amp
    if sun_amps and min(amps) < 0:
        return list(amps)
    total = 1000 * meter.kw / site.supply.voltage
    choices = ({abs(a), -abs(a)} if abs(a) <= 1.1 * sun_amps else {abs(a)} for a in amps)

    def misfit(signed: tuple[float, ...]) -> float:
        apart = sum(abs(a - b) for a, b in zip(signed, expected, strict=True))
        return 3 * abs(sum(signed) - total) + apart

    return list(min(product(*choices), key=misfit))


def metered_amps(known: Known) -> tuple[float, ...]:
    """It is empty where the meter gives none, or is not believed."""
    return known.meter.amps if known.meter and readings.has_fresh_meter(known) else ()


def likely_amps(known: Known) -> list[float]:
    """By line, without a meter's word. A draw counts on every line that it might load."""
    site, now = known.site, known.now
    even_amps = (site.base_load.at(now) - sun.likely_kw(known, now)) / site.supply.kw_per_amp
    draws = [(bay, (bay.likely_kw(),) * 3) for bay in all_bays(known) if bay.state.transaction]
    return [
        even_amps + error + sum(_on_line(site, bay, kw, line)[1] for bay, kw in draws)
        for line, error in enumerate(error_amps(known))
    ]


def worst_skew_amps(known: Known) -> list[float]:
    """By line: the most that the building has lately put on it beyond an even share."""
    meter, lines = known.meter, known.site.supply.lines
    if not meter or len(meter.skew_highs) != lines or known.now - meter.at > metering.WORST_KEPT:
        return [0.0] * lines
    return [max([0.0, *(amps for _, amps in highs)]) for highs in meter.skew_highs]


def error_amps(known: Known) -> list[float]:
    """By line: how far the building runs above an even share of its forecast."""
    meter, supply = known.meter, known.site.supply
    if meter and len(meter.error_amps) == supply.lines and readings.has_fresh_meter(known):
        is_lent = metering.lent_until(known) is not None
        return [amps if is_lent else max(0.0, amps) for amps in meter.error_amps]
    even_amps = readings.building_error_kw(known) / supply.kw_per_amp
    return [skew + (max(0.0, even_amps) if skew else even_amps) for skew in worst_skew_amps(known)]


def skew_amps(known: Known) -> tuple[float, ...]:
    """What `error_amps` says beyond the error in kW. It is empty where no line has a limit."""
    if known.site.limit_amps is None:
        return ()
    even_amps = readings.building_error_kw(known) / known.site.supply.kw_per_amp
    return tuple(amps - even_amps for amps in error_amps(known))
