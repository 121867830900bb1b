"""Prices from a table, per kWh."""

from dataclasses import replace
from pathlib import Path
from statistics import median
from typing import NamedTuple
from zoneinfo import ZoneInfo

from adapters.errors import BadInput
from adapters.files.profile import FILLED, Profile, filled, read_profile
from adapters.files.quoting import quoted
from adapters.files.table import Column, Kind, TableOptions
from adapters.files.table.units import currency_in
from adapters.settings import Settings
from planner.series import DailySeries, TimedSeries

_PRICE = Column(
    "price",
    Kind.PRICE,
    (
        "day ahead price",
        "spot price",
        "energy price",
        "rate",
        "lmp",
        "lbmp",
        "preis",
        "prix",
        "value",
    ),
    main=True,
)
# In dollars, euros or pounds a kWh never costs this much for long, but a MWh or cents do.
DOUBTFUL_PRICE = 3.0


class Prices(NamedTuple):
    per_kwh: DailySeries | TimedSeries
    # If the header names one.
    currency: str | None


def read_price_table(path: Path, zone: ZoneInfo, options: TableOptions) -> tuple[Prices, list[str]]:
    """The prices with their gaps filled, and what there is to say about the file."""
    profile = _read_profile(path, zone, options)
    prices = profile.daily or TimedSeries(*filled(profile.steps), profile.steps[-1].until)
    notes = [*profile.notes, *profile.gap_note(zone, FILLED)]
    if profile.unit is None:
        doubt = f"{profile.place}: {quoted(profile.header or 'price')} names no unit"
        usual = median(map(abs, prices.values))
        if usual > DOUBTFUL_PRICE:
            raise BadInput(
                f"{doubt}, and a price of {usual:g} could be per MWh, in cents or per kWh. "
                f"Say which with {options.cure('unit', 'per MWh')}, ct/kWh or per kWh."
            )
        notes.append(
            f"{doubt} and was read as per kWh. State it with {options.cure('unit', 'per kWh')}."
        )
    return Prices(prices, currency_in(profile.header)), notes


def _read_profile(path: Path, zone: ZoneInfo, options: TableOptions) -> Profile:
    profile = read_profile(path, _PRICE, zone, options)
    # Nord Pool names only the currency, and a low price there could pass for one per kWh.
    if profile.unit is None and profile.time_header.casefold().startswith("delivery start ("):
        note = (
            f"{profile.place}: {quoted(profile.header)} was read as per MWh, as Nord Pool gives "
            f"it. Change that with {options.cure('unit', 'per kWh')}."
        )
        profile = read_profile(path, _PRICE, zone, replace(options, units={"price": "per MWh"}))
        return replace(profile, notes=(*profile.notes, note))
    return profile


def read_prices(settings: Settings) -> TimedSeries:
    """The site's file of day-ahead prices as it is now, for `Tariff.with_prices`."""
    if settings.prices_file is None:
        raise BadInput('The site file names no prices. Add prices = "FILE" under [tariff].')
    zone = settings.site.zone
    (prices, _), _ = read_price_table(settings.prices_file, zone, settings.prices_options)
    if isinstance(prices, DailySeries):
        raise BadInput(f"{settings.prices_file}: has lost its dates. Give each price a date.")
    return prices
