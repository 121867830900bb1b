"""Events, charging records and the depot's state as JSON, by class and field name."""

import zlib
from dataclasses import fields, replace
from functools import cache
from typing import Any, NamedTuple, get_type_hints

from pydantic import ConfigDict, TypeAdapter
from pydantic_core import from_json

from agent import events
from agent.records import ChargingRecord
from agent.state import Depot, empty_depot
from planner.site import Site

# The site comes from its file, and a restart voids the conversations with the searches.
_NOT_STORED = {"site", "planning", "routing", "decided_at", "watched"}
_STORED_FIELDS = [field.name for field in fields(Depot) if field.name not in _NOT_STORED]


class EventRow(NamedTuple):
    seq: int
    at: float
    kind: str
    body: str


class RecordRow(NamedTuple):
    transaction_id: int
    charger: str
    stopped: float
    body: str


@cache
def _adapter(kind: Any) -> TypeAdapter[Any]:
    # A dataclass takes no settings from outside, but a union that holds it does.
    return TypeAdapter(kind | None, config=ConfigDict(ser_json_inf_nan="constants"))


@cache
def _field_adapters() -> dict[str, TypeAdapter[Any]]:
    kinds = get_type_hints(Depot)
    return {name: _adapter(kinds[name]) for name in _STORED_FIELDS}


def event_row(seq: int, event: events.Event) -> EventRow:
    kind: type = type(event)
    body = _adapter(kind).dump_json(event, exclude_defaults=True).decode()
    return EventRow(seq, event.at.timestamp(), kind.__name__, body)


def event_from(row: EventRow) -> events.Event:
    if not hasattr(events, row.kind):
        raise ValueError(f"event {row.seq} is of an unknown kind")
    event: events.Event = _adapter(getattr(events, row.kind)).validate_json(row.body)
    return event


def record_row(record: ChargingRecord) -> RecordRow:
    body = _adapter(ChargingRecord).dump_json(record).decode()
    return RecordRow(
        record.transaction_id, record.connector.charger, record.stopped.timestamp(), body
    )


def record_from(row: RecordRow) -> ChargingRecord:
    record: ChargingRecord = _adapter(ChargingRecord).validate_json(row.body)
    return record


def pack_depot(depot: Depot) -> bytes:
    parts = (
        b'"%s":%s' % (name.encode(), adapter.dump_json(getattr(depot, name), warnings=False))
        for name, adapter in _field_adapters().items()
    )
    return zlib.compress(b"{%s}" % b",".join(parts), level=1)


def unpack_depot(packed: bytes, site: Site) -> Depot:
    adapters = _field_adapters()
    document = from_json(zlib.decompress(packed))
    stored = {n: adapters[n].validate_python(v) for n, v in document.items() if n in adapters}
    return replace(empty_depot(site, stored["now"]), **stored)
