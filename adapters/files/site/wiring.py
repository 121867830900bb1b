"""Chargers, the circuits that they hang on, and whether the supply can feed them."""

import re
from collections.abc import Iterable, Mapping
from typing import Annotated, Any, Self

from pydantic import Field, PlainValidator

from adapters.files.quoting import quoted
from adapters.files.site.logins import Login
from adapters.files.site.place import Place
from adapters.files.site.section import Section, distinct
from adapters.files.site.values import Id, Positive
from adapters.settings import ChargerSettings
from planner.site import Charger, Circuit, Site
from planner.wiring import LINES

_VOLTAGES_BETWEEN_PHASES = (380, 400, 415, 480)


def _wiring(value: Any) -> tuple[str, ...]:
    """`["L2", "L3", "L1"]`, or as electricians write it: `"L2 L3 L1"`."""
    names = value if isinstance(value, list) else re.findall(r"[^\s,;/-]+", str(value))
    lines = tuple(str(name).strip().upper() for name in names)
    if not lines or not set(lines) <= set(LINES) or len(set(lines)) < len(lines):
        raise ValueError('must name each line once, such as ["L2", "L3", "L1"] or ["L2"]')
    return lines


class ChargerSection(Login, ChargerSettings, Charger):
    id: Id
    max_kw: Annotated[float, Field(gt=0, le=5000)]
    voltage: Annotated[float, Field(ge=90, le=1500)]
    phases: Annotated[int, Field(ge=1, le=3)]
    connectors: Annotated[int, Field(ge=1, le=16)]
    min_amps: Annotated[float, Field(ge=0, le=500)]
    efficiency: Annotated[float, Field(ge=0.7, le=1)]
    wiring: Annotated[tuple[str, ...] | None, PlainValidator(_wiring)]


class CircuitSection(Section, Circuit):
    id: Id
    limit_kw: Positive
    limit_amps: Positive | None

    @classmethod
    def read(cls, at: Place, required: Iterable[str] | None = None) -> Self:
        return super().read(at, ("id",) if "limit_amps" in at.raw else ("id", "limit_kw"))


CHARGER_KEYS, CIRCUIT_KEYS = ChargerSection.keys(), CircuitSection.keys()


def wire(
    chargers: list[ChargerSection], circuits: list[CircuitSection]
) -> tuple[tuple[Charger, ...], tuple[Circuit, ...]]:
    ids = distinct(circuits)
    distinct(chargers)
    for key, listing in (("parent", circuits), ("circuit", chargers)):
        for entry in (entry for entry in listing if entry.has(key)):
            setattr(entry, key, entry.at.resolved(key, getattr(entry, key), ids, "circuits"))
    _check_loops([circuit for circuit in circuits if circuit.has("id")])
    built = tuple(circuit.build(Circuit) for circuit in circuits if circuit.has("id"))
    whole = [charger for charger in chargers if charger.has("id", "max_kw")]
    for charger in whole:
        _check_charger(charger, {circuit.id: circuit.limit_kw for circuit in built})
    return tuple(charger.build(Charger) for charger in whole), built


def _check_loops(circuits: list[CircuitSection]) -> None:
    parents = {circuit.id: circuit.parent for circuit in circuits}
    for circuit in circuits:
        above = circuit.parent
        for _ in parents:
            above = above if above == circuit.id else parents.get(above or "")
        if above == circuit.id:
            text = f"the circuit {quoted(above)} hangs on itself. Change or remove its parent."
            circuit.at.error("parent", text)


