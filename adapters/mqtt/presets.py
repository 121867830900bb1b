"""The topics of systems that depots already have, from each one's documentation."""

from dataclasses import replace
from typing import NamedTuple

from adapters.mqtt.rules import Rule

_WATTS = 0.001


class Preset(NamedTuple):
    """Each rule's topic follows the prefix. With None here, every installation has its own."""

    prefix: str | None
    rules: tuple[Rule, ...]


def under(prefix: str, rule: Rule, place: str) -> Rule:
    where = {path: text.format(place=place) for path, text in rule.where.items()}
    return replace(rule, topic=f"{prefix}/{rule.topic}", where=where)


PRESETS = {
    "ovms": Preset(
        "ovms/+/{vehicle}",
        (Rule("metric/v/b/soc", "soc"), Rule("metric/v/p/location", "place")),
    ),
    "teslamate": Preset(
        "teslamate/cars/{vehicle}",
        (
            # In the cold this is below `battery_level`, and it is what a route can draw on.
            Rule("usable_battery_level", "soc"),
            Rule("geofence", "place"),
            Rule("location", "position"),
        ),
    ),
    "tesla-fleet": Preset(
        None,
        (Rule("v/Soc", "soc"), Rule("v/BatteryLevel", "soc"), Rule("v/Location", "position")),
    ),
    "owntracks": Preset(
        "owntracks/+/{vehicle}",
        (
            Rule(
                "event",
                "presence",
                path="event",
                values={"enter": True, "leave": False},
                where={"_type": "transition", "desc": "{place}"},
                time_path="tst",
            ),
        ),
    ),
    "shelly": Preset(
        None,
        (
            Rule("status/em:0", "meter_kw", "total_act_power", _WATTS),
            Rule(
                "events/rpc",
                "meter_kw",
                "params.em:0.total_act_power",
                _WATTS,
                time_path="params.ts",
            ),
        ),
    ),
    # Its `Time` has no zone and is often not the site's, so the time of receipt counts.
    "tasmota": Preset(None, (Rule("SENSOR", "meter_kw", "ENERGY.Power", _WATTS),)),
}
