"""A charger's calls, each turned into our reply and the events that it stands for."""

from collections.abc import Callable
from datetime import datetime

from ocpp.v16.enums import Action, ChargePointStatus, DataTransferStatus, GenericStatus, Reason

from adapters.ocpp.clock import is_stopped
from adapters.ocpp.common import replies
from adapters.ocpp.common.meter import Meter
from adapters.ocpp.common.post import Post
from adapters.ocpp.common.speech import Handled
from adapters.ocpp.common.transactions import LARGEST_ID
from adapters.ocpp.lenient import Fields, fields, number, text, whole, word
from adapters.ocpp.transport.calls import Payload, Unsupported
from adapters.ocpp.v16.nameless_stops import NamelessStops
from agent.core.estimated.bays import Bay
from agent.events import StatusChanged, TagShown, TransactionStarted, TransactionStopped
from planner.site import Charger

# The standard's limit for an `idTag`.
LONGEST_TAG = 20

_STATUSES = {status.lower(): status for status in ChargePointStatus} | {
    "occupied": ChargePointStatus.preparing,
    "fault": ChargePointStatus.faulted,
    "finished": ChargePointStatus.finishing,
}

# Reasons for a stop that are the charger's own. `Other` is what most give for a fault.
_RESTARTS = Reason.hard_reset, Reason.soft_reset, Reason.reboot, Reason.power_loss
_INTERRUPTIONS = {reason.lower() for reason in (*_RESTARTS, Reason.emergency_stop, Reason.other)}

_STOCK_REPLIES: dict[str, Payload] = {
    Action.data_transfer: {"status": DataTransferStatus.unknown_vendor_id},
    Action.diagnostics_status_notification: {},
    Action.firmware_status_notification: {},
    Action.log_status_notification: {},
    Action.security_event_notification: {},
    Action.sign_certificate: {"status": GenericStatus.rejected},
    Action.signed_firmware_status_notification: {},
}


