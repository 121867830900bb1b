"""A rate from OpenEI's Utility Rate Database."""

import json
import math
from collections.abc import Callable, Iterator
from datetime import timedelta
from itertools import takewhile
from pathlib import Path
from typing import Any, Literal, get_args
from zoneinfo import ZoneInfo

from adapters.errors import BadInput
from adapters.files.bands import seasonal
from adapters.files.quoting import listed, quoted
from adapters.files.text import MEGABYTE, read_json
from planner.series import Series
from planner.tariff import ALL_HOURS, DemandCharge, EnergyBlocks, Tariff, Tier, Tiers

MOST_BYTES = 5 * MEGABYTE
DemandMinutes = Literal[5, 10, 15, 20, 30, 60]

# The database's bulk download names these otherwise than its API does.
_OTHER_NAMES = {
    "energyratestrux": "energyratestructure",
    "demandratestrux": "demandratestructure",
    "flatdemandstrux": "flatdemandstructure",
    "energyweekdaysched": "energyweekdayschedule",
    "energyweekendsched": "energyweekendschedule",
    "demandweekdaysched": "demandweekdayschedule",
    "demandweekendsched": "demandweekendschedule",
    "flatdemandunits": "flatdemandunit",
    "demandrateunits": "demandrateunit",
}
_BLOCK_UNITS = ("kwh", "kwh daily", "kwh/kw", "kwh/kw daily")
_UNPRICED = {
    "fixedchargefirstmeter": "the fixed charge",
    "fixedchargeeaaddl": "the fixed charge for each further meter",
    "fixedmonthlycharge": "the fixed monthly charge",
    "mincharge": "the minimum charge",
    "minmonthlycharge": "the minimum monthly charge",
    "annualmincharge": "the minimum yearly charge",
    "demandreactivepowercharge": "the reactive power charge",
    "coincidentratestructure": "the coincident demand charge",
    "coincidentratestrux": "the coincident demand charge",
    "lookbackpercent": "the demand ratchet",
    "demandratchetpercentage": "the monthly demand ratchet",
    "fueladjustmentsmonthly": "the monthly fuel adjustment",
    "energyattrs": "the energy terms given as text",
    "demandattrs": "the demand terms given as text",
    "fixedattrs": "the fixed terms given as text",
    "energycomments": "any term in the comments on energy",
    "demandcomments": "any term in the comments on demand",
    "description": "any term in the rate's description",
}
_UNIT_KEYS = {"fixedchargefirstmeter": "fixedchargeunits", "mincharge": "minchargeunits"}

Rate = dict[str, Any]
Schedule = tuple[list[list[int]], list[list[int]]]


def read_urdb(path: Path, zone: ZoneInfo) -> Tariff:
    document = read_json(path, MOST_BYTES)
    try:
        rate = _one_rate(document)
        energy, blocks = _energy(rate, zone)
        return Tariff(
            zone,
            energy,
            demand_window=_demand_window(rate),
            demand_charges=(*_all_hours_demand(rate), *_time_of_use_demand(rate, zone)),
            energy_blocks=blocks,
            unpriced=tuple(_unpriced(rate)),
        )
    except ValueError as error:
        raise BadInput(f"{path}: {error}") from None


def _one_rate(document: Any) -> Rate:
    if isinstance(document, str) and document.lstrip().startswith("{"):
        document = json.loads(document)
    found = document
    if isinstance(document, dict):
        # The API answers with `items`, and a REopt scenario keeps the rate as `urdb_response`.
        found = document.get("items", document.get("urdb_response", document))
    found = [found] if isinstance(found, dict) else found
    if not isinstance(found, list) or not found or not all(isinstance(r, dict) for r in found):
        raise ValueError("holds no rate. Download one from the Utility Rate Database as JSON.")
    if len(found) > 1:
        names = listed((rate.get("name", "?") for rate in found), 4)
        raise ValueError(f"holds {len(found)} rates: {names}. Keep only the site's own.")
    keys = {key.strip().lower(): value for key, value in found[0].items() if value is not None}
    return {_OTHER_NAMES.get(key, key): value for key, value in keys.items()}


