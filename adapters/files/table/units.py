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
_MONEY = f"[$€£¥]|{_CODES}|euros?|dollars?|pounds?|francs?|kr(?:on[eo]r)?|zł|kc|ft|lei"
_CENTS = (
    "¢|cts?|(?:euro|e|us)?cents?|centimes?|centimos?|centesimi|centavos?|snt|senttia?|pence|penny"
    "|gbx|ppkwh|rp|rappen|[oø]re|groszy?e?|haleru?"
)
# These letters are money only where a unit would stand.
_SHORT_CENTS = "(?:p|c|gr)"
_PER = " ?(?:/|per|pro|je|par|por|al|pr)? ?"
_PREFIXES = {"kilo": "k", "chilo": "k", "quilo": "k", "mega": "m", "giga": "g"}
_HOURS = (
    "h|hrs?|hours?|std|stund[ae][ns]?|heures?|uur|uren|h?ora[sk]?|ore|timm[ae]r?|timer?|tun(?:ti|nit)a?"
    "|godzin[ay]?|valand[ao]s?|hodin[ay]?|sati?|tundi?|ur[ae]"
)
# VAT is no unit.
_WATTS = re.compile(
    rf"\b(?!vat\b)(?:({'|'.join(_PREFIXES)}|k|m|milli|micro) ?)?"
    rf"(?:(?:[wv]att?[siyo]?|vatios?)(?: ?({_HOURS}))?|w(?: ?(h|hrs?|hours?|std))?)\b"
)
_SCALED = re.compile(
    r"(?i)(?:[(\[] ?(?:10+|0[.,]0*1)|thousands?(?: of)?) ?[km]?wh?\b|\b[km]?wh? ?\(?[x*] ?10+\b"
)
_POWER = {"kw|kwh/h": 1.0, "w": 1e-3, "mw": 1e3, "gw": 1e6, "milliw": 1e-6}
_ENERGY = {"kwh(?:/\\d+ ?min)?": 1.0, "wh": 1e-3, "mwh": 1e3, "gwh": 1e6}
_ENERGY |= {"milliwh": 1e-6, "microwh": 1e-9}
_CONSUMPTION = {
    f"kwh{_PER}km": 1.0,
    f"wh{_PER}km": 1e-3,
    f"kwh{_PER}100 ?km": 0.01,
    f"kwh{_PER}mi(?:le)?": 1 / _MILE_KM,
    f"wh{_PER}mi(?:le)?": 1e-3 / _MILE_KM,
    f"kwh{_PER}100 ?mi(?:les)?": 0.01 / _MILE_KM,
}
_PRICE = {
    f"(?:{_MONEY})?{_PER}{energy}": factor for energy, factor in (("kwh", 1.0), ("mwh", 1e-3))
}
_DISTANCE = {
    "kms?|(?:k|ch|qu)ilomet(?:er[ns]?|r[eo]s?|r[iy]a?)": 1.0,
    "mi|miles?|vmt|meilen|millas|milhas|miglia|mijl": _MILE_KM,
    "m|met(?:er|re|ro)s|metri": 1e-3,
}
_MASS = {
    "kgs?|kilos?|(?:k|ch|qu)ilogram(?:m?[eoai]?s?|y)": 1.0,
    "lbs?|pounds": 0.45359237,
    "t|tonne[sn]?|toneladas?|tonnellate": 1e3,
    "g|gram(?:s|m|mes|mi|os)?": 1e-3,
    "oz|ounces": 0.028349523125,
}
_MINUTES = {
    "mins?|minut(?:e[snr]?|os?|[iy])": 1.0,
    "h|hrs?|hours?|std|stunden|heures|horas|ore|uur|uren|timmar": 60.0,
    "s|se[ck]s?|seconde?[sn]?|sekunde[nr]|segundos|secondi": 1 / 60,
    "ms|milli ?seconds": 1 / 60_000,
}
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
    Kind.POWER: ("kW", "W", "MW"),
    Kind.ENERGY: ("kWh", "Wh", "MWh"),
    Kind.LOAD: ("kW", "W", "MW", "kWh", "Wh", "MWh"),
    Kind.DISTANCE: ("km", "m", "miles"),
    Kind.MASS: ("kg", "g", "t", "lb"),
    Kind.MINUTES: ("minutes", "hours", "seconds"),
    Kind.PRICE: ("per kWh", "ct/kWh", "per MWh"),
    Kind.PERCENT: ("percent", "fraction"),
    Kind.CONSUMPTION: ("kWh/km", "Wh/km", "kWh/100km", "kWh/mile"),
}


