"""The document of `/api/state`."""

from datetime import datetime
from typing import Any

from pydantic import BaseModel, ConfigDict, Field

from adapters.mqtt.outbound import alert_document, live_plan_document, task_document
from adapters.web.guesses import guessed
from adapters.web.snapshot import Snapshot
from agent.core.estimated import readings
from agent.core.estimated.bays import Bay, bays_of
from planner.site import Vehicle


class Open(BaseModel):
    """Later versions may add fields."""

    model_config = ConfigDict(extra="allow")


class ConnectorDocument(Open):
    connector: int
    status: str = Field(description="OCPP's word, or `Unknown` until the charger has sent one.")
    vehicle: str | None
    power_kw: float = Field(
        description="As measured at its cable, or 0 with no recent measurement."
    )
    session_kwh: float
    ordered_kw: float = Field(description="The limit that is in force.")
    error: str


class ChargerDocument(Open):
    id: str
    online: bool
    connectors: list[ConnectorDocument]
    in_service: bool
    fault: str


class VehicleDocument(Open):
    id: str
    soc_percent: float | None = Field(description="The last report plus what was charged since.")
    stored_kwh: float | None
    home: bool
    charger: str | None
    connector: int | None
    arrival: datetime | None = Field(description="Of its stay, or of the one that is expected.")
    departure: datetime | None
    required_kwh: float | None
    charge_now: bool
    ready: bool | None = Field(description="Whether it will be. Null without a plan for it.")
    ready_chance: float | None = Field(description="From 0 to 1, by how this yard has behaved.")
    missing_kwh: float | None
    sentence: str
    reason: str | None
    cure: str | None
    guest: bool = Field(description="It was added by hand, and the site file does not have it.")
    guessed: list[str] = Field(description="The fields of its stay that nobody has told us.")


class AlertDocument(Open):
    subject: str
    text: str
    kind: str
    since: datetime


class TaskDocument(Open):
    id: int
    at: datetime
    text: str
    charger: str
    connector: int
    unplug: str | None
    plug_in: str | None
    by_driver: bool
    late: bool


class LoadDocument(Open):
    site_kw: float = Field(description="By the site's meter, or else forecast plus chargers.")
    metered: bool
    charging_kw: float
    limit_kw: float
    month_peak_kw: float
    amps: list[float] = Field(description="By line. Empty where nothing limits or meters one.")
    amps_metered: bool
    limit_amps: float | None
    chargers_cap_kw: float | None = Field(description="An outside cap on the chargers alone.")
    solar_kw: float | None


class DropDocument(Open):
    topic: str
    reason: str = Field(description="Of the latest.")
    count: int = Field(description="Since the agent started.")
    last_at: datetime


class StateDocument(Open):
    site: str
    now: datetime
    chargers: list[ChargerDocument]
    vehicles: list[VehicleDocument]
    alerts: list[AlertDocument]
    tasks: list[TaskDocument]
    plan: dict[str, Any] = Field(description="As `depotwatt plan --json`. Empty with no plan.")
    load: LoadDocument
    dropped: list[DropDocument] = Field(description="MQTT messages that changed nothing.")


def state_document(yard: Snapshot) -> StateDocument:
    depot, site = yard.depot, yard.depot.site
    return StateDocument(
        site=site.id,
        now=yard.now.astimezone(site.zone),
        chargers=[_charger(yard, charger.id) for charger in site.chargers],
        vehicles=[_vehicle(yard, vehicle) for vehicle in site.vehicles],
        alerts=[AlertDocument(**alert_document(site, alert)) for alert in depot.alerts],
        tasks=[TaskDocument(**task_document(site, task)) for task in depot.tasks],
        plan=live_plan_document(site, depot.plan, depot.deliveries) if depot.plan else {},
        dropped=[
            DropDocument(topic=topic, reason=reason, count=count, last_at=at.astimezone(site.zone))
            for topic, reason, count, at in yard.drops
        ],
        load=LoadDocument(
            site_kw=round(yard.site_kw, 3),
            metered=yard.metered_kw is not None,
            charging_kw=round(yard.charging_kw, 3),
            limit_kw=yard.limit_kw,
            month_peak_kw=round(yard.month_peak_kw, 3),
            amps=[round(amps, 2) for amps in yard.line_amps],
            amps_metered=bool(yard.metered_amps),
            limit_amps=site.limit_amps,
            chargers_cap_kw=yard.chargers_cap_kw,
            solar_kw=_rounded(yard.sun_kw),
        ),
    )


def _charger(yard: Snapshot, charger_id: str) -> ChargerDocument:
    state = yard.depot.chargers[charger_id]
    return ChargerDocument(
        id=charger_id,
        online=state.online,
        connectors=[_connector(bay) for bay in bays_of(yard.depot, charger_id)],
        in_service=state.in_service,
        fault=state.fault,
    )


def _connector(bay: Bay) -> ConnectorDocument:
    connector, state = bay.connector, bay.state
    return ConnectorDocument(
        connector=connector.number,
        status=state.status,
        vehicle=state.vehicle,
        power_kw=round(bay.power_kw * bay.charger.delivered_share, 3),
        session_kwh=round(bay.session_kwh, 3),
        ordered_kw=round(bay.limit_kw() * bay.charger.delivered_share, 3),
        error=state.error,
    )


def _vehicle(yard: Snapshot, vehicle: Vehicle) -> VehicleDocument:
    name, zone = vehicle.id, yard.depot.site.zone
    stay, connector = yard.home.get(name) or yard.expected.get(name), yard.plugged.get(name)
    prospect = yard.prospects.get(name)
    soc_percent = readings.soc_percent(yard.depot, name, connector)
    return VehicleDocument(
        id=name,
        soc_percent=_rounded(soc_percent) if yard.depot.estimates.charges[name].soc_at else None,
        stored_kwh=_rounded(yard.stored_kwh(name)),
        home=name in yard.home,
        charger=connector.charger if connector else None,
        connector=connector.number if connector else None,
        arrival=stay.arrival.astimezone(zone) if stay else None,
        departure=stay.departure.astimezone(zone) if stay else None,
        required_kwh=_rounded(stay.required_kwh) if stay else None,
        charge_now=bool(stay and stay.urgent),
        ready=prospect.ready if prospect else None,
        ready_chance=prospect.outlook.ready_chance if prospect else None,
        missing_kwh=_rounded(prospect.missing_kwh) if prospect else None,
        sentence=prospect.sentence if prospect else "",
        reason=(prospect.outlook.reason or None) if prospect else None,
        cure=(prospect.outlook.cure or None) if prospect else None,
        guest=any(guest.id == name for guest in yard.depot.guests),
        guessed=guessed(yard.depot, stay) if stay and name in yard.home else [],
    )


def _rounded(value: float | None) -> float | None:
    return None if value is None else round(value, 2)
