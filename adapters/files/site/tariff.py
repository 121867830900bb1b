"""The `[tariff]` table."""

from dataclasses import replace
from datetime import timedelta
from pathlib import Path
from typing import Annotated, Any
from zoneinfo import ZoneInfo

from pydantic import Field, PlainValidator

from adapters.files.bands import seasonal
from adapters.files.prices import CENT_CURRENCIES, DOUBTFUL_PRICE, read_price_table
from adapters.files.site import values
from adapters.files.site.schedule import When, read_schedule
from adapters.files.site.section import Section
from adapters.files.site.sources import read_source
from adapters.files.urdb import DemandMinutes, read_urdb
from planner.series import DailySeries, plus
from planner.tariff import ALL_HOURS, DemandCharge, Tariff, Tier

_Price = Annotated[float, Field(ge=-1e5, le=1e5)]


class DemandSection(When):
    first_keys = ("name", "price_per_kw")
    required = ("price_per_kw",)
    name: values.Id = ""
    price_per_kw: values.Amount = 0.0
    until: values.Minute = 1440

    def charge(self, name: str, zone: ZoneInfo) -> DemandCharge:
        pattern = sorted({self.until % 1440: 0.0, self.start % 1440: 1.0}.items())
        during = seasonal(zone, lambda _, day: pattern if day in self.weekdays else [(0, 0.0)])
        return DemandCharge(name, (Tier(self.price_per_kw),), self.months, during)


class TariffSection(Section):
    required = ()
    currency: Annotated[str, PlainValidator(values.currency)] = Tariff.currency
    energy: Any
    urdb: Path | None = None
    prices: Any
    export: Any
    surcharge_per_kwh: _Price = 0.0
    demand_charge_per_kw: values.Amount = 0.0
    demand_charges: list[DemandSection]
    demand_window_minutes: DemandMinutes

    def tariff(self, zone: ZoneInfo) -> Tariff:
        at, tariff = self.at, self._energy(zone) or Tariff(zone, DailySeries(zone))
        own_charges = self._demand_charges(zone)
        for key in filter(self.given.get, ("demand_charge_per_kw", "demand_charges")):
            if tariff.demand_charges:
                at.warn(key, f"{key} is not used, as the URDB rate has its own. Remove it.")
            elif self.urdb:
                at.warn(key, f"{key} is added to the URDB rate, which has no demand charge.")
        if not tariff.demand_charges:
            per_kw = self.demand_charge_per_kw
            tariff = replace(tariff, demand_charges=own_charges, demand_charge_per_kw=per_kw)
        if self.has("demand_window_minutes"):
            tariff = replace(tariff, demand_window=timedelta(minutes=self.demand_window_minutes))
        if isinstance(at.raw.get("export"), str | dict):
            paid = read_source(at, "export", lambda path, how: read_price_table(path, zone, how))
            tariff = replace(tariff, export=paid.per_kwh if paid else None)
        elif "export" in at.raw:
            tariff = replace(tariff, export=read_schedule(at, "export", "price", _Price, zone))
        return replace(tariff, currency=self.currency, surcharge_per_kwh=self.surcharge_per_kwh)

    def _energy(self, zone: ZoneInfo) -> Tariff | None:
        match self.at.one_of("energy", "urdb", "prices"):
            case "energy":
                return self._bands(zone)
            case "prices":
                return self._day_ahead(zone)
            case "urdb":
                with self.at.findings.of_other_file():
                    path = self.at.existing_file("urdb", self.urdb)
                    return read_urdb(path, zone) if path else None
            case _:
                text = "[tariff] has no energy, urdb or prices, so energy counts as free."
                self.at.warn(None, text)
        return None

    def _bands(self, zone: ZoneInfo) -> Tariff | None:
        if not (bands := read_schedule(self.at, "energy", "price", _Price, zone)):
            return None
        if self.currency in CENT_CURRENCIES and (price := min(bands.values)) > DOUBTFUL_PRICE:
            text = f"energy costs at least {price:g} a kWh. If that is cents, write {price / 100:g}"
            self.at.warn("energy", f"{text}; if it is another currency, set currency.")
        return Tariff(zone, bands)

    def _day_ahead(self, zone: ZoneInfo) -> Tariff | None:
        stated = self.given.get("currency")
        prices = read_source(
            self.at, "prices", lambda p, how: read_price_table(p, zone, how, stated)
        )
        if prices is None:
            return None
        if prices.currency and not self.has("currency"):
            self.currency = prices.currency
        if prices.currency not in (None, self.currency):
            self.at.warn("currency", f"the prices are in {prices.currency}, and are not converted.")
        return Tariff(zone, plus(prices.per_kwh, self.surcharge_per_kwh))

    def _demand_charges(self, zone: ZoneInfo) -> tuple[DemandCharge, ...]:
        charges: dict[str, DemandCharge] = {}
        for number, entry in enumerate(self.demand_charges, 1):
            name = entry.name or f"period-{number}"
            if name in (ALL_HOURS, *charges):
                entry.at.error("name", f"the name {values.shown(name)} is taken. Choose another.")
            charges[name] = entry.charge(name, zone)
        return tuple(charges.values())


TARIFF_KEYS, DEMAND_KEYS = TariffSection.keys(), DemandSection.keys()
