"""What a charger says of itself in answer to GetConfiguration."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, NamedTuple

from ocpp.v16.enums import ConfigurationKey

from adapters.ocpp.lenient import fields, objects, text, whole, word

Unit = Literal["A", "W"]

UNITS = ConfigurationKey.charging_schedule_allowed_charging_rate_unit
MAX_PERIODS = ConfigurationKey.charging_schedule_max_periods
MAX_STACK_LEVEL = ConfigurationKey.charge_profile_max_stack_level
FEATURES = ConfigurationKey.supported_feature_profiles
CONNECTORS = ConfigurationKey.number_of_connectors
METER_INTERVAL = ConfigurationKey.meter_value_sample_interval
MEASURANDS = ConfigurationKey.meter_values_sampled_data
KEYS = (UNITS, MAX_PERIODS, MAX_STACK_LEVEL, FEATURES, CONNECTORS, METER_INTERVAL, MEASURANDS)

_KEY_BY_WORD = {key.lower(): key for key in KEYS}
_UNIT_WORDS: dict[Unit, set[str]] = {
    "A": {"current", "a", "amp", "amps", "ampere"},
    "W": {"power", "w", "watt", "watts"},
}


class Entry(NamedTuple):
    # The key as this charger spells it.
    key: str
    value: str
    read_only: bool


@dataclass(frozen=True)
class Capabilities:
    """Holds only the keys that we ask for, so a password that is volunteered goes no further."""

    entries: Mapping[str, Entry] = field(default_factory=dict)

    def with_answer(self, payload: object) -> "Capabilities":
        entries = dict(self.entries)
        for item in objects(fields(payload).get("configurationkey")):
            if key := _KEY_BY_WORD.get(word(item.get("key"))):
                flag = item.get("readonly")
                read_only = flag is True or word(text(flag)) == "true"
                entries[key] = Entry(text(item["key"]), _value_text(item.get("value")), read_only)
        return Capabilities(entries)

    def listed(self, key: str) -> list[str]:
        return (
            re.findall(r"[A-Za-z0-9.\-]+", self.entries[key].value) if key in self.entries else []
        )

    def count(self, key: str) -> int | None:
        found = whole(self.entries[key].value) if key in self.entries else None
        return found if found is not None and 0 <= found < 2**31 else None

    @cached_property
    def units(self) -> tuple[Unit, ...]:
        words = {item.lower() for item in self.listed(UNITS)}
        return tuple(unit for unit, spellings in _UNIT_WORDS.items() if words & spellings)

    @cached_property
    def max_periods(self) -> int | None:
        return self.count(MAX_PERIODS) or None

    @cached_property
    def max_stack_level(self) -> int | None:
        return self.count(MAX_STACK_LEVEL)


def _value_text(value: object) -> str:
    """A list is cut at its commas first, since it may be longer than any one text."""
    items = value.split(",") if isinstance(value, str) else value
    return ",".join(map(text, items[:40])) if isinstance(items, list) else text(value)
