"""Other systems' messages, turned into our own."""

import json
import math
from codecs import BOM_UTF8
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any, NamedTuple

from pydantic_core import from_json

from adapters.files.quoting import folded, quoted
from adapters.files.table.cells import is_missing, parse_flag, parse_instant
from adapters.mqtt.listener import Listener
from adapters.mqtt.message import Message, Unreadable
from adapters.mqtt.payloads import CLOCK_TOLERANCE
from adapters.mqtt.rules import Rule, Source, as_text, at_path, holds
from adapters.mqtt.sender_clocks import SenderClocks
from adapters.mqtt.topics import prefix
from adapters.settings import Settings
from planner.calendar import MINUTE, hours

# A position wanders, so a vehicle has left only once it is this many radii away.
_LEAVING_RADII = 1.5
# Both are kept by names that senders choose, so both need a bound.
_MOST_STRANGERS = 1000
_MOST_CHANNELS = 100


class Reading(NamedTuple):
    value: float
    at: datetime


@dataclass
class _Known:
    """What fresh messages have said of one vehicle since the agent started."""

    home: bool | None = None
    moved_at: datetime | None = None
    soc: Reading | None = None


@dataclass
class _Channel:
    """One topic of a meter. Some meters have a topic for each phase."""

    kw: Reading | None = None
    register: Reading | None = None

    def mean_kw(self, register: Reading) -> float | None:
        last = self.register
        # Over a few seconds a register's last digit would swamp the power.
        if last and register.at - last.at < MINUTE:
            return None
        self.register = register
        if last is None or register.value < last.value or register.at - last.at > 30 * MINUTE:
            return None
        return (register.value - last.value) / hours(register.at - last.at)


@dataclass(frozen=True)
class _Match:
    source: Source
    rule: Rule
    message: Message
    record: Any
    # The sender's own time, or else the time of receipt.
    at: datetime
    is_dated: bool

    @property
    def is_fresh(self) -> bool:
        return not self.message.retained and self.message.at - self.at <= self.source.max_age

    @property
    def staleness(self) -> str:
        if self.message.retained:
            return "it is retained, and nothing shows that it is still true"
        minutes = (self.message.at - self.at) / MINUTE
        return f"its stamp is {minutes:,.0f} minutes old: check its clock or max_age_minutes"


