"""What commissioning found."""

from collections.abc import Iterator, Sequence

from rich.console import Console
from rich.table import Table
from rich.text import Text

from adapters.ocpp.common.capabilities import Setting
from adapters.ocpp.common.link import NO_OFFLINE_START, Link
from adapters.ocpp.common.profiles import Shape
from adapters.wording import counted, duration
from depotwatt.commissioning.examination import Finding, limit_text

_UNIT_NAMES = {"A": "amps", "W": "watts"}


def print_findings(console: Console, findings: Sequence[Finding]) -> None:
    for finding in findings:
        if not finding.connected:
            verdict = ("did not connect", "red")
        else:
            verdict = ("passed", "green") if finding.passed else ("failed", "red")
        console.print(Text.assemble("\n", (finding.link.charger.id, "bold"), "  ", verdict))
        if finding.connected:
            table = Table.grid(padding=(0, 0, 0, 2), pad_edge=True)
            for label, text in _rows(finding):
                table.add_row(Text(label, "dim"), Text(text))
            console.print(table)
    passed = sum(finding.passed for finding in findings)
    console.print(f"\n{passed} of {counted(len(findings), 'charger')} passed.")
    if passed:
        console.print(
            "No command can show what a charger allows after a power cut with the agent away. "
            "Set a fallback current in each charger, and try it as the manual describes."
        )
    if not all(finding.connected for finding in findings):
        console.print(
            "A charger that did not connect needs the address above, with its id as in the site "
            "file. Some take minutes to dial again: restart it, or give a longer --wait."
        )


def finding_document(finding: Finding) -> dict[str, object]:
    link, capabilities = finding.link, finding.link.capabilities
    return {
        "id": link.charger.id,
        "connected": finding.connected,
        "passed": finding.passed,
        "make": link.post.make,
        "ocpp": link.dialect.version if finding.connected else None,
        "starts_offline": link.starts_offline,
        "features": capabilities.listed(Setting.FEATURES),
        "units": capabilities.units,
        "max_periods": capabilities.max_periods,
        "max_stack_level": capabilities.max_stack_level,
        "tests": [
            test._asdict() | {"left_amps": finding.left_amps.get(test.connector)}
            for test in finding.tests
        ],
        "warnings": list(_warnings(finding)),
    }


def _rows(finding: Finding) -> Iterator[tuple[str, str]]:
    link = finding.link
    if link.post.make:
        yield "make", link.post.make
    yield "speaks", f"OCPP {link.dialect.version}"
    yield "supports", _supports(link)
    for label, shape in (("defaults as", link.shapes.default), ("leases as", link.shapes.lease)):
        if shape is not None:
            yield label, _shape(shape)
    for test in finding.tests:
        where = f"connector {test.connector}: " if link.charger.connectors > 1 else ""
        yield "test limit", where + test.text
    if not finding.tests:
        yield "test limit", "not finished"
    left = ", ".join(limit_text(link.charger, amps) for amps in finding.left_amps.values())
    yield "left at", left or "no limit of ours, so it may draw its full rating"
    for warning in _warnings(finding):
        yield "warning", warning


def _supports(link: Link) -> str:
    capabilities = link.capabilities
    periods, level = capabilities.max_periods, capabilities.max_stack_level
    parts = (
        ", ".join(capabilities.listed(Setting.FEATURES)),
        " or ".join(_UNIT_NAMES[unit] for unit in capabilities.units),
        "" if periods is None else counted(periods, "period"),
        "" if level is None else f"stack levels up to {level}",
    )
    return "; ".join(filter(None, parts)) or "it did not say"


def _shape(shape: Shape) -> str:
    where = " on connector 0" if shape.on_connector_0 else ""
    unit = _UNIT_NAMES[shape.unit]
    level = f"stack level {shape.stack_level}" + " and up, one for each connector" * shape.spread
    return f"{shape.purpose}{where}, {shape.kind}, in {unit}, at {level}"


def _warnings(finding: Finding) -> Iterator[str]:
    link, listed = finding.link, finding.listed
    stated = link.capabilities.count(Setting.CONNECTORS) or link.charger.connectors
    if stated != listed.connectors:
        yield f"it has {counted(stated, 'connector')}, but the site file says {listed.connectors}"
    if link.charger.dc and not listed.dc:
        yield "it charges on DC, so set dc = true for it"
    if link.charger.phases > listed.phases:
        yield f"it draws on three phases, but the site file says {listed.phases}"
    if link.starts_offline is False:
        yield f"it {NO_OFFLINE_START}"
    if (error := link.post.clock.error) is not None:
        how_far = duration(abs(error)) if abs(error).days < 2 else f"{abs(error).days:,} days"
        yield f"its clock is {how_far} {'ahead' if error.days >= 0 else 'behind'}"
