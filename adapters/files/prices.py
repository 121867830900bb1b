"""Prices from a table, per kWh."""

import math
from dataclasses import replace
from pathlib import Path
from statistics import median
from typing import NamedTuple
from zoneinfo import ZoneInfo

from adapters.errors import BadInput
from adapters.files.profile import FILLED, Profile, filled, read_profile
from adapters.files.quoting import quoted
from adapters.files.table import Column, Kind, TableOptions
from adapters.files.table.sizes import Sizes, size_warnings
from adapters.files.table.units import currency_in
from adapters.settings import Settings
from planner.series import DailySeries, TimedSeries

_PRICE = Column(
    "price",
    Kind.PRICE,
    ("day ahead price", "spot price", "energy price", "rate", "lmp", "lbmp", "rrp", "value"),
    main=True,
)
# In dollars, euros or pounds a kWh never costs this much for long, but a MWh or cents do.
DOUBTFUL_PRICE = 3.0
CENT_CURRENCIES = ("USD", "EUR", "GBP", "CHF", "AUD", "CAD", "NZD")


class Prices(NamedTuple):
    per_kwh: DailySeries | TimedSeries
    # If the header names one.
    currency: str | None


def read_price_table(
    path: Path, zone: ZoneInfo, options: TableOptions, currency: str | None = None
) -> tuple[Prices, list[str]]:
    """The prices with their gaps filled, and what there is to say about the file.

    `currency` is the site's, if it states one.
    """
    profile = _read_profile(path, zone, options)
    prices = profile.daily or TimedSeries(*filled(profile.steps), profile.steps[-1].until)
    notes = profile.told(zone, FILLED)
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
    named = currency_in(profile.header)
    if (currency := named or currency) in (*CENT_CURRENCIES, None):
        absurd = DOUBTFUL_PRICE if currency else math.inf
        sizes = Sizes(5e-4, DOUBTFUL_PRICE, absurd, f"for a price in {currency or 'USD'}")
        notes += size_warnings(profile.table, _PRICE, prices.values, sizes, options)
    return Prices(prices, named), notes


def _read_profile(path: Path, zone: ZoneInfo, options: TableOptions) -> Profile:
    profile = read_profile(path, _PRICE, zone, options)
    # Nord Pool names only the currency, and a low price there could pass for one per kWh.
    is_nord_pool = profile.table.headers["time"].casefold().startswith("delivery start (")
    if profile.unit is None and is_nord_pool:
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
