"""From a meter's words to its power and currents."""

import struct
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import takewhile
from math import isfinite, nan

from adapters.modbus.layouts import Format, Layout

STRUCT_CODES: dict[Format, str] = {
    "float32": ">f",
    "int32": ">i",
    "uint32": ">I",
    "int16": ">h",
    "uint16": ">H",
}
# What meters put where they have no figure, or one out of their range.
_NO_FIGURE: dict[Format, tuple[int, ...]] = {
    "int32": (-(2**31), 2**31 - 1),
    "uint32": (2**32 - 1,),
    "int16": (-(2**15),),
    "uint16": (2**16 - 1,),
}


@dataclass(frozen=True)
class Figures:
    """Power is negative where it flows out. The lines end at the first that has no figure."""

    kw: float
    line_kw: tuple[float, ...]
    unsigned_amps: tuple[float, ...]

    @property
    def amps(self) -> tuple[float, ...]:
        """Each with the sign of its line's power."""
        powers = (*self.line_kw, 0.0, 0.0, 0.0)
        return tuple(-a if kw < 0 else a for a, kw in zip(self.unsigned_amps, powers, strict=False))

    def scaled(self, scale: float, is_reversed: bool) -> "Figures":
        signed = -scale if is_reversed else scale
        return Figures(
            signed * self.kw + 0.0,
            tuple(signed * kw + 0.0 for kw in self.line_kw),
            tuple(scale * amps for amps in self.unsigned_amps),
        )


def width_of(layout: Layout) -> int:
    return struct.calcsize(STRUCT_CODES[layout.format]) // 2


def addresses_of(layout: Layout) -> tuple[int, ...]:
    return layout.power_at, *layout.currents_at, *layout.line_powers_at


def number_at(layout: Layout, words: Mapping[int, int], address: int) -> float:
    own = [words[address + n] for n in range(width_of(layout))]
    if layout.word_order == "low_first":
        own.reverse()
    (value,) = struct.unpack(STRUCT_CODES[layout.format], struct.pack(f">{len(own)}H", *own))
    return nan if value in _NO_FIGURE.get(layout.format, ()) else float(value)


def figures_of(layout: Layout, words: Mapping[int, int]) -> Figures:
    def by_line(addresses: Iterable[int], unit: float) -> tuple[float, ...]:
        return tuple(takewhile(isfinite, (unit * number_at(layout, words, a) for a in addresses)))

    unit_kw = layout.power_unit_w / 1000
    return Figures(
        unit_kw * number_at(layout, words, layout.power_at),
        by_line(layout.line_powers_at, unit_kw),
        tuple(map(abs, by_line(layout.currents_at, layout.current_unit_amps))),
    )
