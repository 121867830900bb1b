"""The `[[telemetry]]` tables."""

from collections.abc import Mapping
from datetime import timedelta
from typing import Annotated, Any, Literal

from pydantic import Field, PlainValidator

from adapters.files.quoting import folded
from adapters.files.site import values
from adapters.files.site.place import Place
from adapters.files.site.section import Section
from adapters.mqtt.presets import PRESETS, under
from adapters.mqtt.rules import VEHICLE, Fence, Rule, Source, as_text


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


class _Publisher(Section):
    aliases: values.Names = Field({})
    vehicle: str | None = None
    place: str | None = None
    latitude: Annotated[float, Field(ge=-90, le=90)] | None = None
    longitude: Annotated[float, Field(ge=-180, le=180)] | None = None
    radius_m: Annotated[float, Field(ge=10, le=10_000)] | None = None
    max_age_minutes: Annotated[float, Field(gt=0, le=1440)] = 15

    def source(self, rules: tuple[Rule, ...], ids: Mapping[str, str] | None) -> Source:
        at = self.at
        if ("latitude" in at.raw) != ("longitude" in at.raw):
            at.error(None, "latitude and longitude go together. Add the other one.")
        aliases = {
            folded(theirs): at.resolved("aliases", ours, ids, "vehicles")
            for theirs, ours in self.aliases.items()
        }
        vehicle = self.vehicle and at.resolved("vehicle", self.vehicle, ids, "vehicles")
        about_vehicles = [rule for rule in rules if not rule.means.startswith("meter")]
        is_named = all(VEHICLE in rule.topic or rule.vehicle_path for rule in about_vehicles)
        if not is_named and "vehicle" not in at.raw:
            cure = f"Put {VEHICLE} in the topic or prefix, or add vehicle or vehicle_path."
            at.error(None, f"nothing says which vehicle these messages are about. {cure}")
        fence = self.build(Fence) if self.has("latitude", "longitude") else None
        max_age = timedelta(minutes=self.max_age_minutes)
        return Source(rules, aliases, vehicle, self.place, fence, max_age)

    def lacks(self, rule: Rule) -> str | None:
        """The key that tells this rule where the depot is, if that is not set."""
        key = {"place": "place", "position": "latitude"}.get(rule.means)
        key = "place" if "{place}" in rule.where.values() else key
        return None if key in self.at.raw else key


class RuleSection(_Publisher, Rule):
    topic: Annotated[str, PlainValidator(_topic)]
    scale: Annotated[float, Field(ge=-1e9, le=1e9)]
    values: Annotated[Mapping[str, object], PlainValidator(_value_map)] = {}
    where: Annotated[Mapping[str, str], PlainValidator(_conditions)] = {}

    def rules(self) -> tuple[Rule, ...]:
        if not self.has("topic", "means"):
            return ()
        if key := self.lacks(self):
            self.at.error("means", f"this rule needs to know where the depot is. Add {key}.")
        if self.topic.startswith("depot/"):
            self.at.warn("topic", "topics under depot/<site id>/ are read as they are, not mapped.")
        return (self.build(Rule),)


class PresetSection(_Publisher):
    first_keys = ("preset", "prefix")
    preset: Literal[tuple(PRESETS)]  # type: ignore[valid-type]
    prefix: Annotated[str, PlainValidator(_prefix)] | None = None

    def rules(self) -> tuple[Rule, ...]:
        """Rules about arrivals are left out unless the depot's place or position is given."""
        if not self.has("preset"):
            return ()
        at, preset = self.at, PRESETS[self.preset]
        at.one_of("place", "latitude")
        if not (usable := [rule for rule in preset.rules if not self.lacks(rule)]):
            at.error("preset", "this preset needs the depot's name in that system. Add place.")
        for key, means in (("place", ("place", "presence")), ("latitude", ("position",))):
            if key in at.raw and not any(rule.means in means for rule in preset.rules):
                at.error(key, f"this preset has no use for {key}. Remove it.")
        if preset.prefix is None and "prefix" not in at.raw:
            at.error("preset", "this preset needs the start of the device's topics. Add prefix.")
        prefix = (preset.prefix or VEHICLE) if self.prefix is None else self.prefix
        return tuple(under(prefix, rule, self.place or "") for rule in usable)


PRESET_KEYS, RULE_KEYS = PresetSection.keys(), RuleSection.keys()


def read_telemetry(at: Place, ids: Mapping[str, str] | None) -> Source:
    section = (PresetSection if {"preset", "prefix"} & at.raw.keys() else RuleSection).read(at)
    return section.source(section.rules(), ids)
