"""Which lines a charger is on: those whose current falls and rises again with its limit."""

import asyncio
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import timedelta
from statistics import median
from typing import Literal, NamedTuple

from rich.console import Console
from rich.table import Table
from rich.text import Text

from adapters.modbus.meter import Meter
from adapters.modbus.registers import MeterError
from agent.commands import AskForSample, SetDefault, SetLease, Setpoint
from agent.core.estimated.bays import DRAWING_KW, Bay, bay_at
from depotwatt.commissioning.examination import Finding
from depotwatt.commissioning.stand_in import StandIn, wait_for
from planner.site import Charger, Connector
from planner.wiring import LINES

# A smaller change could be a kettle's.
_LEAST_CHANGE_AMPS = 4.0
# Of the largest change. On 208 V, other loads can halve what a charger adds to a line.
_LOADED_SHARE, _UNLOADED_SHARE = 0.45, 0.25
_STEADY_AMPS = 1.5
_ASK_EVERY_SECONDS = 2
# Should we be killed, the lower limit ends by itself.
_LEASE = timedelta(minutes=2)

Amps = list[float]


class WiringTest(NamedTuple):
    verdict: Literal["confirmed", "found", "wrong", "unknown"]
    text: str
    # Those that its vehicle loaded.
    lines: tuple[str, ...] = ()
    # What the site file should say, where it does not.
    wiring: tuple[str, ...] | None = None


@dataclass(kw_only=True)
class WiredFinding(Finding):
    wiring: WiringTest

    @property
    def passed(self) -> bool:
        return super().passed and self.wiring.verdict != "wrong"


def wiring_document(finding: Finding) -> dict[str, object]:
    return {"wiring": finding.wiring._asdict() if isinstance(finding, WiredFinding) else None}


def print_wiring(console: Console, findings: Sequence[Finding]) -> None:
    table = Table.grid(padding=(0, 0, 0, 2), pad_edge=True)
    for finding in (each for each in findings if isinstance(each, WiredFinding)):
        verdict = Text(finding.wiring.verdict, "dim" if finding.passed else "red")
        table.add_row(Text(finding.link.charger.id), verdict, Text(finding.wiring.text))
    if table.rows:
        console.print(Text("\nWiring, by the site meter", "bold"), table)


def judged(charger: Charger, lines: tuple[str, ...]) -> WiringTest:
    """A vehicle takes the charger's first conductors, and the rest are taken to follow in turn."""
    seen, filed = f"its vehicle loads {_joined(lines)}", charger.wiring
    if len(lines) > max(2, charger.phases):
        return WiringTest("wrong", f"{seen}, but phases is {charger.phases}: set it to 3", lines)
    if len(lines) == len(LINES):
        text = f"{seen}, which shows no rotation; for that, plug in a single-phase vehicle"
        return WiringTest("unknown", text, lines)
    if filed and set(lines) == set(filed if charger.phases == 1 else filed[: len(lines)]):
        return WiringTest("confirmed", f"{seen}, as the site file has it", lines)
    first = LINES.index("L3" if lines == ("L1", "L3") else lines[0])
    count = max(len(lines), charger.phases)
    wiring = tuple(LINES[(first + n) % len(LINES)] for n in range(count))
    cure = "write wiring = [" + ", ".join(f'"{line}"' for line in wiring) + "]"
    if filed:
        text = f"{seen}, but the site file has {' '.join(filed)}: {cure}"
        return WiringTest("wrong", text, lines, wiring)
    return WiringTest("found", f"{seen}: {cure}", lines, wiring)


def _joined(lines: Sequence[str]) -> str:
    return " and ".join(filter(None, (", ".join(lines[:-1]), lines[-1])))


def changed_lines(low: Amps, high: Amps) -> tuple[str, ...]:
    """None at all, unless each line has clearly changed or clearly not."""
    changes = [more - less for less, more in zip(low, high, strict=False)]
    if (most := max(changes, default=0.0)) < _LEAST_CHANGE_AMPS:
        return ()
    if any(_UNLOADED_SHARE * most < abs(each) and each < _LOADED_SHARE * most for each in changes):
        return ()
    return tuple(LINES[n] for n, each in enumerate(changes) if each >= _LOADED_SHARE * most)


