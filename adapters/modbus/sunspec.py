"""A SunSpec meter, which is found by walking its device's chain of models."""

from contextlib import suppress
from typing import NamedTuple

from adapters.modbus.figures import number_at
from adapters.modbus.layouts import Layout
from adapters.modbus.registers import MeterError, Refused, Registers

BASES = (40_000, 0, 50_000)
MARKER = [0x5375, 0x6E53]
END_OF_CHAIN = 0xFFFF
WHOLE_NUMBER_MODELS = range(201, 205)
FLOAT_MODELS = range(211, 215)
# A chain that goes on for longer has no end.
_MOST_MODELS = 100
_MOST_EXPONENT = 10


class Block(NamedTuple):
    model: int
    # Of the model's id, which the standard's offsets count from.
    at: int


async def find_meter(registers: Registers) -> Block:
    """The first meter in the chain, which an inverter lists after itself."""
    at, seen = await _first_model_at(registers), list[str]()
    with suppress(Refused):
        while len(seen) < _MOST_MODELS and at < END_OF_CHAIN - 40:
            model, length = await registers.read("holding", range(at, at + 2))
            if model in WHOLE_NUMBER_MODELS or model in FLOAT_MODELS:
                return Block(model, at)
            if model in (0, END_OF_CHAIN):
                break
            seen.append(str(model))
            at += 2 + length
    raise MeterError(
        f"has no meter among its SunSpec models ({', '.join(dict.fromkeys(seen))}). "
        "An inverter often gives its meter a unit of its own: check the unit."
    )


async def _first_model_at(registers: Registers) -> int:
    for base in BASES:
        with suppress(Refused):
            if await registers.read("holding", range(base, base + 2)) == MARKER:
                return base + 2
    raise MeterError("has no SunSpec marker at 40000, 0 or 50000. Check the model and the unit.")


async def read_block(registers: Registers, block: Block) -> tuple[Layout, dict[int, int]]:
    """In one request, since a scale may change along with its figure."""
    at, is_float = block.at, block.model in FLOAT_MODELS
    span = range(at, at + (36 if is_float else 23))
    words = dict(zip(span, await registers.read("holding", span), strict=True))
    if words[at] != block.model:
        raise MeterError("has moved its SunSpec models.")
    if is_float:
        return Layout(at + 28, (at + 4, at + 6, at + 8), (at + 30, at + 32, at + 34)), words
    layout = Layout(
        at + 18,
        (at + 3, at + 4, at + 5),
        (at + 19, at + 20, at + 21),
        format="int16",
        power_unit_w=_unit(words, at + 22),
        current_unit_amps=_unit(words, at + 6),
    )
    return layout, words


def _unit(words: dict[int, int], address: int) -> float:
    exponent = number_at(Layout(format="int16"), words, address)
    return float(10**exponent if abs(exponent) <= _MOST_EXPONENT else "nan")
