"""What a column holds, and the units in which files state it."""

import re
from collections.abc import Sequence
from enum import Enum, auto
from functools import lru_cache
from typing import NamedTuple

from adapters.files.quoting import unaccented


class Kind(Enum):
    TEXT = auto()
    NUMBER = auto()
    FLAG = auto()
    # A datetime in UTC, a time of day, or whichever of the two the cell holds.
    INSTANT = auto()
    CLOCK = auto()
    MOMENT = auto()
    POWER = auto()
    ENERGY = auto()
    # Either of the two above: `Table.units` tells which.
    LOAD = auto()
    DISTANCE = auto()
    MASS = auto()
    MINUTES = auto()
    PRICE = auto()
    PERCENT = auto()
    CONSUMPTION = auto()


TIMES = (Kind.INSTANT, Kind.CLOCK, Kind.MOMENT)


class Unit(NamedTuple):
    """One of these is `factor` of `ours`."""

    ours: str
    factor: float = 1.0


_MILE_KM = 1.609344
_CODES = "usd|eur|gbp|chf|sek|nok|dkk|pln|czk|huf|aud|cad|nzd|jpy|inr"
_MONEY = f"[$€£¥]|{_CODES}|euros?|kr"
_CENTS = "¢|ct|c ?€?|(?:euro)?cents?|snt|p|pence|rp|[oø]re"
_PER = " ?(?:/|per)? ?"
_POWER = {"kw|kilowatts?": 1.0, "w|watts?": 1e-3, "mw|megawatts?": 1e3}
_ENERGY = {
    "kw ?h(?:rs?)?(?:/\\d+ ?min)?|kilowatt ?hours?": 1.0,
    "wh|watt ?hours?": 1e-3,
    "mwh": 1e3,
}
_CONSUMPTION = {
    f"kwh{_PER}km": 1.0,
    f"wh{_PER}km": 1e-3,
    f"kwh{_PER}100 ?km": 0.01,
    f"kwh{_PER}mi(?:le)?": 1 / _MILE_KM,
    f"wh{_PER}mi(?:le)?": 1e-3 / _MILE_KM,
    f"kwh{_PER}100 ?mi(?:les)?": 0.01 / _MILE_KM,
}
_PRICE = {
    f"(?:{_CENTS}){_PER}kwh": 0.01,
    f"(?:(?:{_MONEY}){_PER}|/ ?|per )?kwh": 1.0,
    f"(?:(?:{_MONEY}){_PER}|/ ?|per )?mw ?h(?:rs?)?": 1e-3,
}
_DISTANCE = {"km|kilomet(?:er|re)s?": 1.0, "mi|miles?|vmt": _MILE_KM, "m|met(?:er|re)s": 1e-3}
_MASS = {"kg|kilos?|kilograms?": 1.0, "lbs?|pounds": 0.45359237, "t|tonnes?": 1e3, "g": 1e-3}
_MINUTES = {"mins?|minutes?|minuten": 1.0, "h|hrs?|hours?|std": 60.0, "s|secs?|seconds?": 1 / 60}
_PERCENT = {"%|percent|pct": 1.0, "fraction|share": 100.0}

_SPELLINGS = {
    Kind.POWER: {"kW": _POWER},
    Kind.ENERGY: {"kWh": _ENERGY},
    Kind.LOAD: {"kWh": _ENERGY, "kW": _POWER},
    Kind.DISTANCE: {"km": _DISTANCE},
    Kind.MASS: {"kg": _MASS},
    Kind.MINUTES: {"minutes": _MINUTES},
    Kind.PRICE: {"per kWh": _PRICE},
    Kind.PERCENT: {"percent": _PERCENT},
    Kind.CONSUMPTION: {"kWh/km": _CONSUMPTION},
}
_PATTERNS = {
    kind: [
        (re.compile(rf"(?<![\w/])(?:{spelling})(?![\w/])"), Unit(ours, factor))
        for ours, spellings in groups.items()
        for spelling, factor in spellings.items()
    ]
    for kind, groups in _SPELLINGS.items()
}
EXAMPLES = {
    Kind.POWER: "W, kW or MW",
    Kind.ENERGY: "Wh, kWh or MWh",
    Kind.LOAD: "W, kW, Wh or kWh",
    Kind.DISTANCE: "km, m or miles",
    Kind.MASS: "kg, t or lb",
    Kind.MINUTES: "seconds, minutes or hours",
    Kind.PRICE: "per kWh, per MWh or ct/kWh",
    Kind.PERCENT: "percent or fraction",
    Kind.CONSUMPTION: "kWh/km, Wh/km, kWh/100km or kWh/mile",
}


def our_unit(kind: Kind) -> Unit:
    return Unit(list(_SPELLINGS[kind])[-1] if kind in _SPELLINGS else "")


def words(header: str) -> str:
    """`kWhDelivered` and `KWH_delivered` both become `kwh delivered`."""
    text = re.sub(
        r"[kKM]W(?:h|H(?![a-z]))?|SoC", lambda unit: f" {unit[0].lower()} ", unaccented(header)
    )
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=UTC)(?=[A-Z])", " ", text).casefold()
    text = " ".join(re.sub(r"[^\w/%$€£¥¢]|_", " ", text.replace("%", " % ")).split())
    # A tool that makes `k_wh` of `kWh` must not turn the unit into Wh.
    return re.sub(r" ?(/) ?|\b([km]) (?=wh?\b)", r"\1\2", text)


@lru_cache(maxsize=4096)
def split_unit(text: str, kind: Kind) -> tuple[str, Unit | None]:
    """The words of a header without its unit, and the unit if it is one of this kind."""
    plain = words(text)
    for pattern, unit in _PATTERNS.get(kind, ()):
        if found := pattern.search(plain):
            before = re.sub(r"\bin $", "", plain[: found.start()])
            return f"{before} {plain[found.end() :]}".strip(), unit
    return plain, None


def unit_named(text: str, kind: Kind) -> Unit | None:
    rest, unit = split_unit(text, kind)
    return None if rest else unit


def is_any_unit(text: str) -> bool:
    return any(unit_named(text, kind) for kind in _SPELLINGS)


def is_unit_row(cells: Sequence[str]) -> bool:
    """Loggers often put the units in a row of their own under the header."""
    rest = (cell for cell in cells if not is_any_unit(cell) and not is_currency(cell))
    return all(
        re.fullmatch(r"-*|[(\[].*[)\]]|utc|[ymdhst:./ -]+", cell.casefold()) for cell in rest
    )


def currency_in(header: str) -> str | None:
    """A dollar sign could be any of several, so it names none."""
    found = re.search(rf"\b({_CODES})\b", words(header.replace("€", " eur").replace("£", " gbp")))
    return found[0].upper() if found else None


def is_currency(text: str) -> bool:
    return bool(re.fullmatch(_MONEY, text.casefold()))
