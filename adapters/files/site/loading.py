"""From a site file to settings, or to every problem that it has."""

import re
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import Field, PlainValidator

from adapters.errors import BadInput
from adapters.files.load import read_base_load
from adapters.files.prices import read_price_table
from adapters.files.site import values
from adapters.files.site.fleet import VehicleDefaults, read_roster, read_vehicles, tags
from adapters.files.site.listeners import MqttSection, OcppSection, WebSection, check_ports
from adapters.files.site.meter import MeterSection, SolarSection
from adapters.files.site.people import (
    HeartbeatSection,
    NotifySection,
    UserSection,
    read_recipients,
    read_users,
)
from adapters.files.site.place import Findings, Place
from adapters.files.site.schedule import read_schedule
from adapters.files.site.section import Section
from adapters.files.site.sources import read_source, table_source
from adapters.files.site.syntax import parse
from adapters.files.site.tariff import TARIFF_KEYS, TariffSection
from adapters.files.site.telemetry import read_telemetry
from adapters.files.site.wiring import (
    ChargerSection,
    CircuitSection,
    check_lines,
    check_supply,
    wire,
)
from adapters.files.table import TableOptions
from adapters.files.urdb import read_urdb
from adapters.settings import Settings
from planner.series import DailySeries, Series, TimedSeries, plus
from planner.site import Site, Yard
from planner.tariff import Tariff

VERSION = 1


class SiteSection(Section):
    required = ()
    id: values.Id = "depot"
    timezone: ZoneInfo = ZoneInfo("UTC")
    grid_limit_kw: values.Positive = 0.0
    limit_amps: values.Positive | None = None
    imbalance_amps: values.Positive | None = None
    phases: Annotated[int, Field(ge=1, le=3)] | None = None
    voltage: Annotated[float, Field(ge=90, le=1500)] | None = None
    safety_margin_kw: values.Amount
    base_load: Any
    slot_minutes: Literal[1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 30, 60]
    retention_days: Annotated[int, Field(ge=1, le=36_500)]

    @classmethod
    def read(cls, at: Place, required: Iterable[str] | None = None) -> Self:
        in_kw = required is None and "limit_amps" not in at.raw
        return super().read(at, ("grid_limit_kw",) if in_kw else required)

    def zone(self) -> ZoneInfo:
        if "timezone" not in self.at.raw:
            text = '[site] has no timezone, so clock times are UTC. Add one, like "Europe/Berlin".'
            self.at.warn(None, text)
        return self.timezone

    def load(self) -> Series:
        at, zone, load = self.at, self.timezone, None
        if isinstance(at.raw.get("base_load"), str | dict):
            limit_kw = self.given.get("grid_limit_kw")
            load = read_source(
                at, "base_load", lambda p, how: read_base_load(p, zone, how, limit_kw)
            )
        elif "base_load" in at.raw:
            load = read_schedule(
                at, "base_load", "kw", Annotated[float, Field(ge=-1e6, le=1e6)], zone
            )
        return load or DailySeries(zone)


class YardSection(Section, Yard):
    swap_minutes: Annotated[float, Field(ge=0, le=240)]
    plug_in_cost: values.Amount
    staffed: Annotated[tuple[tuple[int, int], ...], PlainValidator(values.spans)]
    crew_size: Annotated[int, Field(ge=1, le=1000)] | None
    ready_by_minutes: Annotated[float, Field(ge=0, le=720)]
    ready_chance: Annotated[float, Field(ge=0.5, le=0.9999)] | None
    shortfall_price: values.Positive
    default_stay_hours: Annotated[float, Field(gt=0, le=336)]
    spare_tags: Annotated[tuple[str, ...], PlainValidator(tags)]

    def yard(self, dearest: float) -> Yard:
        # In yen or rupees, the usual price of 1 would make it pay to send every vehicle out empty.
        price = self.given.get("shortfall_price", max(self.shortfall_price, 2 * dearest))
        if price < dearest:
            self.at.warn(
                "shortfall_price",
                f"shortfall_price is below the tariff's highest price of {dearest:g}, so a vehicle "
                "may be sent to a public station rather than charged here.",
            )
        return self.build(Yard, shortfall_price=price)


class SiteFile(Section):
    required = ("site", "chargers")
    version: Annotated[int, Field(ge=1, le=1000)]
    site: SiteSection
    tariff: TariffSection
    solar: SolarSection
    meter: MeterSection
    yard: YardSection
    chargers: list[ChargerSection]
    circuits: list[CircuitSection]
    vehicles: Any
    vehicle_defaults: VehicleDefaults
    roster: Any
    telemetry: values.Tables
    mqtt: MqttSection
    ocpp: OcppSection
    web: WebSection
    users: list[UserSection]
    notify: list[NotifySection]
    heartbeat: HeartbeatSection


SITE_KEYS, YARD_KEYS = SiteSection.keys(), YardSection.keys()
_HOMES = {
    **dict.fromkeys(SiteFile.keys(), "to the top of the file, above every [header]"),
    **dict.fromkeys(SITE_KEYS.keys() - {"id", "limit_amps", "phases", "voltage"}, "under [site]"),
    **dict.fromkeys(TARIFF_KEYS, "under [tariff]"),
    **dict.fromkeys(YARD_KEYS, "under [yard]"),
}


