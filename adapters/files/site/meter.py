"""The `[meter]` and `[solar]` tables."""

from dataclasses import fields, replace
from typing import Annotated, Any
from zoneinfo import ZoneInfo

from pydantic import Field, PlainValidator

from adapters.files.load import read_base_load
from adapters.files.site import values
from adapters.files.site.schedule import read_schedule
from adapters.files.site.section import Section
from adapters.files.site.sources import read_source
from adapters.modbus.layouts import LAYOUTS, Layout, Model
from adapters.settings import Address, MeterSettings
from planner.solar import Solar, first_guess

MODBUS_PORT = 502
LAST_ADDRESS = 65_534


def _meter_address(value: Any) -> Address:
    text = str(value).strip()
    has_port = text.rpartition(":")[2].isdigit()
    return values.address(text if has_port else f"{text}:{MODBUS_PORT}")


def _addresses(value: Any) -> tuple[int, ...]:
    listed: list[Any] = value if isinstance(value, list) else [None]
    if len(listed) > 3 or not all(type(n) is int and 0 <= n <= LAST_ADDRESS for n in listed):
        raise ValueError("must list an address for each line, such as [6, 8, 10]")
    return tuple(listed)


_Addresses = Annotated[tuple[int, ...], PlainValidator(_addresses)]


class MeterSection(Section, Layout):
    first_keys = ("modbus", "unit", "model", "poll_seconds", "scale", "reversed")
    required = ("modbus",)
    modbus: Annotated[Address | None, PlainValidator(_meter_address)] = None
    unit: Annotated[int, Field(ge=0, le=255)] = 1
    model: Model | None = None
    poll_seconds: Annotated[float, Field(ge=0.1, le=10)] = 1.0
    scale: values.Positive = 1.0
    reversed: bool = False
    power_at: Annotated[int, Field(ge=0, le=LAST_ADDRESS)]
    currents_at: _Addresses
    line_powers_at: _Addresses
    power_unit_w: values.Positive
    current_unit_amps: values.Positive

    def settings(self) -> MeterSettings | None:
        if self.modbus is None:
            return None
        own = {f.name: self.given[f.name] for f in fields(Layout) if self.has(f.name)}
        if not self.at.raw.keys() & {"model", "power_at"}:
            models = ", ".join([*LAYOUTS, "sunspec"])
            self.at.error(None, f"[meter] has no model. Name one of {models}, or give power_at.")
        if self.model == "sunspec":
            for key in own:
                self.at.error(
                    key, f"{key} has no use, as a SunSpec meter tells its own. Remove it."
                )
            return self.build(MeterSettings, layout=None)
        layout = replace(LAYOUTS.get(self.model or "", Layout()), **own)
        if len(layout.line_powers_at) not in (0, len(layout.currents_at)) and not self.model:
            self.at.error("line_powers_at", "line_powers_at must be as long as currents_at.")
        return self.build(MeterSettings, layout=layout)


class SolarSection(Section):
    required = ("peak_kw",)
    peak_kw: values.Positive = 0.0
    generation: Any

    def solar(self, zone: ZoneInfo) -> Solar | None:
        at, expected = self.at, None
        if isinstance(at.raw.get("generation"), str | dict):
            expected = read_source(
                at, "generation", lambda path, how: read_base_load(path, zone, how)
            )
        elif "generation" in at.raw:
            expected = read_schedule(at, "generation", "kw", values.Amount, zone)
        if not self.has("peak_kw"):
            return None
        if (
            expected
            and not -0.5 <= min(expected.values) <= max(expected.values) <= 1.2 * self.peak_kw
        ):
            text = f"generation is not between 0 and the peak_kw of {self.peak_kw:g}."
            at.error("generation", f"{text} Check its unit and its sign.")
        return Solar(self.peak_kw, expected or first_guess(zone, self.peak_kw))


METER_KEYS, SOLAR_KEYS = MeterSection.keys(), SolarSection.keys()
