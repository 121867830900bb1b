"""Sampled values, in whatever spelling, as a register, a power and a state of charge."""

from functools import lru_cache
from typing import NamedTuple

from adapters.ocpp.lenient import Fields, fields, number, objects, whole, word
from planner.site import Charger

_INTERVAL = "energy.active.import.interval"
# By measurand: the unit that is meant where none is given.
_USUAL_UNITS = {
    "energy.active.import.register": "wh",
    "energy.active.import": "wh",
    _INTERVAL: "wh",
    "power.active.import": "w",
    "current.import": "a",
    "voltage": "v",
    "soc": "percent",
}
# By unit, with spellings that are not the standard's: the quantity that it measures, and its
# size in kWh, kW, A, V or percent.
_UNITS = {
    "wh": ("energy", 0.001),
    "kwh": ("energy", 1.0),
    "w": ("power", 0.001),
    "kw": ("power", 1.0),
    "a": ("current", 1.0),
    "amp": ("current", 1.0),
    "amps": ("current", 1.0),
    "ma": ("current", 0.001),
    "v": ("voltage", 1.0),
    "volt": ("voltage", 1.0),
    "percent": ("soc", 1.0),
    "%": ("soc", 1.0),
}
_TOTAL = ""
_LINES = {
    spelling: line for line in "123" for spelling in (line, f"l{line}", f"l{line}-n", f"l{line}n")
} | dict.fromkeys(("", "total", "all", "none"), _TOTAL)
# A split-phase charger lies between two lines. Any other sample of that quantity outranks these.
_BETWEEN_LINES = {"l1-l2": "1", "l2-l3": "2", "l3-l1": "3"}

# No charger draws this many times its rating, so such a reading is a glitch.
_IMPOSSIBLE_LOAD = 10.0
# An idle meter may read a little below zero.
_IDLE_NOISE_KW = 0.1
_BATTERY_VOLTS = (150, 1500)
# No AC supply of a charger has this much, even between its lines.
_OVER_ANY_SUPPLY_VOLTS = 640
# A line that carries less is idle.
_LEAST_AMPS = 2.0


class Reading(NamedTuple):
    register_kwh: float | None
    power_kw: float | None
    soc_percent: float | None
    # The energy since the last sample.
    interval_kwh: float | None
    # Set only on DC.
    battery_volts: float | None
    # How many of the supply's lines carry current.
    lines: int
    # Of the register.
    context: str
    at_outlet: bool


class _Meaning(NamedTuple):
    quantity: str
    scale: float
    line: str
    # Where a quantity is given twice, the higher rank wins.
    rank: int
    context: str = ""
    at_outlet: bool = True


def read_samples(
    samples: list[Fields], charger: Charger, phases: int, last_volts: float | None = None
) -> Reading:
    """The usable part of the samples of one moment. `phases` is how many are in use."""
    found, meanings = _by_quantity(samples)
    register, battery_volts = meanings.get("energy"), _battery_volts(found, charger)
    is_dc = charger.dc or battery_volts is not None
    amps = found.get("current", {})
    if not is_dc:
        derived_kw = (
            _from_current_kw(amps, found.get("voltage", {}), charger, phases) if amps else None
        )
    else:
        volts = battery_volts or last_volts
        derived_kw = max(amps.values()) * volts / 1000 if volts and len(amps) == 1 else None
    register_kwh, interval_kwh = _total(found.get("energy")), _total(found.get("interval"))
    soc_percent = _total(found.get("soc"))
    return Reading(
        register_kwh if register_kwh is not None and register_kwh >= 0 else None,
        _power_kw(_total(found.get("power")), derived_kw, charger),
        soc_percent if soc_percent is not None and 0 <= soc_percent <= 100 else None,
        interval_kwh if interval_kwh is not None and interval_kwh >= 0 else None,
        battery_volts,
        0 if is_dc else sum(amps.get(line, 0.0) > _LEAST_AMPS for line in "123"),
        register.context if register else "",
        register is None or register.at_outlet,
    )


def _battery_volts(found: dict[str, dict[str, float]], charger: Charger) -> float | None:
    """400 V may also be AC between lines, so a charger not known as DC has to show more."""
    volts, amps = found.get("voltage", {}), found.get("current", {})
    if (
        len(volts) != 1
        or not _BATTERY_VOLTS[0] <= (value := max(volts.values())) <= _BATTERY_VOLTS[1]
    ):
        return None
    if charger.dc:
        return value if _TOTAL in volts or value > 1.25 * charger.voltage else None
    if _TOTAL not in volts or amps.keys() - {_TOTAL} or value < 1.25 * charger.voltage:
        return None
    # On three phases the power is 1.7 times this product, and an AC cable tells no charge.
    power_kw, product_kw = _total(found.get("power")) or 0.0, value * amps.get(_TOTAL, 0.0) / 1000
    if power_kw > 1 and product_kw > 1:
        is_dc = abs(power_kw / product_kw - 1) < 0.1 and (charger.phases == 3 or "soc" in found)
    else:
        is_dc = bool(_total(found.get("soc")))
    return value if is_dc or (value > _OVER_ANY_SUPPLY_VOLTS and (power_kw or product_kw)) else None