class Translator:
    def __init__(self, settings: Settings, listener: Listener | None = None) -> None:
        self._listener = listener or Listener()
        self.clocks = SenderClocks(self._listener.clock_is)
        self._zone = settings.site.zone
        self._prefix = prefix(settings.site.id)
        self._known: dict[str, _Known] = {}
        self._strangers: set[str] = set()
        self._channels: dict[tuple[str, str], dict[str, _Channel]] = defaultdict(dict)
        self.adopt(settings)

    def adopt(self, settings: Settings) -> None:
        self._sources = settings.telemetry
        self._ids = {folded(vehicle.id): vehicle.id for vehicle in settings.site.vehicles}
        self._known = {name: self._known.get(name) or _Known() for name in self._ids.values()}

    @property
    def filters(self) -> tuple[str, ...]:
        """What to subscribe to beside the site's own topics."""
        return tuple(dict.fromkeys(r.filter for source in self._sources for r in source.rules))

    def translate(self, message: Message) -> list[Message]:
        """Raises `Unreadable`. A message that no rule is for comes back as it is."""
        rules = [
            (source, rule)
            for source in self._sources
            for rule in source.rules
            if rule.pattern.fullmatch(message.topic)
        ]
        if not rules or message.topic.startswith(self._prefix):
            return [message]
        message.check_size()
        document = _document(message.payload)
        # An arrival carries the charge that the same message tells of.
        rules.sort(key=lambda pair: pair[1].means != "soc")
        matches = [
            m for source, rule in rules for m in self._matches(source, rule, message, document)
        ]
        return [ours for match in matches for ours in self._messages(match)]

    def _matches(
        self, source: Source, rule: Rule, message: Message, document: Any
    ) -> Iterator[_Match]:
        is_batch = isinstance(document, list) and rule.path[:1] not in ("", "[")
        for record in document if is_batch else [document]:
            if all(holds(record, path, wanted) for path, wanted in rule.where.items()):
                sent = self._sent_at(rule, record, message.at)
                yield _Match(source, rule, message, record, sent or message.at, sent is not None)

    def _sent_at(self, rule: Rule, record: Any, received: datetime) -> datetime | None:
        stamp = next(at_path(record, rule.time_path), None) if rule.time_path else None
        try:
            sent = None if stamp is None else parse_instant(str(stamp)[:80], self._zone)
        except ValueError as error:
            raise Unreadable(f"{rule.time_path} {quoted(stamp)} {error}") from None
        return sent if sent and sent <= received + CLOCK_TOLERANCE else None

    def _messages(self, match: _Match) -> list[Message]:
        values = list(at_path(match.record, match.rule.path))
        values = [match.rule.values.get(as_text(value), value) for value in values]
        if not values:
            return []
        if match.rule.means in ("meter_kw", "meter_kwh"):
            return self._meter(self._on_our_clock(match), values)
        vehicle = self._vehicle(match)
        if vehicle is None:
            return []
        if match.rule.means == "soc":
            return self._soc(match, vehicle, values[-1])
        return self._presence(match, vehicle, _is_home(match, values[-1]))

    def _vehicle(self, match: _Match) -> str | None:
        source, rule = match.source, match.rule
        found = rule.pattern.fullmatch(match.message.topic)
        name = source.vehicle or (found and found.groupdict().get("vehicle"))
        if rule.vehicle_path:
            name = next(at_path(match.record, rule.vehicle_path), None)
        key = folded(as_text(name)[:200])
        if vehicle := source.aliases.get(key) or self._ids.get(key):
            return vehicle
        # A shared feed carries other depots' vehicles too, so each is named only once.
        reason = f"unknown vehicle {quoted(name)}: add it to aliases under [[telemetry]]"
        if key in self._strangers or len(self._strangers) >= _MOST_STRANGERS:
            self._drop(match, reason, is_news=False)
            return None
        self._strangers.add(key)
        raise Unreadable(reason)

    def _drop(self, match: _Match, reason: str, *, is_news: bool = True) -> list[Message]:
        is_news &= not match.message.retained
        self._listener.dropped(match.message.topic, reason, is_news=is_news)
        return []

    def _soc(self, match: _Match, vehicle: str, value: object) -> list[Message]:
        known, percent = self._known[vehicle], _number(value, match.rule)
        if percent is None:
            return self._drop(match, "the sender has no value", is_news=False)
        if known.soc and (match.at < known.soc.at or match.message.retained):
            return self._drop(match, "out of order: a later state of charge is known")
        if not 0 <= percent <= 100:
            raise Unreadable(
                f"{percent:g} is no state of charge in percent: check the rule's scale"
            )
        if match.is_fresh:
            known.soc = Reading(percent, match.at)
        return [self._ours(match, f"vehicles/{vehicle}/soc", soc_percent=percent)]

    def _presence(self, match: _Match, vehicle: str, home: bool | None) -> list[Message]:
        known = self._known[vehicle]
        if home is None or (home == known.home and not self._has_missed_a_move(match, vehicle)):
            return []
        if known.moved_at is not None and match.at < known.moved_at:
            return self._drop(match, f"out of order: {vehicle} has come or gone since then")
        # Late word of a departure is still true, but a vehicle that arrived then may be gone.
        if match.message.retained or (home and not match.is_fresh):
            return self._drop(match, match.staleness)
        known.home, known.moved_at = home, match.at
        if not home:
            return [self._ours(match, f"vehicles/{vehicle}/departure")]
        is_recent = known.soc and match.message.at - known.soc.at <= match.source.max_age
        percent = known.soc.value if known.soc and is_recent else None
        return [self._ours(match, f"vehicles/{vehicle}/arrival", soc_percent=percent)]

    def _has_missed_a_move(self, match: _Match, vehicle: str) -> bool:
        """The sender says the same again, but the agent has since learned otherwise."""
        listener, said_home = self._listener, self._known[vehicle].home
        if listener.is_plugged_in(vehicle):
            return False
        is_back = said_home and match.rule.means == "presence" and listener.is_overdue(vehicle)
        return is_back or listener.is_home(vehicle) not in (None, said_home)

    def _on_our_clock(self, match: _Match) -> _Match:
        message = match.message
        is_live = match.is_dated and not message.retained
        if is_live and self.clocks.is_slow(message.topic, match.at, message.at):
            return replace(match, at=message.at, is_dated=False)
        return match

    def _meter(self, match: _Match, values: list[Any]) -> list[Message]:
        """The site is the sum over a list of phases, and over the topics that one rule matches."""
        phases = [v for value in values for v in (value if isinstance(value, list) else [value])]
        numbers = [_number(phase, match.rule) for phase in phases]
        if not numbers or None in numbers:
            return self._drop(match, "the sender has no value", is_news=False)
        if not match.is_fresh:
            return self._drop(match, match.staleness)
        channels = self._channels[match.rule.topic, match.rule.path]
        if match.message.topic not in channels and len(channels) >= _MOST_CHANNELS:
            raise Unreadable(f"the rule's topic matches over {_MOST_CHANNELS} meters: narrow it")
        channel = channels.setdefault(match.message.topic, _Channel())
        total = Reading(sum(filter(None, numbers)), match.at)
        kw = total.value if match.rule.means == "meter_kw" else channel.mean_kw(total)
        if kw is None:
            return []
        channel.kw = Reading(kw, match.at)
        latest = (each.kw for each in channels.values() if each.kw)
        site_kw = sum(each.value for each in latest if match.at - each.at <= match.source.max_age)
        return [self._ours(match, "meter", kw=site_kw)]

    def _ours(self, match: _Match, topic: str, **fields: float | None) -> Message:
        payload = {"at": match.at.isoformat(), **fields} if match.is_dated else fields
        message = match.message
        return Message(
            message.at, self._prefix + topic, json.dumps(payload).encode(), message.retained
        )


