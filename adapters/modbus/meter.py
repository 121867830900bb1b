"""One look at the site meter."""

from dataclasses import dataclass, replace
from math import isfinite

from adapters.modbus import sunspec
from adapters.modbus.figures import Figures, addresses_of, figures_of, width_of
from adapters.modbus.layouts import Layout
from adapters.modbus.registers import MeterError, Registers
from adapters.settings import MeterSettings

# As much as the `meter` topic takes. Only wrongly read words come to more.
_LARGEST_FIGURE = 1e6


@dataclass(frozen=True)
class Look:
    settings: MeterSettings
    layout: Layout
    # By address.
    words: dict[int, int]

    @property
    def figures(self) -> Figures:
        settings = self.settings
        return figures_of(self.layout, self.words).scaled(settings.scale, settings.reversed)

    @property
    def swapped(self) -> "Look":
        is_high_first = self.layout.word_order == "high_first"
        layout = replace(self.layout, word_order="low_first" if is_high_first else "high_first")
        return replace(self, layout=layout)


class Meter:
    """Close it after use. Its methods raise `MeterError`, and may be called again after that."""

    def __init__(self, settings: MeterSettings) -> None:
        self.settings = settings
        self._registers = Registers(settings.modbus, settings.unit)
        self.block: sunspec.Block | None = None

    async def look(self) -> Look:
        if (layout := self.settings.layout) is not None:
            starts, width = addresses_of(layout), width_of(layout)
            words = await self._registers.read_all(layout.registers, starts, width)
            return Look(self.settings, layout, words)
        # After a failure it may be back with new firmware, so it is looked for again.
        block, self.block = self.block, None
        block = block or await sunspec.find_meter(self._registers)
        look = Look(self.settings, *await sunspec.read_block(self._registers, block))
        self.block = block
        return look

    async def read(self) -> Figures:
        figures = (await self.look()).figures
        if not isfinite(figures.kw) or max(map(abs, (figures.kw, *figures.amps))) > _LARGEST_FIGURE:
            raise MeterError(
                "gives no figure that can be its power. Try `depotwatt check --meter`."
            )
        return figures

    def told(self, error: MeterError) -> str:
        return f"The site meter at {self.settings.modbus} {error}"

    def close(self) -> None:
        self._registers.close()
