"""Reading registers over one TCP connection, which is made again whenever it fails."""

import asyncio
import logging
import time
from collections.abc import Sequence

from pymodbus.client import AsyncModbusTcpClient
from pymodbus.exceptions import ModbusException
from pymodbus.pdu import ModbusPDU

from adapters.modbus.layouts import Table
from adapters.settings import Address

# It logs every failed attempt, which would be a line a second. `MeterError` says it once.
logging.getLogger("pymodbus").setLevel(logging.CRITICAL)

# A lost request must not blind us for long, yet a gateway to a busy serial bus takes seconds.
LEAST_PATIENCE_SECONDS = 2.0
MOST_PATIENCE_SECONDS = 8.0
# An SDM630 gives at most 80 at once.
LONGEST_REQUEST = 64

_BAD_REQUEST_CODES = (1, 2, 3)
_GATEWAY_CODES = (10, 11)


class MeterError(Exception):
    """Its text goes on from "The site meter at HOST:PORT"."""


class Refused(MeterError):
    """It is there, but does not have those registers."""


class Registers:
    def __init__(self, address: Address, unit: int) -> None:
        self._address, self._unit = address, unit
        self._client: AsyncModbusTcpClient | None = None
        self._patience_seconds = LEAST_PATIENCE_SECONDS
        self._refuses_gaps = False

    async def read_all(self, table: Table, starts: Sequence[int], width: int) -> dict[int, int]:
        """By address, the words of values that are each that wide, in few requests."""
        words: dict[int, int] = {}
        try:
            for span in _spans(starts, width, across_gaps=not self._refuses_gaps):
                words |= zip(span, await self.read(table, span), strict=True)
        except Refused:
            if self._refuses_gaps:
                raise
            self._refuses_gaps = True
            return await self.read_all(table, starts, width)
        return words

    async def read(self, table: Table, span: range) -> list[int]:
        began = time.monotonic()
        try:
            async with asyncio.timeout(self._patience_seconds):
                answer = await self._ask(table, span)
        except (TimeoutError, ModbusException, OSError):
            # An answer that comes late must not be taken for the next one.
            self.close()
            self._patience_seconds = min(2 * self._patience_seconds, MOST_PATIENCE_SECONDS)
            raise MeterError(
                f"does not answer as unit {self._unit}. Check the unit, and that no other "
                "program holds its only connection."
            ) from None
        finally:
            # pymodbus waits with `wait_for`, which before Python 3.12 can swallow a cancellation.
            if (task := asyncio.current_task()) and task.cancelling():
                raise asyncio.CancelledError
        seconds = max(LEAST_PATIENCE_SECONDS, 3 * (time.monotonic() - began))
        self._patience_seconds = min(seconds, MOST_PATIENCE_SECONDS)
        return self._words(answer, table, span)

    def close(self) -> None:
        if self._client is not None:
            self._client.close()
            self._client = None

    async def _ask(self, table: Table, span: range) -> ModbusPDU:
        if self._client is None or not self._client.connected:
            self.close()
            host, port = self._address
            self._client = AsyncModbusTcpClient(
                host, port=port, reconnect_delay=0, timeout=2 * MOST_PATIENCE_SECONDS, retries=0
            )
            if not await self._connects(self._client):
                self.close()
                raise MeterError("cannot be reached. Check its address, its cable and its power.")
        client = self._client
        ask = client.read_input_registers if table == "input" else client.read_holding_registers
        return await ask(span.start, count=len(span), device_id=self._unit)

    async def _connects(self, client: AsyncModbusTcpClient) -> bool:
        try:
            async with asyncio.timeout(0.9 * self._patience_seconds):
                return await client.connect()
        except (TimeoutError, ValueError):
            # The latter is for a name that no host could have.
            return False

    def _words(self, answer: ModbusPDU, table: Table, span: range) -> list[int]:
        code, asked = answer.exception_code, f"{table} registers {span[0]} to {span[-1]}"
        if not answer.isError():
            if len(answer.registers) == len(span):
                return list(answer.registers)
            raise Refused(f"gives {len(answer.registers)} words for {asked}. Check the model.")
        if code in _BAD_REQUEST_CODES:
            raise Refused(f"has no {asked} (Modbus error {code}). Check the model and the unit.")
        if code in _GATEWAY_CODES:
            raise MeterError(
                f"is behind a gateway that gets no answer from unit {self._unit} (Modbus error "
                f"{code}). Check the unit, and the serial line's speed."
            )
        raise MeterError(f"is busy or has failed (Modbus error {code}).")


def _spans(starts: Sequence[int], width: int, across_gaps: bool) -> list[range]:
    spans: list[range] = []
    for start in sorted(set(starts)):
        is_near = spans and start + width - spans[-1].start <= LONGEST_REQUEST
        if is_near and (across_gaps or start <= spans[-1].stop):
            spans[-1] = range(spans[-1].start, start + width)
        else:
            spans.append(range(start, start + width))
    return spans
