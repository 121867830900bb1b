"""What has been charged and what it cost: records, measured load and the saving."""

from collections.abc import Iterable
from datetime import datetime

from pydantic import Field

from adapters.files.plan_json import cost_document
from adapters.files.spreadsheet import csv_text
from adapters.web.api.state import Open
from adapters.web.saving import Saving
from agent.records import ChargingRecord
from agent.state import Depot
from planner.site import Site


class RecordDocument(Open):
    transaction: int
    vehicle: str | None
    id_tag: str
    charger: str
    connector: int
    started: datetime
    stopped: datetime
    energy_kwh: float
    energy_cost: float
    currency: str


class WindowDocument(Open):
    """Mean powers over one demand window."""

    start: datetime
    site_kw: float
    charging_kw: float
    planned_kw: float
    limit_kw: float
    price: float


class SavingDocument(Open):
    since: datetime | None = Field(description="The first arrival that is counted.")
    stays: int
    energy_kwh: float
    currency: str
    cost: dict[str, float] = Field(description="By term, with their `total`.")
    baseline: dict[str, float]
    saving: float


def record_documents(site: Site, records: Iterable[ChargingRecord]) -> list[RecordDocument]:
    return [
        RecordDocument(
            transaction=record.transaction_id,
            vehicle=record.vehicle,
            id_tag=record.id_tag,
            charger=record.connector.charger,
            connector=record.connector.number,
            started=record.started.astimezone(site.zone).replace(microsecond=0),
            stopped=record.stopped.astimezone(site.zone).replace(microsecond=0),
            energy_kwh=round(record.energy_kwh, 3),
            energy_cost=round(record.energy_cost, 4),
            currency=site.tariff.currency,
        )
        for record in records
    ]


def records_csv(site: Site, records: Iterable[ChargingRecord]) -> str:
    rows = (record.model_dump(mode="json").values() for record in record_documents(site, records))
    return csv_text(list(RecordDocument.model_fields), map(list, rows))


def window_documents(depot: Depot) -> list[WindowDocument]:
    return [
        WindowDocument(
            start=window.start.astimezone(depot.site.zone),
            site_kw=round(window.site_kw, 3),
            charging_kw=round(window.charging_kw, 3),
            planned_kw=round(window.planned_kw, 3),
            limit_kw=window.limit_kw,
            price=round(window.price, 6),
        )
        for window in depot.ledger.windows
    ]


def saving_document(site: Site, saving: Saving) -> SavingDocument:
    return SavingDocument(
        since=saving.since.astimezone(site.zone) if saving.since else None,
        stays=saving.stays,
        energy_kwh=round(saving.energy_kwh, 3),
        currency=site.tariff.currency,
        cost=cost_document(saving.cost),
        baseline=cost_document(saving.baseline),
        saving=round(saving.amount, 4),
    )