class Inbound:
    def __init__(self, post: Post, bays: list[Bay]) -> None:
        self._post = post
        self._clock = post.clock
        self._transactions = post.transactions
        self._nameless_stops = NamelessStops(bays)
        self._meter = Meter(post)
        self._meters_its_connector = False
        self._handlers: dict[str, Callable[[Fields, datetime], Handled]] = {
            Action.authorize: self._authorize,
            Action.boot_notification: lambda call, now: replies.boot(post, call, now),
            Action.heartbeat: lambda _, now: replies.heartbeat(now),
            Action.meter_values: self._meter_values,
            Action.start_transaction: self._start,
            Action.status_notification: self._status,
            Action.stop_transaction: self._stop,
        }

    @property
    def _charger(self) -> Charger:
        return self._post.charger

    def handle(self, action: str, payload: object, now: datetime) -> Handled:
        if action in self._handlers:
            reply, events = self._handlers[action](fields(payload), now)
            stops = [stop for event in events for stop in self._nameless_stops.before(event)]
            for event in (*stops, *events):
                if isinstance(event, TransactionStopped):
                    self._transactions.stop(event.transaction_id)
            return reply, stops + events
        if action in _STOCK_REPLIES:
            return _STOCK_REPLIES[action], []
        raise Unsupported(f"{text(action)!r} is not a call that an OCPP 1.6 charger makes")

    def _authorize(self, call: Fields, now: datetime) -> Handled:
        tag = text(call.get("idtag"))
        # Some ask again about the tag of a remote start, and then cut it short as we did.
        tag = next((t for t in self._post.tags_sent.values() if t[:LONGEST_TAG] == tag), tag)
        return self._verdict(tag), [TagShown(now, self._post.at(0), tag)] if tag else []

    def _verdict(self, tag: str) -> Payload:
        return {"idTagInfo": replies.verdict(self._post, tag)}

    def _status(self, call: Fields, now: datetime) -> Handled:
        self._clock.compare(self._clock.read(call.get("timestamp"), now), now)
        status = _STATUSES.get(word(call.get("status")).replace("_", "").replace(" ", ""))
        connector = self._connector(call)
        if status is None or connector is None:
            return {}, []
        if status == ChargePointStatus.available:
            self._transactions.vacate(connector)
        found = self._post.spoke_of(connector, now)
        return {}, [
            *found,
            StatusChanged(now, self._post.at(connector), status.value, _error(call)),
        ]

    def _start(self, call: Fields, now: datetime) -> Handled:
        connector = self._connector(call) or (1 if self._charger.connectors == 1 else 0)
        found = self._post.spoke_of(connector, now)
        stamp = self._clock.read(call.get("timestamp"), now)
        self._clock.compare(stamp, now)
        observed_at = self._clock.believed(stamp, now)
        tag = self._tag(connector, text(call.get("idtag")))
        register_kwh = _register_kwh(call.get("meterstart"))
        written = (text(call.get(key)).upper() for key in ("idtag", "timestamp"))
        details = " ".join((str(connector), *written, str(register_kwh)))
        transaction_id, fingerprint = self._transactions.start(
            min(connector, self._charger.connectors + 1),
            details,
            observed_at or now,
            dated=not is_stopped(stamp, now),
        )
        self._meter.start(connector, register_kwh)
        started = TransactionStarted(
            now,
            self._post.at(connector),
            transaction_id,
            tag,
            register_kwh,
            observed_at,
            fingerprint,
        )
        return {"transactionId": transaction_id} | self._verdict(tag), [*found, started]

    def _stop(self, call: Fields, now: datetime) -> Handled:
        reply = {"idTagInfo": {"status": "Accepted"}} if call.get("idtag") else {}
        stamp = self._clock.read(call.get("timestamp"), now)
        self._clock.compare(stamp, now)
        register_kwh = _register_kwh(call.get("meterstop"))
        if not register_kwh:
            register_kwh = self._last_register_kwh(call.get("transactiondata"), now) or register_kwh
        transaction_id, observed_at = _transaction_id(call) or 0, self._clock.believed(stamp, now)
        reason = word(call.get("reason"))
        stop = TransactionStopped(
            now,
            self._charger.id,
            transaction_id,
            register_kwh,
            observed_at,
            interrupted=reason in _INTERRUPTIONS,
            unplugged=reason == "evdisconnected",
        )
        if transaction_id:
            return reply, [stop]
        return reply, self._nameless_stops.take(stop, text(call.get("idtag")))

    def _meter_values(self, call: Fields, now: datetime) -> Handled:
        transaction_id = _transaction_id(call)
        if transaction_id is not None:
            self._transactions.ids.avoid(transaction_id)
        named = self._connector(call)
        found = self._post.spoke_of(named or 0, now)
        connector = named or self._transactions.connector_of(transaction_id)
        self._meters_its_connector |= bool(named)
        if not connector and self._charger.connectors == 1 and not self._meters_its_connector:
            connector = 1  # Its main meter is all that there is.
        if connector is None:
            return {}, []
        if transaction_id is not None:
            self._transactions.resume(connector, transaction_id)
        values = call.get("metervalue") or call.get("metervalues")
        moments = self._meter.moments(values, connector, now)
        self._meter.compare_clock(moments, now)
        main = not (named or transaction_id)
        return {}, found + self._meter.events(
            moments, connector, transaction_id, now, of_main_meter=main
        )

    def _last_register_kwh(self, transaction_data: object, now: datetime) -> float | None:
        readings = (reading for _, reading in self._meter.moments(transaction_data, 0, now)[::-1])
        return next((found.register_kwh for found in readings if found.register_kwh), None)

    def _connector(self, call: Fields) -> int | None:
        connector = whole(call.get("connectorid"))
        if connector is None:
            return 1 if self._charger.connectors == 1 else None
        return connector if 0 <= connector <= LARGEST_ID else None

    def _tag(self, connector: int, tag: str) -> str:
        """The tag of a remote start comes back cut short, or with stray characters after it."""
        sent = self._post.tags_sent.pop(connector, "")
        is_ours = len(tag) >= LONGEST_TAG and tag.upper().startswith(sent[:LONGEST_TAG].upper())
        is_padded = len(tag) > LONGEST_TAG or len(sent) > LONGEST_TAG
        return sent if sent and is_ours and is_padded else tag


def _transaction_id(call: Fields) -> int | None:
    """None also for 0 and -1, by which a charger says that it never learned the id."""
    found = whole(call.get("transactionid"))
    return found if found is not None and 0 < found <= LARGEST_ID else None


def _register_kwh(watt_hours: object) -> float | None:
    found = number(watt_hours)
    return found / 1000 if found is not None and found >= 0 else None


def _error(call: Fields) -> str:
    code = text(call.get("errorcode"))
    if code.lower() in ("", "noerror"):
        return ""
    detail = " ".join(filter(None, (text(call.get("vendorerrorcode")), text(call.get("info")))))
    return f"{code} ({detail})" if detail else code
