"""How to read another system's topics, as the site file states it."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import timedelta
from functools import cached_property
from typing import Any, Literal

VEHICLE = "{vehicle}"
Meaning = Literal["soc", "presence", "place", "position", "meter_kw", "meter_kwh"]
_EARTH_RADIUS_M = 6_371_000
_STEP = re.compile(r"\[([^\]]*)\]")


@dataclass(frozen=True)
class Rule:
    topic: str
    means: Meaning
    path: str = ""
    scale: float = 1.0
    # By the text of what was sent, in lower case: what it stands for.
    values: Mapping[str, object] = field(default_factory=dict)
    # By path: the text that must be there for the rule to apply.
    where: Mapping[str, str] = field(default_factory=dict)
    time_path: str | None = None
    vehicle_path: str | None = None

    @property
    def filter(self) -> str:
        return self.topic.replace(VEHICLE, "+")

    @cached_property
    def pattern(self) -> re.Pattern[str]:
        wildcards = {VEHICLE: "(?P<vehicle>[^/]+)", "+": "[^/]*", "#": ".*"}
        levels = (wildcards.get(level, re.escape(level)) for level in self.topic.split("/"))
        return re.compile("/".join(levels).replace("/.*", "(?:/.*)?"), re.DOTALL)


@dataclass(frozen=True)
class Fence:
    latitude: float
    longitude: float
    radius_m: float = 150.0

    def distance_m(self, latitude: float, longitude: float) -> float:
        north = math.radians(latitude - self.latitude)
        east = math.radians((longitude - self.longitude + 180) % 360 - 180)
        return _EARTH_RADIUS_M * math.hypot(north, east * math.cos(math.radians(self.latitude)))


@dataclass(frozen=True)
class Source:
    """One system that publishes: its topics, its names for our vehicles and for the depot."""

    rules: tuple[Rule, ...]
    aliases: Mapping[str, str] = field(default_factory=dict)
    # For topics that name no vehicle.
    vehicle: str | None = None
    place: str | None = None
    fence: Fence | None = None
    max_age: timedelta = timedelta(minutes=15)


def as_text(value: object) -> str:
    """Equal for `true`, `"True"` and ` TRUE `, and for `1`, `1.0` and `"1"`."""
    if value is None:
        return "null"
    return (
        str(int(value) if isinstance(value, float) and value.is_integer() else value)
        .strip()
        .casefold()
    )


def at_path(value: Any, path: str) -> Iterator[Any]:
    """What is at `a.b`, `a[0]`, `a[*].b` or `a[kind=soc].b`. A key may itself hold dots."""
    if not path:
        yield value
    elif isinstance(value, list) and (step := _STEP.match(path)):
        for item in _items(value, step[1]):
            yield from at_path(item, path[step.end() :].removeprefix("."))
    elif isinstance(value, dict):
        ends = [len(path), *(mark.start() for mark in re.finditer(r"[.\[]", path))]
        if keys := [path[:end] for end in ends if path[:end] in value]:
            key = max(keys, key=len)
            yield from at_path(value[key], path[len(key) :].removeprefix("."))


def _items(items: list[Any], selector: str) -> list[Any]:
    if re.fullmatch(r"-?[0-9]{1,9}", selector):
        return [items[int(selector)]] if -len(items) <= int(selector) < len(items) else []
    if selector == "*":
        return items
    path, _, wanted = selector.partition("=")
    return [item for item in items if holds(item, path.strip(), wanted)]


def holds(record: object, path: str, wanted: object) -> bool:
    return any(as_text(found) == as_text(wanted) for found in at_path(record, path))