def _number(value: object, place: str) -> float:
    try:
        number = float(str(value))
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise ValueError(f"{place} is {quoted(value)}. It must be a number.")
    return number


def _periods(rate: Rate, key: str) -> list[list[Rate]]:
    periods = rate.get(key) or []
    if isinstance(periods, list):
        # The bulk download wraps each period's tiers in an object of one key.
        periods = [next(iter(p.values()), None) if isinstance(p, dict) else p for p in periods]
        if all(isinstance(p, list) and p and all(isinstance(t, dict) for t in p) for p in periods):
            return periods
    raise ValueError(f'{key} must list periods, each a list of tiers such as [{{"rate": 0.1}}].')


def _tiers(period: list[Rate], place: str) -> Tiers:
    tiers: list[Tier] = []
    for index, tier in enumerate(period):
        at = f"{place}[{index}]"
        if tier.get("rate", 0) in (None, "") and not tier.get("adj"):
            raise ValueError(f"{at}.rate is empty. Give it a price, or 0.")
        price = sum(_number(tier.get(key) or 0, f"{at}.{key}") for key in ("rate", "adj"))
        is_last = index == len(period) - 1 or tier.get("max") is None
        up_to = math.inf if is_last else _number(tier["max"], f"{at}.max")
        if up_to < (tiers[-1].up_to if tiers else 0):
            raise ValueError(f"{at}.max is below the tier before it. Put the tiers in order.")
        tiers.append(Tier(price, up_to))
        if is_last:
            break
    return tuple(tiers)


def _period_numbers(row: object, length: int, periods: int, place: str) -> list[int]:
    if not isinstance(row, list) or len(row) != length:
        raise ValueError(f"{place} must be a list of {length} period numbers.")
    numbers = [_number(number, place) for number in row]
    if wrong := [number for number in numbers if number not in range(periods)]:
        raise ValueError(
            f"{place} names period {wrong[0]:g}, but the rate has periods 0 to {periods - 1}. "
            "Mend it, or download the rate again."
        )
    return [int(number) for number in numbers]


def _schedule(rate: Rate, kind: str, periods: int) -> Schedule:
    def months(key: str) -> list[list[int]]:
        rows = rate.get(key, [[0] * 24] * 12 if periods == 1 else None)
        if not isinstance(rows, list) or len(rows) != 12:
            raise ValueError(f"{key} must be 12 months of 24 hours. Download the rate again.")
        return [_period_numbers(row, 24, periods, f"{key}[{n}]") for n, row in enumerate(rows)]

    return months(f"{kind}weekdayschedule"), months(f"{kind}weekendschedule")


def _series(schedule: Schedule, zone: ZoneInfo, value: Callable[[int], float]) -> Series:
    def day(month: int, weekday: int) -> list[tuple[int, float]]:
        periods = schedule[weekday >= 5][month - 1]
        return [(60 * hour, value(period)) for hour, period in enumerate(periods)]

    return seasonal(zone, day)


def _during(schedule: Schedule, zone: ZoneInfo, period: int) -> Series:
    return _series(schedule, zone, lambda other: float(other == period))


def _energy(rate: Rate, zone: ZoneInfo) -> tuple[Series, tuple[EnergyBlocks, ...]]:
    periods = _periods(rate, "energyratestructure")
    if not periods:
        raise ValueError("has no energyratestructure. Download the rate with all its details.")
    read = [_energy_tiers(period, f"energyratestructure[{n}]") for n, period in enumerate(periods)]
    schedule = _schedule(rate, "energy", len(periods))
    blocks = []
    for number, (own, per_kw, per_day) in enumerate(read):
        if len(own) > 1:
            extra = tuple(Tier(tier.price - own[0].price, tier.up_to) for tier in own)
            blocks.append(EnergyBlocks(extra, _during(schedule, zone, number), per_kw, per_day))
    return _series(schedule, zone, lambda period: read[period][0][0].price), tuple(blocks)


