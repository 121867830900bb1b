"""The site's own generation."""

from dataclasses import dataclass
from datetime import datetime
from math import cos, pi
from zoneinfo import ZoneInfo

from planner.calendar import HOUR, floor_to
from planner.series import Series

# The sun's day is kept in steps of this length, by standard time.
SUN_STEP = HOUR / 2
SUN_STEPS = 48
# Outside these hours no roof gives much, and a meter that runs backwards is wrong.
DAYLIGHT_HOURS = (3.0, 22.0)
# Until the roof has been seen, noon is taken to bring this share of its peak.
FIRST_GUESS_SHARE = 0.5


def sun_step(at: datetime, zone: ZoneInfo) -> int:
    local = at.astimezone(zone)
    standard = local.replace(tzinfo=None) - (local.dst() or 0 * HOUR)
    return 2 * standard.hour + standard.minute // 30


@dataclass(frozen=True)
class SunShape(Series):
    """The same every day, whatever the clocks do in summer."""

    zone: ZoneInfo
    values: tuple[float, ...]

    def step_at(self, at: datetime) -> tuple[float, datetime]:
        # Some zones are a quarter of an hour off the others.
        return self.values[sun_step(at, self.zone)], floor_to(at, SUN_STEP / 2) + SUN_STEP / 2


def first_guess(zone: ZoneInfo, peak_kw: float) -> SunShape:
    """An equinox with some haze."""
    heights = (cos(2 * pi * (step + 0.5 - 25) / SUN_STEPS) for step in range(SUN_STEPS))
    return SunShape(zone, tuple(FIRST_GUESS_SHARE * peak_kw * max(0.0, h) for h in heights))


@dataclass(frozen=True)
class Solar:
    peak_kw: float
    expected: Series

    def most_kw(self, at: datetime, zone: ZoneInfo) -> float:
        dawn, dusk = DAYLIGHT_HOURS
        return self.peak_kw if dawn <= sun_step(at, zone) / 2 < dusk else 0.0