def _check_charger(charger: ChargerSection, limits_kw: Mapping[str, float]) -> None:
    at, least_kw = charger.at, charger.least_kw()
    least = f"its least current of {charger.min_amps:g} A takes {least_kw:.3g} kW"
    # Until its faulty values are mended, the defaults would only mislead.
    if not charger.has(*at.raw.keys() & {"voltage", "phases", "min_amps"}):
        return
    if charger.wiring and len(charger.wiring) not in (charger.phases, max(2, charger.phases)):
        text = f"wiring names {len(charger.wiring)} of the lines, but phases is {charger.phases}."
        at.error("wiring", f"{text} Name a line for each phase, or set phases.")
    if least_kw > charger.max_kw:
        at.error(
            "max_kw",
            f"max_kw is {charger.max_kw:g}, but at {charger.voltage:g} V and phases = "
            f"{charger.phases} {least}. Check max_kw, voltage, phases and min_amps.",
        )
    elif least_kw > limits_kw.get(charger.circuit or "", charger.max_kw):
        text = f"{quoted(charger.id)} can never run on this circuit: {least}. Raise limit_kw."
        at.findings.nonsense.append(at.say("circuit", text))
    if charger.phases == 3 and charger.voltage in _VOLTAGES_BETWEEN_PHASES:
        at.warn(
            "voltage",
            f"voltage is from phase to neutral. If {charger.voltage:g} V is between phases, "
            f"write {charger.voltage / 3**0.5:.0f}, or the charger will draw less than planned.",
        )


def check_lines(at: Place, site: Site, chargers: list[ChargerSection]) -> None:
    if not site.counts_amps:
        return
    supply, own = site.supply, set(LINES[: site.supply.lines])
    for charger in (each for each in chargers if each.has("id", "max_kw")):
        if charger.phases > supply.lines or not own.issuperset(charger.wiring or ()):
            text = f"{quoted(charger.id)} is on more lines than the supply's {supply.lines}."
            charger.at.error("wiring", f"{text} Correct its phases or wiring, or [site] phases.")
        elif (
            charger.wiring
            and charger.phases == 1
            and supply.spans_two_lines(charger.voltage) != (len(charger.wiring) == 2)
        ):
            charger.at.error(
                "wiring",
                f"{charger.voltage:g} V does not fit this wiring, as each line is taken to have "
                f"{supply.voltage:.0f} V to neutral. Name one line for that, or two for the "
                "voltage between them, or set [site] voltage.",
            )
    for row in (row for row in site.constraints if row.gauge == 1):
        least_amps = (site.charger_by_id[c.charger].min_amps for c in row.connectors)
        if row.limit < min(least_amps, default=0):
            text = f"{row.name} has {row.limit:.3g} A, less than a charger's least current."
            at.findings.nonsense.append(at.say("limit_amps", f"{text} Raise limit_amps."))
    shown = any(c.phases == 3 or "L3" in (c.wiring or ()) for c in site.chargers)
    if site.limit_amps and site.phases is None and supply.lines == 3 and not shown:
        at.warn("limit_amps", "the supply is taken to have three lines. Say so with phases = 3.")


def check_supply(at: Place, site: Site) -> None:
    lowest_kw, peak_kw = min(site.base_load.values), max(site.base_load.values)
    least_kw = min((charger.least_kw() for charger in site.chargers), default=0.0)
    limit, margin_kw = f"grid_limit_kw is {site.grid_limit_kw:g}", site.safety_margin_kw
    if "grid_limit_kw" not in at.raw:
        limit = f"limit_amps comes to {site.grid_limit_kw:.4g} kW"
    cure = "Raise the limit, or check base_load and its unit."
    if site.grid_limit_kw < peak_kw:
        text = f"{limit}, below the building's own load of up to {peak_kw:,.5g} kW. {cure}"
        at.findings.nonsense.append(at.say("grid_limit_kw", text))
    elif site.grid_limit_kw - margin_kw - lowest_kw < least_kw:
        text = (
            f"{limit}. After the building's {lowest_kw:,.5g} kW and the safety_margin_kw of "
            f"{margin_kw:g}, that never leaves the {least_kw:.3g} kW that one charger needs. {cure}"
        )
        at.findings.nonsense.append(at.say("grid_limit_kw", text))