def _energy_tiers(period: list[Rate], place: str) -> tuple[Tiers, tuple[float, ...], bool]:
    """With their bounds for each kW, and whether all bounds are for each day."""
    units = [" ".join(str(tier.get("unit") or "kWh").lower().split()) for tier in period]
    steps = len(list(takewhile("kwh".__eq__, units[1:])))
    if units[0] == "kwh/kw" and steps and set(units[steps + 1 :]) == {"kwh/kw"}:
        # Hours-use rates divide their first block by tiers in kWh, whose prices replace its own.
        blocks = _tiers([period[0], *period[steps + 1 :]], place)
        if len(blocks) > 1:
            inner = _tiers([*period[1 : steps + 1], {}], place)[:steps]
            own = (*inner, *(Tier(block.price) for block in blocks[1:]))
            return own, (*[blocks[0].up_to] * len(inner), *(b.up_to for b in blocks[1:])), False
    # The last tier has no bound, so its unit says nothing.
    used = set(units[:-1]) if len(period) > 1 else {"kwh"}
    if len(used) > 1 or not used <= set(_BLOCK_UNITS):
        named = listed(dict.fromkeys(tier.get("unit") or "kWh" for tier in period))
        raise ValueError(
            f"{place} has tiers in {named}, which cannot be priced. Restate them all in one of "
            "kWh, kWh daily, kWh/kW or kWh/kW daily."
        )
    [unit], own = used, _tiers(period, place)
    if "/kw" not in unit:
        return own, (math.inf,) * len(own), "daily" in unit
    return tuple(Tier(t.price) for t in own), tuple(t.up_to for t in own), "daily" in unit


def _demand_tiers(rate: Rate, key: str, unit_key: str) -> list[Tiers]:
    periods = _periods(rate, key)
    tiers = [_tiers(period, f"{key}[{n}]") for n, period in enumerate(periods)]
    if not any(tier.price for period in tiers for tier in period):
        return []
    stated = rate.get(unit_key) or rate.get("demandunits")
    for unit in (stated, *(tier.get("unit") for period in periods for tier in period)):
        if unit and str(unit).strip().lower() != "kw":
            raise ValueError(
                f"{key} is in {quoted(unit)}, and only kW can be priced. "
                f'Convert its rates and set {unit_key} to "kW".'
            )
    return tiers


def _all_hours_demand(rate: Rate) -> Iterator[DemandCharge]:
    if tiers := _demand_tiers(rate, "flatdemandstructure", "flatdemandunit"):
        listing = rate.get("flatdemandmonths", [0] * 12 if len(tiers) == 1 else None)
        by_month = _period_numbers(listing, 12, len(tiers), "flatdemandmonths")
        for number in sorted(set(by_month)):
            months = frozenset(month for month, n in enumerate(by_month, 1) if n == number)
            yield DemandCharge(ALL_HOURS, tiers[number], months)


def _time_of_use_demand(rate: Rate, zone: ZoneInfo) -> Iterator[DemandCharge]:
    tiers = _demand_tiers(rate, "demandratestructure", "demandrateunit")
    if tiers:
        schedule = _schedule(rate, "demand", len(tiers))
        for number, own in enumerate(tiers):
            yield DemandCharge(f"period-{number}", own, during=_during(schedule, zone, number))


def _demand_window(rate: Rate) -> timedelta:
    minutes = _number(rate.get("demandwindow") or 15, "demandwindow")
    if minutes not in get_args(DemandMinutes):
        raise ValueError(f"demandwindow is {minutes:g}. Make it one of {get_args(DemandMinutes)}.")
    return timedelta(minutes=minutes)


def _unpriced(rate: Rate) -> Iterator[str]:
    for key, term in _UNPRICED.items():
        value = rate.get(key)
        if any(value) if isinstance(value, list) else value:
            unit = "".join(filter(str.isprintable, str(rate.get(_UNIT_KEYS.get(key, ""), ""))))
            size = f" of {value:g} {unit[:20]}".rstrip() if isinstance(value, int | float) else ""
            yield f"{term}{size} ({key})"
    if any(tier.get("sell") for period in _periods(rate, "energyratestructure") for tier in period):
        yield "the credit for energy sent to the grid (sell)"
