"""A charger's calls, each turned into our reply and the events that it stands for."""

from collections.abc import Callable
from datetime import datetime

from ocpp.v16.enums import (
    Action,
    AuthorizationStatus,
    ChargePointStatus,
    DataTransferStatus,
    GenericStatus,
    Reason,
    RegistrationStatus,
)

from adapters.ocpp.clock import ChargerClock, is_stopped, wire_time
from adapters.ocpp.lenient import Fields, fields, number, text, whole, word
from adapters.ocpp.transport.calls import Payload, Unsupported
from adapters.ocpp.v16.intervals import Intervals
from adapters.ocpp.v16.metering import Reading, read_samples, samples_by_stamp
from adapters.ocpp.v16.nameless_stops import NamelessStops
from adapters.ocpp.v16.transactions import LARGEST_ID, Transactions
from agent.core.estimated.bays import Bay
from agent.events import (
    ChargerConnected,
    Event,
    Metered,
    StatusChanged,
    TransactionStarted,
    TransactionStopped,
)
from planner.site import Charger, Connector

Handled = tuple[Payload, list[Event]]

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

_TAG_ACCEPTED = {"idTagInfo": {"status": AuthorizationStatus.accepted}}
_STOCK_REPLIES: dict[str, Payload] = {
    Action.authorize: _TAG_ACCEPTED,
    Action.data_transfer: {"status": DataTransferStatus.unknown_vendor_id},
    Action.diagnostics_status_notification: {},
    Action.firmware_status_notification: {},
    Action.log_status_notification: {},
    Action.security_event_notification: {},
    Action.sign_certificate: {"status": GenericStatus.rejected},
    Action.signed_firmware_status_notification: {},
}

# The register is cumulative, so a longer message loses no energy by being read from here on.
_MOST_MOMENTS = 500


