"""The simulated site meter, as a Modbus TCP server with the registers that the site file names."""

import asyncio
import struct
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress

from adapters.modbus.figures import STRUCT_CODES
from adapters.modbus.layouts import Layout
from adapters.modbus.sunspec import BASES, END_OF_CHAIN, MARKER
from adapters.settings import MeterSettings
from agent.events import MeterRead

_FUNCTIONS = {"holding": 3, "input": 4}
_HEADER = struct.Struct(">HHHB")
_BAD_FUNCTION, _BAD_ADDRESS, _NO_SUCH_UNIT = 1, 2, 11
# The common model 1, and then a three-phase meter in floats.
_METER_AT = BASES[0] + 70
_SUNSPEC = Layout(
    _METER_AT + 28,
    (_METER_AT + 4, _METER_AT + 6, _METER_AT + 8),
    (_METER_AT + 30, _METER_AT + 32, _METER_AT + 34),
)
_SUNSPEC_CHAIN = dict(
    enumerate([*MARKER, 1, 66, *[0] * 66, 213, 124, *[0] * 124, END_OF_CHAIN, 0], BASES[0])
)


@asynccontextmanager
async def serve_meter(
    settings: MeterSettings, voltage: float, reading: Callable[[], MeterRead | None]
) -> AsyncIterator[None]:
    """While there is no reading it does not answer. Raises `OSError` if it cannot listen."""
    writers: set[asyncio.StreamWriter] = set()

    async def serve(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        writers.add(writer)
        with suppress(asyncio.IncompleteReadError, OSError):
            while True:
                number, _, length, unit = _HEADER.unpack(await reader.readexactly(_HEADER.size))
                request = await reader.readexactly(max(1, length - 1))
                if (now := reading()) is not None:
                    answer = _answer(settings, unit, request, _words(settings, voltage, now))
                    writer.write(_HEADER.pack(number, 0, len(answer) + 1, unit) + answer)
                    await writer.drain()
        writers.discard(writer)
        writer.close()

    server = await asyncio.start_server(serve, *settings.modbus)
    try:
        yield
    finally:
        server.close()
        for writer in writers:
            writer.close()
        # Each connection's task sees its end within two turns of the loop.
        await asyncio.sleep(0.01)


def _answer(settings: MeterSettings, unit: int, request: bytes, words: dict[int, int]) -> bytes:
    function, code = request[0], _BAD_ADDRESS
    if unit != settings.unit:
        code = _NO_SUCH_UNIT
    elif function != _FUNCTIONS[(settings.layout or _SUNSPEC).registers] or len(request) != 5:
        code = _BAD_FUNCTION
    else:
        start, count = struct.unpack(">HH", request[1:])
        if 0 < count <= 125 and min(words) <= start <= max(words) + 1 - count:
            asked = (words.get(start + n, 0) for n in range(count))
            return struct.pack(f">BB{count}H", function, 2 * count, *asked)
    return bytes([function | 0x80, code])


def _words(settings: MeterSettings, voltage: float, reading: MeterRead) -> dict[int, int]:
    layout, words = settings.layout or _SUNSPEC, {} if settings.layout else dict(_SUNSPEC_CHAIN)
    per_watt = (-1 if settings.reversed else 1) / settings.scale / layout.power_unit_w
    amps, per_amp = (*(reading.amps or ()), 0, 0, 0), 1 / settings.scale / layout.current_unit_amps
    values = {layout.power_at: 1000 * reading.kw * per_watt}
    values |= zip(layout.currents_at, (abs(a) * per_amp for a in amps), strict=False)
    values |= zip(layout.line_powers_at, (a * voltage * per_watt for a in amps), strict=False)
    for address, value in values.items():
        words |= enumerate(_encoded(layout, value), address)
    return words


def _encoded(layout: Layout, value: float) -> list[int]:
    code = STRUCT_CODES[layout.format]
    if layout.format != "float32":
        # A figure that does not fit stops at the end of the range.
        top, is_signed = 256 ** struct.calcsize(code), code.islower()
        value = min(max(round(value), -top // 2 * is_signed), top // (1 + is_signed) - 1)
    packed = struct.pack(code, value)
    words = list(struct.unpack(f">{len(packed) // 2}H", packed))
    return words if layout.word_order == "high_first" else words[::-1]
