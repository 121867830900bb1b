"""A building's or a site's load from a table, in kW."""

import math
from dataclasses import replace
from datetime import UTC, datetime
from itertools import pairwise
from pathlib import Path
from zoneinfo import ZoneInfo

from adapters.errors import BadInput
from adapters.files.profile import FILLED, Profile, Step, filled, outside_note, read_profile
from adapters.files.quoting import quoted
from adapters.files.table import Column, Kind, TableOptions
from adapters.files.table.sizes import Sizes, size_warnings
from planner.bill import Draw
from planner.calendar import hours
from planner.series import DailySeries, RecordedLoad, Series
from planner.tariff import Tariff

_LOAD = Column(
    "load",
    Kind.LOAD,
    (
        *("kw", "power", "demand", "base load", "building", "active power", "import"),
        *("grid import", "consumption", "usage", "energy", "value", "read value", "volume"),
        *("electricity facility", "reading", "delivered", "interval usage", "interval energy"),
    ),
    main=True,
)
_YEAR_HOURS = 8760


def read_load(
    path: Path, zone: ZoneInfo, options: TableOptions, limit_kw: float | None = None
) -> Profile:
    profile = read_profile(path, _LOAD, zone, options)
    if profile.unit is None and options.annual_kwh is None:
        raise BadInput(
            f"{profile.place}: {quoted(profile.header) if profile.header else 'the file'} names "
            f"no unit. Say whether it is W, kW, Wh or kWh, as in {options.cure('unit', 'kW')}, "
            f"or scale a profile to a year's use with {options.cure('annual_kwh', 180000)}."
        )
    if options.cumulative:
        profile = _differences(profile)
    elif profile.unit == "kWh":
        profile = _as_power(_warned_of_register(profile, options))
    if options.annual_kwh is not None:
        return _scaled(profile, options.annual_kwh)
    return _sized(profile, limit_kw, 20, options)


def _sized(profile: Profile, limit_kw: float | None, absurd: float, how: TableOptions) -> Profile:
    """`absurd` is a multiple of the limit."""
    if not limit_kw:
        return profile
    against = f"for a grid limit of {limit_kw:g} kW"
    sizes = Sizes(limit_kw / 1000, 2 * limit_kw, absurd * limit_kw, against)
    warnings = size_warnings(profile.table, _LOAD, _values(profile), sizes, how)
    return replace(profile, notes=(*profile.notes, *warnings))


def read_base_load(
    path: Path, zone: ZoneInfo, options: TableOptions, limit_kw: float | None = None
) -> tuple[Series, list[str]]:
    """The load with its gaps filled, and what there is to say about the file."""
    # A depot is better off with an agent and a warning than with no agent.
    profile = _sized(read_load(path, zone, options), limit_kw, math.inf, options)
    notes = profile.told(zone, FILLED)
    return profile.daily or RecordedLoad(
        *filled(profile.steps), profile.steps[-1].until, zone
    ), notes


def read_draws(
    path: Path, tariff: Tariff, options: TableOptions, limit_kw: float | None = None
) -> tuple[list[Draw], list[str]]:
    """The load to be billed, gaps left open, and what there is to say about it."""
    profile = read_load(path, tariff.zone, options, limit_kw)
    draws = [Draw(*step) for step in profile.steps] or _year_of_days(profile, options)
    notes = profile.told(tariff.zone, "Nothing is billed for a gap.")
    if any(draw.kw < 0 for draw in draws):
        notes.append(f"{profile.place}: power below 0 is sent to the grid, and earns nothing here.")
    start, end = draws[0].start, draws[-1].until
    notes += outside_note(profile.place, start, end, tariff.energy, "prices", tariff.zone)
    return draws, notes


def _year_of_days(profile: Profile, options: TableOptions) -> list[Draw]:
    if profile.daily is None or options.year is None:
        raise BadInput(
            f"{profile.place}: has times of day but no dates. Add dates, or bill a whole year of "
            f"such days with {options.cure('year', 2026)}."
        )
    zone = profile.daily.zone
    at, end = (datetime(options.year + n, 1, 1, tzinfo=zone).astimezone(UTC) for n in (0, 1))
    draws = []
    for kw, span in profile.daily.steps(at, end):
        draws.append(Draw(at, at + span, kw))
        at += span
    return draws


def _step_hours(profile: Profile) -> list[float]:
    if profile.daily is None:
        return [hours(step.until - step.start) for step in profile.steps]
    starts = profile.daily.start_minutes
    return [(later - earlier) / 60 for earlier, later in pairwise((*starts, starts[0] + 1440))]


def _values(profile: Profile) -> list[float]:
    return list(profile.daily.values) if profile.daily else [step.value for step in profile.steps]


def _with_kw(profile: Profile, values: list[float]) -> Profile:
    if profile.daily:
        daily = DailySeries(profile.daily.zone, profile.daily.start_minutes, tuple(values))
        return replace(profile, unit="kW", daily=daily)
    steps = (Step(s.start, s.until, kw) for s, kw in zip(profile.steps, values, strict=True))
    return replace(profile, unit="kW", steps=tuple(steps))


def _as_power(profile: Profile) -> Profile:
    pairs = zip(_values(profile), _step_hours(profile), strict=True)
    return _with_kw(profile, [kwh / span for kwh, span in pairs])


def _scaled(profile: Profile, annual_kwh: float) -> Profile:
    values, spans = _values(profile), _step_hours(profile)
    mean = sum(value * span for value, span in zip(values, spans, strict=True)) / sum(spans)
    if mean <= 0:
        raise BadInput(f"{profile.place}: adds up to nothing, so it cannot be scaled to a year.")
    return _with_kw(profile, [value * annual_kwh / _YEAR_HOURS / mean for value in values])


def _warned_of_register(profile: Profile, options: TableOptions) -> Profile:
    rises = [later - earlier for earlier, later in pairwise(_values(profile))]
    if len(rises) < 12 or min(rises) < 0 or sum(rise > 0 for rise in rises) < len(rises) / 2:
        return profile
    cure = f"If they are a meter's running total, set {options.cure('cumulative', True)}."
    if _values(profile)[0] > 100 * max(rises) and not _LOAD.setting(options.units):
        raise BadInput(
            f"{profile.place}: the values only ever rise. {cure} If each is one interval's energy, "
            f"state its unit, as in {options.cure('unit', 'kWh')}."
        )
    note = f"the values only ever rise, yet each was read as one interval's energy. {cure}"
    return replace(profile, notes=(*profile.notes, f"warning: {profile.place}: {note}"))


def _differences(profile: Profile) -> Profile:
    """A total that falls is a meter that was changed, which leaves a gap."""
    steps = tuple(
        Step(a.start, b.start, (b.value - a.value) / hours(b.start - a.start))
        for a, b in pairwise(profile.steps)
        if b.value >= a.value
    )
    if profile.unit != "kWh" or not steps:
        raise BadInput(
            f"{profile.place}: a running total needs dated readings in Wh, kWh or MWh that rise. "
            "Check the unit, or leave out the setting that says it is cumulative."
        )
    return replace(profile, unit="kW", steps=steps)