def load_settings(path: Path, live: bool = True, strict: bool = False) -> Settings:
    """Raises `BadInput` with every problem at once.

    Unless `live`, secrets and certificates need not be on this machine, and are not read.
    With `strict`, what could be run but makes no sense is refused too.
    """
    root = _root(path)
    settings, findings = _settings(SiteFile.read(root), live), root.findings
    if findings.errors or (strict and findings.nonsense):
        raise BadInput(*_by_line(findings.errors + findings.nonsense))
    warnings = tuple(_by_line(findings.nonsense + findings.warnings))
    return replace(settings, warnings=warnings, accounts=tuple(findings.accounts))


def load_site_tariff(path: Path, zone: ZoneInfo | None = None) -> tuple[Tariff, list[str]]:
    """The tariff of a site file with its warnings, whatever the state of the rest."""
    root = _root(path)
    if "tariff" not in root.raw:
        root.error(None, "has no [tariff]. Add one with energy, urdb or prices.")
    zone = zone or SiteSection.read(root.table("site"), ()).zone()
    tariff = TariffSection.read(root.table("tariff")).tariff(zone)
    if root.findings.errors:
        raise BadInput(*_by_line(root.findings.errors))
    return tariff, root.findings.accounts + root.findings.warnings


def stated_limit_kw(path: Path) -> float | None:
    """A site file's grid limit, whatever the state of the rest."""
    return SiteSection.read(_root(path).table("site"), ()).grid_limit_kw or None


def load_tariff(path: Path, site: Site) -> tuple[Tariff, list[str]]:
    """Another tariff for the site, with its notes: a URDB rate, a site file, or a price table."""
    match path.suffix.lower():
        case ".json":
            return read_urdb(path, site.zone), []
        case ".toml":
            return load_site_tariff(path, site.zone)
    options = TableOptions(site_key="a TOML file's [tariff] prices")
    prices, notes = read_price_table(path, site.zone, options)
    if prices.currency not in (None, site.tariff.currency):
        notes.append(f"{path}: the prices are in {prices.currency}, and are not converted.")
    energy = plus(prices.per_kwh, site.tariff.surcharge_per_kwh)
    return replace(site.tariff, energy=energy, energy_blocks=()), notes


def _root(path: Path) -> Place:
    root = parse(Path(path), Findings(homes=_HOMES))
    version = root.raw.get("version")
    if isinstance(version, int) and version > VERSION:
        text = f"version is {version}, and this depotwatt reads up to {VERSION}. Upgrade depotwatt."
        raise BadInput(root.say("version", text))
    return root


def _settings(file: SiteFile, live: bool) -> Settings:
    root, zone = file.at, file.site.zone()
    tariff, base_load = file.tariff.tariff(zone), file.site.load()
    if root.raw.get("chargers") == []:
        root.error("chargers", "there are no chargers. Add [[chargers]] with an id and a max_kw.")
    chargers, circuits = wire(file.chargers, file.circuits)
    vehicles, ids = read_vehicles(root, file.vehicle_defaults, zone)
    site = file.site.build(
        Site,
        zone=zone,
        tariff=tariff,
        base_load=base_load,
        chargers=chargers,
        circuits=circuits,
        solar=file.solar.solar(zone),
        vehicles=vehicles,
        roster=tuple(read_roster(root, zone, vehicles, ids)),
        yard=file.yard.yard(max(tariff.energy.values)),
    )
    if site.limit_amps and not file.site.has("grid_limit_kw"):
        site = replace(site, grid_limit_kw=round(site.limit_amps * site.supply.kw_per_amp, 6))
    check_lines(file.site.at, site, file.chargers)
    if site.grid_limit_kw:
        check_supply(file.site.at, site)
    more: dict[str, Any] = {"ocpp": file.ocpp.offline(file.chargers)}
    meter = file.meter.settings()
    if live:
        mqtt, ocpp = file.mqtt.settings(), file.ocpp.settings(file.chargers)
        web = file.web.settings(has_users=bool(file.users))
        more |= {"mqtt": mqtt, "ocpp": ocpp, "web": web, "users": read_users(file.users, web)}
        more |= {"recipients": read_recipients(file.notify), "heartbeat": file.heartbeat.settings()}
        listening = ("ocpp", "web") if mqtt.url else ("ocpp", "web", "mqtt")
        check_ports(root, {name: more[name].listen for name in listening})
    if isinstance(tariff.energy, TimedSeries) and (
        source := table_source(file.tariff.at, "prices")
    ):
        more["prices_file"], more["prices_options"] = source
    telemetry = tuple(read_telemetry(place, ids) for place in root.tables("telemetry"))
    defaults = file.vehicle_defaults.given
    return file.site.build(
        Settings, site=site, meter=meter, telemetry=telemetry, vehicle_defaults=defaults, **more
    )


def _by_line(problems: list[str]) -> list[str]:
    def place(problem: str) -> tuple[str, int]:
        found = re.match(r"(.*?)(?:, lines? (\d+)|: )", problem)
        return (found[1], int(found[2] or 0)) if found else (problem, 0)

    return sorted(dict.fromkeys(problems), key=place)