class Inbound:
    def __init__(
        self,
        charger: Charger,
        bays: list[Bay],
        heartbeat_seconds: int,
        clock: ChargerClock,
        transactions: Transactions,
    ) -> None:
        self._charger = charger
        self._heartbeat_seconds = heartbeat_seconds
        self._clock = clock
        self._transactions = transactions
        self._nameless_stops = NamelessStops(bays)
        self._intervals = Intervals()
        self._meters_its_connector = False
        # Vendor, model and firmware, once it has booted.
        self.make = ""
        # By connector: what we last told it, which helps to read what it tells us.
        self.phases_in_use: dict[int, int] = {}
        self.tags_sent: dict[int, str] = {}
        self._handlers: dict[str, Callable[[Fields, datetime], Handled]] = {
            Action.boot_notification: self._boot,
            Action.heartbeat: self._heartbeat,
            Action.meter_values: self._meter_values,
            Action.start_transaction: self._start,
            Action.status_notification: self._status,
            Action.stop_transaction: self._stop,
        }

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

    def _boot(self, call: Fields, now: datetime) -> Handled:
        parts = (call.get(key) for key in ("chargepointvendor", "chargepointmodel"))
        self.make = " ".join(filter(None, map(text, (*parts, call.get("firmwareversion")))))
        reply = {
            "status": RegistrationStatus.accepted,
            "currentTime": wire_time(now),
            "interval": self._heartbeat_seconds,
        }
        return reply, [ChargerConnected(now, self._charger.id)]

    def _heartbeat(self, _call: Fields, now: datetime) -> Handled:
        return {"currentTime": wire_time(now)}, []

    def _status(self, call: Fields, now: datetime) -> Handled:
        self._clock.compare(self._clock.read(call.get("timestamp"), now), now)
        status = _STATUSES.get(word(call.get("status")).replace("_", "").replace(" ", ""))
        connector = self._connector(call)
        if status is None or connector is None:
            return {}, []
        if status == ChargePointStatus.available:
            self._transactions.vacate(connector)
        where = Connector(self._charger.id, connector)
        return {}, [StatusChanged(now, where, status.value, _error(call))]

    def _start(self, call: Fields, now: datetime) -> Handled:
        connector = self._connector(call) or (1 if self._charger.connectors == 1 else 0)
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
        self.phases_in_use.pop(connector, None)
        if 0 < connector <= self._charger.connectors:
            self._intervals.start(connector, register_kwh)
        where = Connector(self._charger.id, connector)
        started = TransactionStarted(
            now, where, transaction_id, tag, register_kwh, observed_at, fingerprint
        )
        return {"transactionId": transaction_id} | _TAG_ACCEPTED, [started]

    def _stop(self, call: Fields, now: datetime) -> Handled:
        reply = _TAG_ACCEPTED if call.get("idtag") else {}
        stamp = self._clock.read(call.get("timestamp"), now)
        self._clock.compare(stamp, now)
        register_kwh = _register_kwh(call.get("meterstop"))
        if not register_kwh:
            register_kwh = self._last_register_kwh(call.get("transactiondata")) or register_kwh
        transaction_id, observed_at = _transaction_id(call) or 0, self._clock.believed(stamp, now)
        interrupted = word(call.get("reason")) in _INTERRUPTIONS
        stop = TransactionStopped(
            now, self._charger.id, transaction_id, register_kwh, observed_at, interrupted
        )
        if transaction_id:
            return reply, [stop]
        return reply, self._nameless_stops.take(stop, text(call.get("idtag")))

    def _meter_values(self, call: Fields, now: datetime) -> Handled:
        transaction_id = _transaction_id(call)
        if transaction_id is not None:
            self._transactions.ids.avoid(transaction_id)
        named = self._connector(call)
        connector = named or self._transactions.connector_of(transaction_id)
        self._meters_its_connector |= bool(named)
        if not connector and self._charger.connectors == 1 and not self._meters_its_connector:
            connector = 1 if transaction_id else 0  # Its main meter is all that there is.
        if connector is None:
            return {}, []
        if transaction_id is not None:
            self._transactions.resume(connector, transaction_id)
        where = Connector(self._charger.id, connector)
        readings = self._readings(call.get("metervalue") or call.get("metervalues"), connector, now)
        return {}, [
            Metered(now, where, transaction_id, *figures, self._clock.believed(stamp, now))
            for stamp, reading in readings
            if (figures := (reading.register_kwh, reading.power_kw, reading.soc_percent))
            != (None, None, None)
        ]

    def _readings(
        self, meter_values: object, connector: int, now: datetime
    ) -> list[tuple[datetime | None, Reading]]:
        phases = self.phases_in_use.get(connector, self._charger.phases)
        readings = [
            (self._clock.read(stamp, now), read_samples(samples, self._charger, phases))
            for stamp, samples in samples_by_stamp(meter_values)[-_MOST_MOMENTS:]
        ]
        readings.sort(key=lambda dated: dated[0] or now)
        if readings:
            self._clock.compare(readings[-1][0], now)
        return [(at, self._intervals.added_up(connector, at, each)) for at, each in readings]

    def _last_register_kwh(self, transaction_data: object) -> float | None:
        moments = samples_by_stamp(transaction_data)[-_MOST_MOMENTS:]
        readings = (read_samples(samples, self._charger, 1) for _, samples in reversed(moments))
        return next((found.register_kwh for found in readings if found.register_kwh), None)

    def _connector(self, call: Fields) -> int | None:
        connector = whole(call.get("connectorid"))
        if connector is None:
            return 1 if self._charger.connectors == 1 else None
        return connector if 0 <= connector <= LARGEST_ID else None

    def _tag(self, connector: int, tag: str) -> str:
        """Some chargers hand back the tag of a remote start with stray characters after it."""
        sent = self.tags_sent.pop(connector, "")
        is_padded = len(tag) > LONGEST_TAG and tag.upper().startswith(sent.upper())
        return sent if sent and is_padded else tag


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
