"""The `[[telemetry]]` tables."""

from collections.abc import Mapping
from datetime import timedelta
from typing import Any, get_args

from adapters.files.quoting import folded
from adapters.files.site import values
from adapters.files.site.entries import Entry, resolved
from adapters.files.site.section import Keys, Section
from adapters.mqtt.presets import PRESETS, under
from adapters.mqtt.rules import VEHICLE, Fence, Meaning, Rule, Source, as_text


def _topic(value: Any) -> str:
    topic = values.text(value)
    levels = topic.split("/")
    is_plain = (level in (VEHICLE, "+", "#") or not set(level) & set("+#{}") for level in levels)
    if (
        not all(is_plain)
        or "#" in levels[:-1]
        or levels.count(VEHICLE) > 1
        or not topic.isprintable()
    ):
        raise ValueError(
            f"is {values.shown(topic)}. Each of +, a final # and one {VEHICLE} must fill a "
            f'whole level, as in "fleet/+/{VEHICLE}/soc"'
        )
    return topic


def _prefix(value: Any) -> str:
    return _topic(f"{values.text(value).rstrip('/')}/-").removesuffix("/-")


def _value_map(value: Any) -> dict[str, object]:
    return {as_text(sent): meant for sent, meant in values.table(value).items()}


def _conditions(value: Any) -> dict[str, str]:
    """TOML reads the key a.b as a table in a table, and here it is a path."""
    flat: dict[str, str] = {}
    for key, wanted in values.table(value).items():
        below = _conditions(wanted) if isinstance(wanted, dict) else {"": as_text(wanted)}
        flat |= {f"{key}.{path}".rstrip("."): text for path, text in below.items()}
    return flat


_SOURCE_KEYS: Keys = {
    "aliases": values.names,
    "vehicle": values.text,
    "place": values.text,
    "latitude": values.number(-90, 90),
    "longitude": values.number(-180, 180),
    "radius_m": values.number(10, 10_000),
    "max_age_minutes": values.positive(1440),
}
PRESET_KEYS: Keys = {"preset": values.choice(*PRESETS), "prefix": _prefix, **_SOURCE_KEYS}
RULE_KEYS: Keys = {
    "topic": _topic,
    "means": values.choice(*get_args(Meaning)),
    "path": values.text,
    "scale": values.number(-1e9, 1e9),
    "values": _value_map,
    "where": _conditions,
    "time_path": values.text,
    "vehicle_path": values.text,
    **_SOURCE_KEYS,
}


def read_telemetry(root: Section, ids: Mapping[str, str] | None) -> tuple[Source, ...]:
    return tuple(_source(section, ids) for section in root.sections("telemetry"))


def _source(section: Section, ids: Mapping[str, str] | None) -> Source:
    is_preset = "preset" in section.raw or "prefix" in section.raw
    keys, needed = (PRESET_KEYS, ["preset"]) if is_preset else (RULE_KEYS, ["topic", "means"])
    entry = Entry(section, section.take(keys, needed))
    given = entry.given
    rules = () if not entry.has(*needed) else _preset(entry) if is_preset else _rule(entry)
    if ("latitude" in section.raw) != ("longitude" in section.raw):
        section.error(None, "latitude and longitude go together. Add the other one.")
    if ids is not None:
        _resolve_vehicles(entry, ids)
    _check_names_vehicle(entry, rules)
    return Source(
        rules,
        given.get("aliases", {}),
        given.get("vehicle"),
        given.get("place"),
        entry.build(Fence) if entry.has("latitude", "longitude") else None,
        timedelta(minutes=given.get("max_age_minutes", 15)),
    )


def _resolve_vehicles(entry: Entry, ids: Mapping[str, str]) -> None:
    section, given = entry.section, entry.given
    given["aliases"] = {
        folded(theirs): resolved(section, "aliases", ours, ids, "vehicles")
        for theirs, ours in given.get("aliases", {}).items()
    }
    if entry.has("vehicle"):
        given["vehicle"] = resolved(section, "vehicle", given["vehicle"], ids, "vehicles")


def _check_names_vehicle(entry: Entry, rules: tuple[Rule, ...]) -> None:
    about_vehicles = [rule for rule in rules if not rule.means.startswith("meter")]
    is_named = all(VEHICLE in rule.topic or rule.vehicle_path for rule in about_vehicles)
    if not is_named and "vehicle" not in entry.section.raw:
        cure = f"Put {VEHICLE} in the topic or prefix, or add vehicle or vehicle_path."
        entry.section.error(None, f"nothing says which vehicle these messages are about. {cure}")


def _lacks(rule: Rule, section: Section) -> str | None:
    """The key that tells this rule where the depot is, if that is not set."""
    key = {"place": "place", "position": "latitude"}.get(rule.means)
    key = "place" if "{place}" in rule.where.values() else key
    return None if key in section.raw else key


def _rule(entry: Entry) -> tuple[Rule, ...]:
    rule = entry.build(Rule)
    if key := _lacks(rule, entry.section):
        entry.section.error("means", f"this rule needs to know where the depot is. Add {key}.")
    if rule.topic.startswith("depot/"):
        entry.section.warn(
            "topic", "topics under depot/<site id>/ are read as they are, not mapped."
        )
    return (rule,)


def _preset(entry: Entry) -> tuple[Rule, ...]:
    """Rules about arrivals are left out unless the depot's place or position is given."""
    section, preset = entry.section, PRESETS[entry.given["preset"]]
    section.one_of("place", "latitude")
    usable = [rule for rule in preset.rules if not _lacks(rule, section)]
    if not usable:
        section.error("preset", "this preset needs the depot's name in that system. Add place.")
    for key, means in (("place", ("place", "presence")), ("latitude", ("position",))):
        if key in section.raw and not any(rule.means in means for rule in preset.rules):
            section.error(key, f"this preset has no use for {key}. Remove it.")
    if preset.prefix is None and "prefix" not in section.raw:
        section.error("preset", "this preset needs the start of the device's topics. Add prefix.")
    prefix = entry.given.get("prefix", preset.prefix or VEHICLE)
    return tuple(under(prefix, rule, entry.given.get("place", "")) for rule in usable)
