"""Where each family of meters keeps its figures. Addresses count from 0."""

from dataclasses import dataclass
from typing import Literal

Table = Literal["input", "holding"]
Format = Literal["float32", "int32", "uint32", "int16", "uint16"]
WordOrder = Literal["high_first", "low_first"]
Model = Literal["sdm630", "janitza", "iem3000", "em24", "sunspec"]


@dataclass(frozen=True)
class Layout:
    """Its fields are keys of `[meter]`."""

    power_at: int = 0
    # By line. A current takes its sign from its line's power.
    currents_at: tuple[int, ...] = ()
    line_powers_at: tuple[int, ...] = ()
    registers: Table = "holding"
    format: Format = "float32"
    word_order: WordOrder = "high_first"
    # What a count of 1 stands for.
    power_unit_w: float = 1.0
    current_unit_amps: float = 1.0


# The maps are those of volkszaehler/mbmd and evcc. SunSpec's is found by asking the meter.
LAYOUTS: dict[str, Layout] = {
    "sdm630": Layout(52, (6, 8, 10), (12, 14, 16), "input"),
    "janitza": Layout(19026, (19012, 19014, 19016), (19020, 19022, 19024)),
    "iem3000": Layout(3059, (2999, 3001, 3003), (3053, 3055, 3057), power_unit_w=1000),
    "em24": Layout(40, (12, 14, 16), (18, 20, 22), "input", "int32", "low_first", 0.1, 0.001),
}