def _document(payload: bytes) -> Any:
    """JSON where it is JSON, and otherwise the bare text."""
    text = payload.removeprefix(BOM_UTF8).strip()
    try:
        return from_json(text)
    except ValueError as error:
        if text.startswith((b"{", b"[")):
            raise Unreadable(f"the payload is not JSON: {error}") from None
        return text.decode(errors="replace")


def _number(value: object, rule: Rule) -> float | None:
    """None where the sender says that it has no value."""
    text = as_text(value)
    if is_missing(text):
        return None
    try:
        number = float(text.removesuffix("%")) * rule.scale
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise Unreadable(f"{quoted(value)} is not a number: check the rule's path and values")
    return round(number, 9)


def _is_home(match: _Match, value: Any) -> bool | None:
    """None where the value says neither."""
    source, rule = match.source, match.rule
    if rule.means == "place":
        return folded(as_text(value)) == folded(source.place or "")
    if rule.means == "presence":
        try:
            return parse_flag(as_text(value))
        except ValueError:
            if rule.values or is_missing(as_text(value)):
                return None
            raise Unreadable(f"{quoted(value)} is neither yes nor no: map it in values") from None
    keys = value if isinstance(value, dict) else {}
    latitude = _number(keys.get("latitude", keys.get("lat")), rule)
    longitude = _number(keys.get("longitude", keys.get("lon", keys.get("lng"))), rule)
    # A receiver with no fix reports 0, 0.
    if source.fence is None or latitude is None or longitude is None or not (latitude or longitude):
        return None
    radii = source.fence.distance_m(latitude, longitude) / source.fence.radius_m
    return None if 1 < radii <= _LEAVING_RADII else radii <= 1
