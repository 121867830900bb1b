"""Events, charging records and the depot's state as JSON, by class and field name.

Each document says which version wrote it, and is upgraded as it is read. One that then holds a key
that we do not know is refused, since reading on would lose that key's value.
"""

import zlib
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cache
from itertools import chain
from typing import Any, NamedTuple, get_args, get_origin, get_type_hints

from pydantic import ConfigDict, TypeAdapter, ValidationError
from pydantic_core import from_json

from adapters.store import upgrades
from adapters.store.upgrades import Json
from agent import events
from agent.records import ChargingRecord
from agent.state import Depot, Estimates, Plans, Sent, empty_depot
from planner.site import Connector, Site

# The site comes from its file, and a restart voids the conversations with the searches.
_NOT_STORED = {"site", "planning", "routing", "decided_at", "decisions", "fixes", "fixes_for"}
# Their fields are stored beside the depot's own, so that one can change rooms without an upgrade.
_ROOMS: dict[str, type] = {"estimates": Estimates, "plans": Plans, "sent": Sent}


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
def stored_parts() -> dict[str, Any]:
    """The type of each part of a checkpoint."""
    hints = (get_type_hints(whole).items() for whole in (Depot, *_ROOMS.values()))
    return {name: kind for name, kind in chain(*hints) if name not in {*_NOT_STORED, *_ROOMS}}


def _is_by_connector(kind: Any) -> bool:
    """A connector cannot be a key in JSON, so such a part is stored as a list of pairs."""
    return get_origin(kind) is Mapping and get_args(kind)[0] is Connector


@cache
def _adapter(kind: Any) -> TypeAdapter[Any]:
    if _is_by_connector(kind):
        kind = list[tuple[Connector, get_args(kind)[1]]]  # type: ignore[misc]
    # A dataclass takes no settings from outside, but a union that holds it does.
    return TypeAdapter(kind | None, config=ConfigDict(ser_json_inf_nan="constants", extra="forbid"))


def _dumped(kind: Any, value: Any) -> bytes:
    plain = list(value.items()) if _is_by_connector(kind) else value
    return _adapter(kind).dump_json(plain, warnings=False)


def _loaded(kind: Any, document: Any, what: str, *path: str) -> Any:
    try:
        value = _adapter(kind).validate_python(document)
    except ValidationError as errors:
        error = errors.errors()[0]
        key = ".".join(map(str, (*path, *error["loc"])))
        if error["type"] == "unexpected_keyword_argument":
            raise ValueError(f"{what} has the unknown key {key}") from None
        raise ValueError(f"{what} has a bad {key}: {error['msg']}") from None
    return dict(value) if _is_by_connector(kind) else value


def _with_version(document: bytes) -> bytes:
    return b'{"version":%d,%s' % (upgrades.latest_version(), document[1:])


def _unpacked(text: str | bytes, what: str) -> tuple[Json, list[upgrades.Upgrade]]:
    """The document, and the upgrades that it still needs."""
    document = from_json(text)
    version = document.pop("version", 1) if isinstance(document, dict) else None
    if not isinstance(version, int) or not 1 <= version <= upgrades.latest_version():
        raise ValueError(f"{what} is of the unknown version {version}")
    return document, upgrades.UPGRADES[version:]


def _upgraded_row(kind: str, text: str, what: str) -> tuple[str, Json]:
    body, due = _unpacked(text, what)
    for upgrade in due:
        kind, body = upgrade.row(kind, body)
    return kind, body


def event_row(seq: int, event: events.Event) -> EventRow:
    kind: type = type(event)
    body = _with_version(_dumped(kind, event)).decode()
    return EventRow(seq, event.at.timestamp(), kind.__name__, body)


def event_from(row: EventRow) -> events.Event:
    what = f"event {row.seq}"
    kind, body = _upgraded_row(row.kind, row.body, what)
    if not hasattr(events, kind):
        raise ValueError(f"{what} is of the unknown kind {kind}")
    event: events.Event = _loaded(getattr(events, kind), body, what)
    return event


def record_row(record: ChargingRecord) -> RecordRow:
    body = _with_version(_dumped(ChargingRecord, record)).decode()
    return RecordRow(
        record.transaction_id, record.connector.charger, record.stopped.timestamp(), body
    )


def record_from(row: RecordRow) -> ChargingRecord:
    what = f"the record of transaction {row.transaction_id}"
    _, body = _upgraded_row("record", row.body, what)
    record: ChargingRecord = _loaded(ChargingRecord, body, what)
    return record


def pack_depot(depot: Depot) -> bytes:
    values = vars(depot) | vars(depot.estimates) | vars(depot.plans) | vars(depot.sent)
    parts = (
        b'"%s":%s' % (name.encode(), _dumped(kind, values[name]))
        for name, kind in stored_parts().items()
    )
    return zlib.compress(_with_version(b"{%s}" % b",".join(parts)), level=1)


def unpack_depot(packed: bytes, site: Site) -> Depot:
    what, kinds = "the checkpoint", stored_parts()
    document, due = _unpacked(zlib.decompress(packed), what)
    try:
        for upgrade in due:
            document = upgrade.checkpoint(document)
        if unknown := document.keys() - kinds.keys():
            raise ValueError(f"{what} has the unknown key {min(unknown)}")
        parts = {name: _loaded(kinds[name], part, what, name) for name, part in document.items()}
        depot = empty_depot(site, parts["now"])
        for name in _ROOMS:
            room = getattr(depot, name)
            parts[name] = replace(
                room, **{key: parts.pop(key) for key in vars(room) if key in parts}
            )
        depot = replace(depot, **parts)
    except (KeyError, TypeError, AttributeError) as error:
        raise ValueError(f"{what} is not laid out as its version says: {error!r}") from None
    if not due:
        whole, _ = _unpacked(zlib.decompress(pack_depot(depot)), what)
        if missing := next(_missing_keys(whole, document), None):
            raise ValueError(f"{what} lacks the key {missing}")
    return depot


def _missing_keys(whole: Any, found: Any, path: str = "") -> Iterator[str]:
    if isinstance(whole, dict | list):
        for key, value in whole.items() if isinstance(whole, dict) else enumerate(whole):
            if isinstance(whole, dict) and key not in found:
                yield f"{path}{key}"
            elif isinstance(found, dict) or key < len(found):
                yield from _missing_keys(value, found[key], f"{path}{key}.")