def samples_by_stamp(meter_values: object) -> list[tuple[object, list[Fields]]]:
    """Some chargers give each measurand of a moment an entry of its own; these are joined."""
    moments: list[tuple[object, list[Fields]]] = []
    for entry in objects(meter_values):
        stamp = entry.get("timestamp")
        samples = objects(entry.get("sampledvalue") or entry.get("sampledvalues"))
        if moments and moments[-1][0] == stamp:
            moments[-1][1].extend(samples)
        else:
            moments.append((stamp, samples))
    return moments


def _by_quantity(samples: list[Fields]) -> tuple[dict[str, dict[str, float]], dict[str, _Meaning]]:
    ranked = []
    for sample in samples:
        get = sample.get
        value = number(get("value"))
        if value is None or word(get("format")) == "signeddata":
            continue
        unit = get("unit")
        if measure := fields(get("unitofmeasure")):
            unit, exponent = measure.get("unit"), whole(measure.get("multiplier")) or 0
            if abs(exponent) > 9:
                continue
            value *= 10.0**exponent
        labels = get("measurand"), unit, get("phase"), get("location"), get("context")
        if meaning := _meaning(*(word(label)[:40] for label in labels)):
            ranked.append((meaning, value))
    found: dict[str, dict[str, float]] = {}
    best: dict[str, _Meaning] = {}
    for meaning, value in sorted(ranked, key=lambda pair: -pair[0].rank):
        if best.setdefault(meaning.quantity, meaning).rank == meaning.rank:
            found.setdefault(meaning.quantity, {})[meaning.line] = value * meaning.scale
    return found, best


@lru_cache(maxsize=256)
def _meaning(measurand: str, unit: str, phase: str, location: str, context: str) -> _Meaning | None:
    # With no measurand the standard means the register, but a unit such as W knows better.
    usual = _USUAL_UNITS.get(measurand) if measurand else unit or "wh"
    if usual == "a" and phase == "n" and unit in ("", "a"):
        # Some single-phase chargers measure nothing else. Any other current outranks it.
        return _Meaning("current", 1.0, "1", rank=-1)
    line = _LINES.get(phase, _BETWEEN_LINES.get(phase))
    if usual not in _UNITS or line is None:
        return None
    quantity, scale = _UNITS[usual]
    if unit in _UNITS and _UNITS[unit][0] == quantity:
        scale = _UNITS[unit][1]
    elif unit and {quantity, _UNITS.get(unit, ("",))[0]} == {"energy", "power"}:
        # The measurand is right and the unit is a slip: a power in Wh, or a register in kW.
        scale = _UNITS[unit][1]
    elif unit and quantity != "soc":
        return None
    if measurand == _INTERVAL:
        # Clock-aligned intervals overlap the periodic ones.
        return None if context == "sample.clock" else _Meaning("interval", scale, line, rank=0)
    at_outlet = location in ("", "outlet")
    rank = 4 * at_outlet + 2 * (context != "transaction.begin") + (context != "sample.clock")
    return _Meaning(quantity, scale, line, rank if phase in _LINES else -2, context, at_outlet)


def _total(by_line: dict[str, float] | None) -> float | None:
    if not by_line:
        return None
    # A total of zero beside phases that are not is a field that the firmware never fills.
    return by_line.get(_TOTAL) or sum(by_line.values())


def _power_kw(power_kw: float | None, derived_kw: float | None, charger: Charger) -> float | None:
    if power_kw is not None and power_kw > 50 * charger.max_kw:
        power_kw /= 1000  # Watts, labelled kW.
    stated_kw, derived_kw = _possible(power_kw, charger), _possible(derived_kw, charger)
    # A few watts at a charging current are kilowatts that came without their unit.
    if stated_kw and derived_kw and 0.5 < 1000 * stated_kw / derived_kw < 2:
        return 1000 * stated_kw
    return derived_kw if stated_kw is None else stated_kw


def _possible(power_kw: float | None, charger: Charger) -> float | None:
    if power_kw is None or not -_IDLE_NOISE_KW <= power_kw <= _IMPOSSIBLE_LOAD * charger.max_kw:
        return None
    return max(0.0, power_kw)


def _from_current_kw(
    amps: dict[str, float], volts: dict[str, float], charger: Charger, phases: int
) -> float:
    def line_kw(line: str) -> float:
        # Anything far from nominal was measured between other wires than the ones we mean.
        measured = volts.get(line, volts.get(_TOTAL, 0.0))
        believable = abs(measured - charger.voltage) < 0.2 * charger.voltage
        return amps[line] * (measured if believable else charger.voltage) / 1000

    lines_kw = [line_kw(line) for line in amps if line != _TOTAL]
    if not lines_kw:
        return line_kw(_TOTAL) * phases
    # On a split-phase supply the one current is reported on both of its legs.
    is_split = charger.phases == 1 and not all(amps.get(n, 0.0) > _LEAST_AMPS for n in "123")
    return max(lines_kw) if is_split else sum(lines_kw)