class Tracer:
    """One charger at a time, while the others draw steadily."""

    def __init__(self, stand_in: StandIn, meter: Meter, watch_seconds: float) -> None:
        self._stand_in, self._meter, self._watch_seconds = stand_in, meter, watch_seconds

    async def trace(self, charger: Charger) -> WiringTest:
        result = WiringTest("unknown", "not measured, as no vehicle is drawing")
        for bay in self._drawing(charger):
            try:
                lines = await self._lines_of(bay.connector)
            except MeterError as error:
                return WiringTest("unknown", self._meter.told(error))
            text = "no line clearly followed its limit; try again when the building is quiet"
            result = judged(charger, lines) if lines else WiringTest("unknown", text)
            if result.verdict != "unknown":
                break
        return result

    def _drawing(self, charger: Charger) -> Iterator[Bay]:
        for number in range(charger.connectors):
            bay = self._bay(Connector(charger.id, number + 1))
            is_offered = self._stand_in.defaults[bay.connector].amps > 0
            if is_offered and bay.state.status in ("Charging", "SuspendedEVSE"):
                yield bay

    async def _lines_of(self, connector: Connector) -> tuple[str, ...]:
        await self._has_resumed(connector)
        before, bay = await self._steady(lambda _: True), self._bay(connector)
        if not before:
            raise MeterError("gives no currents. Add currents_at to [meter].")
        usual, least = self._stand_in.defaults[connector].amps, bay.charger.min_amps
        # A pause may put a vehicle to sleep, so it is only for one that draws too little to show.
        drawn = min(usual, bay.draw.power_kw / bay.charger.kw_per_amp(bay.vehicle))
        try:
            await self._limit(connector, least if drawn > least + _LEAST_CHANGE_AMPS else 0.0)
            low = await self._steady(lambda amps: bool(changed_lines(amps, before)))
        finally:
            await self._limit(connector, usual)
        if not (lines := changed_lines(low, before)):
            return ()
        after = await self._steady(lambda amps: changed_lines(low, amps) == lines)
        return lines if changed_lines(low, after) == lines else ()

    async def _has_resumed(self, connector: Connector) -> None:
        """From the test of its limit."""
        since, deadline = self._stand_in.now(), time.monotonic() + self._watch_seconds

        def draws() -> bool:
            draw = self._bay(connector).draw
            is_new = draw.power_at is not None and draw.power_at > since - timedelta(seconds=1)
            return is_new and draw.power_kw > DRAWING_KW

        while not draws() and (left := deadline - time.monotonic()) > 0:
            self._stand_in.central.carry_out(AskForSample(connector))
            await wait_for(draws, min(left, _ASK_EVERY_SECONDS))

    async def _steady(self, is_awaited: Callable[[Amps], bool]) -> Amps:
        """The currents once they are as awaited and stand still, or else when time is up."""
        recent: deque[tuple[float, ...]] = deque(maxlen=4)
        deadline = time.monotonic() + self._watch_seconds
        while True:
            recent.append((await self._meter.read()).amps)
            by_line = list(zip(*recent, strict=False))
            amps = [median(line) for line in by_line]
            is_still = all(max(line) - min(line) <= 2 * _STEADY_AMPS for line in by_line)
            is_whole = len(recent) == recent.maxlen
            if (is_whole and is_still and is_awaited(amps)) or time.monotonic() > deadline:
                return amps
            await asyncio.sleep(min(1.0, self._meter.settings.poll_seconds))

    async def _limit(self, connector: Connector, amps: float) -> None:
        bay, now = self._bay(connector), self._stand_in.now()
        if (transaction := bay.state.transaction) is None:
            await self._stand_in.command(SetDefault(connector, amps))
            return
        setpoints, phases = (Setpoint(now, amps),), bay.charger.phases
        await self._stand_in.command(
            SetLease(connector, transaction.id, setpoints, now + _LEASE, phases)
        )

    def _bay(self, connector: Connector) -> Bay:
        return bay_at(self._stand_in.depot, connector)
