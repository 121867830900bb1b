"""From a site file to settings, or to every problem that it has."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from adapters.errors import BadInput
from adapters.files.load import read_base_load
from adapters.files.prices import read_price_table
from adapters.files.site import values
from adapters.files.site.entries import Entry
from adapters.files.site.fleet import read_fleet
from adapters.files.site.listeners import offline, read_listeners
from adapters.files.site.schedule import read_schedule
from adapters.files.site.section import Findings, Keys, Section
from adapters.files.site.sources import read_source, table_source
from adapters.files.site.syntax import parse
from adapters.files.site.tariff import TARIFF_KEYS, read_tariff
from adapters.files.site.telemetry import read_telemetry
from adapters.files.site.wiring import check_supply, read_wiring
from adapters.files.table import TableOptions
from adapters.files.urdb import read_urdb
from adapters.settings import Settings
from planner.series import DailySeries, Series, TimedSeries, plus
from planner.site import Site, Yard
from planner.tariff import Tariff

VERSION = 1

FILE_KEYS: Keys = {
    "version": values.whole(1, 1000),
    "site": values.table,
    "tariff": values.table,
    "yard": values.table,
    "chargers": values.tables,
    "circuits": values.tables,
    "vehicles": values.read_later,
    "vehicle_defaults": values.table,
    "roster": values.read_later,
    "telemetry": values.tables,
    "mqtt": values.table,
    "ocpp": values.table,
    "web": values.table,
}
SITE_KEYS: Keys = {
    "id": values.identifier,
    "timezone": values.zone,
    "grid_limit_kw": values.positive(),
    "safety_margin_kw": values.number(),
    "base_load": values.read_later,
    "slot_minutes": values.choice(1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 30, 60),
    "retention_days": values.whole(1, 36_500),
}
YARD_KEYS: Keys = {
    "swap_minutes": values.number(0, 240),
    "plug_in_cost": values.number(),
    "staffed": values.spans,
    "crew_size": values.whole(1, 1000),
    "ready_by_minutes": values.number(0, 720),
    "shortfall_price": values.positive(),
    "unknown_vehicle": values.choice("spare", "hold"),
    "default_stay_hours": values.positive(336),
}
_HOMES = {
    **dict.fromkeys(FILE_KEYS, "to the top of the file, above every [header]"),
    **dict.fromkeys(SITE_KEYS.keys() - {"id"}, "under [site]"),
    **dict.fromkeys(TARIFF_KEYS, "under [tariff]"),
    **dict.fromkeys(YARD_KEYS, "under [yard]"),
}


def load_settings(path: Path, live: bool = True, strict: bool = False) -> Settings:
    """Raises `BadInput` with every problem at once.

    Unless `live`, secrets and certificates need not be on this machine, and are not read.
    With `strict`, what could be run but makes no sense is refused too.
    """
    findings = Findings(homes=_HOMES)
    root = _root(Path(path), findings)
    settings = _settings(root, live)
    if findings.errors or (strict and findings.nonsense):
        raise BadInput(*_by_line(findings.errors + findings.nonsense))
    return replace(settings, warnings=tuple(_by_line(findings.nonsense + findings.warnings)))


def load_site_tariff(path: Path, zone: ZoneInfo | None = None) -> tuple[Tariff, list[str]]:
    """The tariff of a site file with its warnings, whatever the state of the rest."""
    findings = Findings(homes=_HOMES)
    root = _root(Path(path), findings)
    if "tariff" not in root.raw:
        root.error(None, "has no [tariff]. Add one with energy, urdb or prices.")
    site = root.section("site")
    tariff = read_tariff(root.section("tariff"), zone or _zone(site, site.take(SITE_KEYS)))
    if findings.errors:
        raise BadInput(*_by_line(findings.errors))
    return tariff, findings.warnings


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


def _root(path: Path, findings: Findings) -> Section:
    root = parse(path, findings)
    version = root.raw.get("version")
    if isinstance(version, int) and version > VERSION:
        text = f"version is {version}, and this depotwatt reads up to {VERSION}. Upgrade depotwatt."
        raise BadInput(root.say("version", text))
    return root


def _settings(root: Section, live: bool) -> Settings:
    root.take(FILE_KEYS, required=["site", "chargers"])
    section = root.section("site")
    given = section.take(SITE_KEYS, required=["grid_limit_kw"] if "site" in root.raw else [])
    zone = _zone(section, given)
    tariff = read_tariff(root.section("tariff"), zone)
    base_load = _base_load(section, zone)
    charger_entries, chargers, circuits = read_wiring(root)
    fleet = read_fleet(root, zone)
    if "grid_limit_kw" in given:
        margin_kw = given.get("safety_margin_kw", 0.0)
        check_supply(section, given["grid_limit_kw"], margin_kw, base_load, chargers)
    parts = {
        "zone": zone,
        "tariff": tariff,
        "base_load": base_load,
        "chargers": chargers,
        "circuits": circuits,
        "vehicles": fleet.vehicles,
        "roster": fleet.roster,
        "yard": _yard(root.section("yard"), tariff),
    }
    site = Entry(section, {"id": "depot", "grid_limit_kw": 0.0} | given | parts).build(Site)
    edges = read_listeners(root, charger_entries) if live else offline(root, charger_entries)
    rest = {
        "site": site,
        "telemetry": read_telemetry(root, fleet.ids),
        "vehicle_defaults": fleet.defaults,
    }
    return Entry(section, given | edges | rest | _prices_file(root, tariff)).build(Settings)


def _zone(site: Section, given: dict[str, Any]) -> ZoneInfo:
    if "timezone" not in site.raw:
        site.warn(
            None, '[site] has no timezone, so clock times are UTC. Add one, like "Europe/Berlin".'
        )
    zone: ZoneInfo = given.get("timezone", ZoneInfo("UTC"))
    return zone


def _base_load(site: Section, zone: ZoneInfo) -> Series:
    load = None
    if isinstance(site.raw.get("base_load"), str | dict):
        load = read_source(site, "base_load", lambda path, how: read_base_load(path, zone, how))
    elif "base_load" in site.raw:
        load = read_schedule(site, "base_load", "kw", values.number(-1e6), zone)
    return load or DailySeries(zone)


def _yard(section: Section, tariff: Tariff) -> Yard:
    given, dearest = section.take(YARD_KEYS), max(tariff.energy.values)
    # In yen or rupees, the usual price of 1 would make it pay to send every vehicle out empty.
    given.setdefault("shortfall_price", max(Yard.shortfall_price, 2 * dearest))
    if given["shortfall_price"] < dearest:
        section.warn(
            "shortfall_price",
            f"shortfall_price is below the tariff's highest price of {dearest:g}, so a vehicle "
            "may be sent to a public station rather than charged here.",
        )
    return Entry(section, given).build(Yard)


def _prices_file(root: Section, tariff: Tariff) -> dict[str, Any]:
    is_dated = isinstance(tariff.energy, TimedSeries)
    source = table_source(root.section("tariff"), "prices") if is_dated else None
    return dict(zip(("prices_file", "prices_options"), source or (), strict=False))


def _by_line(problems: list[str]) -> list[str]:
    def place(problem: str) -> tuple[str, int]:
        found = re.match(r"(.*?)(?:, lines? (\d+)|: )", problem)
        return (found[1], int(found[2] or 0)) if found else (problem, 0)

    return sorted(dict.fromkeys(problems), key=place)
