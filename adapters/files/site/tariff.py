"""The `[tariff]` table."""

from dataclasses import replace
from datetime import timedelta
from typing import Any
from zoneinfo import ZoneInfo

from adapters.errors import BadInput
from adapters.files.bands import seasonal
from adapters.files.prices import DOUBTFUL_PRICE, read_price_table
from adapters.files.site import values
from adapters.files.site.schedule import EVERY_DAY, WHEN_KEYS, read_schedule
from adapters.files.site.section import Keys, Section
from adapters.files.site.sources import read_source
from adapters.files.urdb import DEMAND_WINDOW_MINUTES, read_urdb
from planner.series import DailySeries, Series, plus
from planner.tariff import ALL_HOURS, ALL_MONTHS, DemandCharge, Tariff, Tier

_PRICE = values.number(-1e5, 1e5)
_CENT_CURRENCIES = ("USD", "EUR", "GBP")
TARIFF_KEYS: Keys = {
    "currency": values.currency,
    "energy": values.read_later,
    "urdb": values.file_name,
    "prices": values.read_later,
    "surcharge_per_kwh": _PRICE,
    "demand_charge_per_kw": values.number(),
    "demand_charges": values.tables,
    "demand_window_minutes": values.choice(*DEMAND_WINDOW_MINUTES),
}
DEMAND_KEYS: Keys = {
    "name": values.identifier,
    "price_per_kw": values.number(),
    **WHEN_KEYS,
    "until": values.minute,
}


def read_tariff(section: Section, zone: ZoneInfo) -> Tariff:
    given = section.take(TARIFF_KEYS)
    tariff = _energy(section, given, zone) or Tariff(zone, DailySeries(zone))
    own_charges = _demand_charges(section, zone)
    for key in ("demand_charge_per_kw", "demand_charges"):
        if tariff.demand_charges and given.pop(key, None):
            section.warn(key, f"{key} is not used, as the URDB rate has its own. Remove it.")
        elif "urdb" in given and given.get(key):
            section.warn(key, f"{key} is added to the URDB rate, which has no demand charge.")
    if "demand_window_minutes" in given:
        tariff = replace(tariff, demand_window=timedelta(minutes=given["demand_window_minutes"]))
    plain = ("currency", "demand_charge_per_kw", "surcharge_per_kwh")
    return replace(
        tariff,
        demand_charges=tariff.demand_charges or own_charges,
        **{key: given[key] for key in plain if key in given},
    )


def _energy(section: Section, given: dict[str, Any], zone: ZoneInfo) -> Tariff | None:
    match section.one_of("energy", "urdb", "prices"):
        case "energy":
            bands = read_schedule(section, "energy", "price", _PRICE, zone)
            if bands and given.get("currency", "USD") in _CENT_CURRENCIES:
                _warn_of_cents(section, bands)
            return Tariff(zone, bands) if bands else None
        case "prices":
            return _day_ahead(section, given, zone)
        case "urdb":
            try:
                path = section.existing_file("urdb", given.get("urdb"))
                return read_urdb(path, zone) if path else None
            except BadInput as error:
                section.findings.errors += error.problems
        case _:
            section.warn(None, "[tariff] has no energy, urdb or prices, so energy counts as free.")
    return None


def _warn_of_cents(section: Section, bands: Series) -> None:
    if (price := min(bands.values)) > DOUBTFUL_PRICE:
        doubt = f"energy costs at least {price:g} a kWh. If that is cents, write {price / 100:g}"
        section.warn("energy", f"{doubt}; if it is another currency, set currency.")


def _day_ahead(section: Section, given: dict[str, Any], zone: ZoneInfo) -> Tariff | None:
    prices = read_source(section, "prices", lambda path, how: read_price_table(path, zone, how))
    if prices is None:
        return None
    if prices.currency and given.setdefault("currency", prices.currency) != prices.currency:
        section.warn("currency", f"the prices are in {prices.currency}, and are not converted.")
    return Tariff(zone, plus(prices.per_kwh, given.get("surcharge_per_kwh", 0.0)))


def _demand_charges(tariff: Section, zone: ZoneInfo) -> tuple[DemandCharge, ...]:
    charges: dict[str, DemandCharge] = {}
    for number, section in enumerate(tariff.sections("demand_charges"), 1):
        given = section.take(DEMAND_KEYS, required=["price_per_kw"])
        name = given.get("name", f"period-{number}")
        if name in (ALL_HOURS, *charges):
            section.error("name", f"the name {values.shown(name)} is taken. Choose another.")
        start, end = given.get("from", 0) % 1440, given.get("until", 1440) % 1440
        pattern = sorted({end: 0.0, start: 1.0}.items())
        days = given.get("weekdays", EVERY_DAY)
        by_weekday = [pattern if weekday in days else [(0, 0.0)] for weekday in range(7)]
        charges[name] = DemandCharge(
            name,
            (Tier(given.get("price_per_kw", 0.0)),),
            given.get("months", ALL_MONTHS),
            _weekly(zone, by_weekday),
        )
    return tuple(charges.values())


def _weekly(zone: ZoneInfo, by_weekday: list[list[tuple[int, float]]]) -> Series:
    return seasonal(zone, lambda _, weekday: by_weekday[weekday])
