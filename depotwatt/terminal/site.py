"""A site as it was understood, so that a wrong unit or a forgotten table shows at a glance."""

from collections.abc import Iterable, Iterator
from pathlib import Path

from rich.console import Console
from rich.table import Table

from adapters.listening import url
from adapters.settings import Settings
from adapters.wording import counted
from planner.site import Site
from planner.tariff import Tariff


def print_site(path: Path, settings: Settings) -> None:
    console = Console(markup=False, emoji=False, highlight=False)
    warnings = f", with {counted(len(settings.warnings), 'warning')}" * bool(settings.warnings)
    console.print(f"{path} is OK{warnings}.\n", style="bold green", soft_wrap=True)
    table = Table.grid(padding=(0, 2))
    table.add_column(style="bold", no_wrap=True)
    table.add_column(overflow="fold")
    for row in (*_depot(settings.site), *_tariff(settings.site.tariff), *_edges(settings)):
        table.add_row(*row)
    console.print(table)


def _range(values: Iterable[float]) -> str:
    ordered = sorted(values)
    low, high = (f"{float(f'{value:.4g}'):,.10g}" for value in (ordered[0], ordered[-1]))
    return low if low == high else f"{low} to {high}"


def _depot(site: Site) -> Iterator[tuple[str, str]]:
    yield "Site", f"{site.id}, in {site.zone}"
    yield (
        "Supply",
        f"{site.grid_limit_kw:g} kW; the building takes {_range(site.base_load.values)} kW",
    )
    if site.counts_amps:
        lines = f"{site.supply.lines} of {site.supply.voltage:.0f} V to neutral"
        lines += f", {site.limit_amps:g} A each" if site.limit_amps else ""
        lines += f", within {site.imbalance_amps:g} A of each other" if site.imbalance_amps else ""
        unknown = sum(charger.wiring is None for charger in site.chargers)
        yield "Lines", lines + f"; no wiring for {counted(unknown, 'charger')}" * bool(unknown)
    if site.solar is not None:
        yield "Solar", f"{site.solar.peak_kw:g} kW at its peak"
    chargers = f"{len(site.chargers)} of {_range(c.max_kw for c in site.chargers)} kW"
    yield "Chargers", f"{chargers}, with {counted(len(site.connectors), 'connector')} in all"
    if site.vehicles:
        batteries = _range(vehicle.battery_kwh for vehicle in site.vehicles)
        rostered = len({entry.vehicle for entry in site.roster})
        yield "Vehicles", f"{len(site.vehicles)} of {batteries} kWh, {rostered} on the roster"
    else:
        yield "Vehicles", "none yet, which is enough only to replay a table of stays"


def _tariff(tariff: Tariff) -> Iterator[tuple[str, str]]:
    tiered = ", in the first tier" * bool(tariff.energy_blocks)
    yield "Energy", f"{_range(tariff.energy.values)} {tariff.currency} per kWh{tiered}"
    if tariff.export is not None:
        yield "Export", f"{_range(tariff.export.values)} {tariff.currency} per kWh"
    prices = [tier.price for charge in tariff.demand_charges for tier in charge.tiers]
    if priced := [price for price in (tariff.demand_charge_per_kw, *prices) if price]:
        yield "Demand", f"{_range(priced)} {tariff.currency} per kW of the month's peak"
    if tariff.unpriced:
        yield "Not priced", "\n".join(tariff.unpriced)


def _edges(settings: Settings) -> Iterator[tuple[str, str]]:
    mqtt, ocpp, web = settings.mqtt, settings.ocpp, settings.web
    yield "MQTT", mqtt.url or f"{url('mqtt', mqtt.tls, mqtt.listen)}, the built-in broker"
    if settings.telemetry:
        yield "Telemetry", "\n".join(r.topic for source in settings.telemetry for r in source.rules)
    if settings.meter is not None:
        yield "Meter", f"Modbus TCP at {settings.meter.modbus}, unit {settings.meter.unit}"
    yield "OCPP", f"{url('ws', ocpp.tls, ocpp.listen)}/ocpp/<id>"
    yield "Page", f"{url('http', web.tls, web.listen)}/"
