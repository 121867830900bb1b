"""`depotwatt check SITE --meter`."""

import asyncio
import json
import time
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, field
from datetime import UTC, datetime
from math import isfinite

from rich.console import Console
from rich.table import Table
from rich.text import Text

from adapters.modbus.figures import width_of
from adapters.modbus.meter import Look, Meter
from adapters.modbus.registers import MeterError
from adapters.settings import MeterSettings
from depotwatt.commissioning.meter_faults import Doubt, doubts_of
from planner.site import Site

# Swapped words can pass for a figure once, but hardly this often.
_LOOKS = 3
_MOST_FAILURES = 3
_SLOW_SECONDS = 2.0


@dataclass
class MeterFinding:
    settings: MeterSettings
    look: Look | None = None
    sunspec_model: int | None = None
    seconds: float = 0.0
    doubts: list[Doubt] = field(default_factory=list)

    @property
    def passed(self) -> bool:
        return not any(doubt.is_fault for doubt in self.doubts)


def check_meter(site: Site, settings: MeterSettings, as_json: bool = False) -> int:
    """Returns the exit code."""
    finding = asyncio.run(examine_meter(site, settings))
    if as_json:
        print(json.dumps({"passed": finding.passed, "meter": meter_document(finding)}, indent=2))
    else:
        print_meter(Console(highlight=False), finding)
    return 0 if finding.passed else 1


async def examine_meter(site: Site, settings: MeterSettings) -> MeterFinding:
    finding, looks, failures = MeterFinding(settings), list[Look](), 0
    with closing(Meter(settings)) as meter:
        while len(looks) < _LOOKS:
            await asyncio.sleep(min(0.5, settings.poll_seconds) if looks or failures else 0)
            began = time.monotonic()
            try:
                looks.append(await meter.look())
            except MeterError as error:
                if (failures := failures + 1) == _MOST_FAILURES:
                    return MeterFinding(settings, doubts=[Doubt(meter.told(error))])
            finding.seconds = time.monotonic() - began
        finding.look, finding.sunspec_model = looks[-1], meter.block and meter.block.model
    finding.doubts = doubts_of(site, looks, datetime.now(UTC))
    if finding.seconds > _SLOW_SECONDS:
        text = f"A reading takes {finding.seconds:.1f} s, and a cut comes that much later."
        finding.doubts.append(Doubt(text, is_fault=False))
    return finding


def meter_document(finding: MeterFinding) -> dict[str, object]:
    figures = finding.look and finding.look.figures
    return {
        "modbus": str(finding.settings.modbus),
        "unit": finding.settings.unit,
        "sunspec_model": finding.sunspec_model,
        "kw": round(figures.kw, 3) if figures and isfinite(figures.kw) else None,
        "amps": [round(amps, 2) for amps in figures.amps] if figures else [],
        "line_kw": [round(kw, 3) for kw in figures.line_kw] if figures else [],
        "errors": [doubt.text for doubt in finding.doubts if doubt.is_fault],
        "warnings": [doubt.text for doubt in finding.doubts if not doubt.is_fault],
    }


def print_meter(console: Console, finding: MeterFinding) -> None:
    verdict = ("passed", "green") if finding.passed else ("failed", "red")
    name = f"The site meter at {finding.settings.modbus}, unit {finding.settings.unit}"
    console.print(Text.assemble((name, "bold"), "  ", verdict))
    table = Table.grid(padding=(0, 0, 0, 2), pad_edge=True)
    for label, text in _rows(finding):
        table.add_row(Text(label, "dim"), Text(text))
    console.print(table)


def _rows(finding: MeterFinding) -> Iterator[tuple[str, str]]:
    if (look := finding.look) is not None:
        figures, layout = look.figures, look.layout
        if finding.sunspec_model:
            yield "found", f"SunSpec model {finding.sunspec_model}"
        yield "power", f"{_figure(figures.kw)} kW"
        for line, amps in enumerate(figures.amps):
            powers = (f", {_figure(kw)} kW" for kw in figures.line_kw[line : line + 1])
            yield f"L{line + 1}", f"{_figure(abs(amps))} A{''.join(powers)}"
        words = " ".join(f"{look.words[layout.power_at + n]:04X}" for n in range(width_of(layout)))
        where = f"{layout.registers} register {layout.power_at}, as {layout.format}"
        yield "words", f"{words} for the power, in {where}"
        yield "answer", f"in {1000 * finding.seconds:,.0f} ms"
    for doubt in finding.doubts:
        yield "error" if doubt.is_fault else "warning", doubt.text


def _figure(value: float) -> str:
    return f"{value:,.1f}" if value == 0 or 1 <= abs(value) < 1e6 else f"{value:.3g}"