def examples(kind: Kind) -> str:
    return f"{', '.join(EXAMPLES[kind][:-1])} or {EXAMPLES[kind][-1]}"


def name_of(unit: Unit, kind: Kind) -> str:
    names = (name for name in EXAMPLES[kind] if unit_named(name, kind) == unit)
    return next(names, f"units of {unit.factor:g} {unit.ours}")


def our_unit(kind: Kind) -> Unit:
    return Unit(list(_SPELLINGS[kind])[-1] if kind in _SPELLINGS else "")


def words(header: str) -> str:
    """`kWhDelivered` and `KWH_delivered` both become `kwh delivered`."""
    text = re.sub(
        r"[kKM]W(?:h|H(?![a-z]))?|SoC", lambda unit: f" {unit[0].lower()} ", unaccented(header)
    )
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=UTC)(?=[A-Z])", " ", text).casefold()
    text = " ".join(re.sub(r"[^\w/%$€£¥¢]|_", " ", text.replace("%", " % ")).split())
    # Tools split `kWh` and `KiloWattHours` into words, which must not turn the unit into Wh.
    text = re.sub(r" ?(/) ?|\b(kilo) (?=met|gram)", r"\1\2", text)
    text = _WATTS.sub(_symbol, re.sub(r"\B(?=(?:kilo|mega)watt)", " ", text))
    # Kilowatts per hour may mean either, and so are no unit that we know.
    return re.sub(rf"\b([km]?w) (?:per|pro|par|por|all) (?:{_HOURS})\b", r"\1/h", text)


def _symbol(found: re.Match[str]) -> str:
    prefix = found[1] or ""
    return f"{_PREFIXES.get(prefix, prefix)}w{'h' * bool(found[2] or found[3])}"


@lru_cache(maxsize=4096)
def split_unit(text: str, kind: Kind) -> tuple[str, Unit | None]:
    """The words of a header without its unit, and the unit if it is one of this kind."""
    plain, cents = _without_cents(text) if kind is Kind.PRICE else (words(text), False)
    # As in `(kWh x 1000)`: whether that multiplies or divides is the user's to say.
    if _SCALED.search(text):
        return plain, None
    for pattern, unit in _PATTERNS.get(kind, ()):
        if found := pattern.search(plain):
            before = re.sub(r"\b(?:in|en|em|i) $", "", plain[: found.start()].rstrip() + " ")
            rest = f"{before} {plain[found.end() :]}".strip()
            return rest, Unit(unit.ours, unit.factor / 100) if cents else unit
    # Nobody prices a MWh in cents.
    return plain, Unit("per kWh", 0.01) if cents else None


def _without_cents(text: str) -> tuple[str, bool]:
    """A hundredth of the currency may be named anywhere, as in `Price per kWh (p)`."""
    text = re.sub(rf"(?i:[(\[](?:in )?{_SHORT_CENTS}(?=[)\], ]))|GBp", " cents ", text)
    text = re.sub(r"(?<=\b[CP]) (?=[(\[])", " in ", text)
    short = rf"{_SHORT_CENTS}(?= ?(?:€|eur)?{_PER}kwh)"
    short += rf"|(?:(?<=kwh )|(?<=\bin )){_SHORT_CENTS}|^{_SHORT_CENTS}$"
    cents = rf"(?:\b(?:in|en) )?(?:(?:{_MONEY}) ?)?(?<![^\W_])(?:{_CENTS}|{short})(?![^\W_])"
    plain, count = re.subn(cents, "", words(text))
    return " ".join(plain.split()), count > 0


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
