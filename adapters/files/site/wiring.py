"""Chargers, the circuits that they hang on, and whether the supply can feed them."""

from collections.abc import Mapping

from adapters.files.quoting import quoted
from adapters.files.site import values
from adapters.files.site.entries import Entry, entries, ids_of, report_duplicates, resolved
from adapters.files.site.logins import PASSWORD_KEYS
from adapters.files.site.section import Keys, Section
from planner.series import Series
from planner.site import Charger, Circuit

CHARGER_KEYS: Keys = {
    "id": values.identifier,
    "max_kw": values.positive(5000),
    "voltage": values.number(90, 1500),
    "phases": values.whole(1, 3),
    "connectors": values.whole(1, 16),
    "min_amps": values.number(0, 500),
    "circuit": values.text,
    "full_power_offline": values.flag,
    **PASSWORD_KEYS,
    "profile_purpose": values.choice("TxProfile", "TxDefaultProfile"),
    "profile_kind": values.choice("Absolute", "Relative"),
    "profile_unit": values.choice("A", "W"),
    "stack_level": values.whole(0, 1000),
    "lenient": values.flag,
    "configure_meter": values.flag,
}
CIRCUIT_KEYS: Keys = {"id": values.identifier, "limit_kw": values.positive(), "parent": values.text}
_VOLTAGES_BETWEEN_PHASES = (380, 400, 415, 480)


def read_wiring(root: Section) -> tuple[list[Entry], tuple[Charger, ...], tuple[Circuit, ...]]:
    """The chargers' entries too, as these also hold how each one logs in."""
    circuits = entries(root.sections("circuits"), CIRCUIT_KEYS, ("id", "limit_kw"))
    listing = entries(root.sections("chargers"), CHARGER_KEYS, ("id", "max_kw"))
    if root.raw.get("chargers") == []:
        root.error("chargers", "there are no chargers. Add [[chargers]] with an id and a max_kw.")
    report_duplicates(circuits, "id")
    report_duplicates(listing, "id")
    ids = ids_of(circuits)
    for key, group in (("parent", circuits), ("circuit", listing)):
        for entry in (entry for entry in group if entry.has(key)):
            entry.given[key] = resolved(entry.section, key, entry.given[key], ids, "circuits")
    _check_loops(circuits)
    whole = [entry for entry in listing if entry.has("id", "max_kw")]
    built = tuple(entry.build(Circuit) for entry in circuits if entry.has("id", "limit_kw"))
    for entry in whole:
        _check_charger(entry, {circuit.id: circuit.limit_kw for circuit in built})
    return listing, tuple(entry.build(Charger) for entry in whole), built


def _check_loops(circuits: list[Entry]) -> None:
    parents = {e.given["id"]: e.given.get("parent") for e in circuits if e.has("id")}
    for entry in (entry for entry in circuits if entry.has("id", "parent")):
        above = entry.given["parent"]
        for _ in parents:
            above = above if above == entry.given["id"] else parents.get(above)
        if above == entry.given["id"]:
            entry.section.error(
                "parent",
                f"the circuit {quoted(above)} hangs on itself. Change or remove its parent.",
            )


def _check_charger(entry: Entry, limits_kw: Mapping[str, float]) -> None:
    charger, section = entry.build(Charger), entry.section
    least = f"its least current of {charger.min_amps:g} A takes {charger.least_kw():.3g} kW"
    # Until its faulty values are mended, the defaults would only mislead.
    if any(key in section.raw and not entry.has(key) for key in ("voltage", "phases", "min_amps")):
        return
    if charger.least_kw() > charger.max_kw:
        section.error(
            "max_kw",
            f"max_kw is {charger.max_kw:g}, but at {charger.voltage:g} V and phases = "
            f"{charger.phases} {least}. Check max_kw, voltage, phases and min_amps.",
        )
    elif charger.least_kw() > limits_kw.get(charger.circuit or "", charger.max_kw):
        text = f"{quoted(charger.id)} can never run on this circuit: {least}. Raise limit_kw."
        section.findings.nonsense.append(section.say("circuit", text))
    if charger.phases == 3 and charger.voltage in _VOLTAGES_BETWEEN_PHASES:
        section.warn(
            "voltage",
            f"voltage is from phase to neutral. If {charger.voltage:g} V is between phases, "
            f"write {charger.voltage / 3**0.5:.0f}, or the charger will draw less than planned.",
        )


def check_supply(
    site: Section,
    limit_kw: float,
    margin_kw: float,
    base_load: Series,
    chargers: tuple[Charger, ...],
) -> None:
    lowest_kw, peak_kw = min(base_load.values), max(base_load.values)
    least_kw = min((charger.least_kw() for charger in chargers), default=0.0)
    limit = f"grid_limit_kw is {limit_kw:g}"
    cure = "Raise the limit, or check base_load and its unit."
    if limit_kw < peak_kw:
        text = f"{limit}, below the building's own load of up to {peak_kw:,.5g} kW. {cure}"
        site.findings.nonsense.append(site.say("grid_limit_kw", text))
    elif limit_kw - margin_kw - lowest_kw < least_kw:
        text = (
            f"{limit}. After the building's {lowest_kw:,.5g} kW and the safety_margin_kw of "
            f"{margin_kw:g}, that never leaves the {least_kw:.3g} kW that one charger needs. {cure}"
        )
        site.findings.nonsense.append(site.say("grid_limit_kw", text))
