"""A charging station's calls, each turned into our reply and the events that it stands for."""

from collections.abc import Callable
from datetime import datetime

from adapters.ocpp.common import replies
from adapters.ocpp.common.post import Post
from adapters.ocpp.common.speech import Handled
from adapters.ocpp.lenient import Fields, fields, objects, text, whole, word
from adapters.ocpp.transport.calls import Payload, Unsupported
from adapters.ocpp.v201 import notifications
from adapters.ocpp.v201.evses import STATUSES
from adapters.ocpp.v201.sessions import Sessions
from agent.core.estimated.bays import Bay
from agent.events import ChargerCapped, Event, StatusChanged, TagShown

_ACKNOWLEDGED = """
    FirmwareStatusNotification LogStatusNotification NotifyCustomerInformation
    NotifyDisplayMessages NotifyMonitoringReport NotifyReport PublishFirmwareStatusNotification
    ReportChargingProfiles ReservationStatusUpdate SecurityEventNotification
"""
_STOCK_REPLIES: dict[str, Payload] = {action: {} for action in _ACKNOWLEDGED.split()} | {
    "DataTransfer": {"status": "UnknownVendorId"},
    "Get15118EVCertificate": {"status": "Failed", "exiResponse": ""},
    "GetCertificateStatus": {"status": "Failed"},
    "NotifyEVChargingSchedule": {"status": "Accepted"},
    "SignCertificate": {"status": "Rejected"},
}
# Some firmware sends the payloads of 1.6 on this socket.
_STATUSES = STATUSES | dict.fromkeys(
    ("preparing", "charging", "suspendedev", "suspendedevse", "finishing"), "Occupied"
)


class Inbound:
    def __init__(self, post: Post, bays: list[Bay]) -> None:
        self._post = post
        self.sessions = Sessions(post, bays)

    def handle(self, action: str, payload: object, now: datetime) -> Handled:
        if action in _HANDLERS:
            return _HANDLERS[action](self, fields(payload), now)
        if action in _STOCK_REPLIES:
            return _STOCK_REPLIES[action], []
        raise Unsupported(f"{text(action)!r} is not a call that an OCPP 2.0.1 charger makes")

    def _boot(self, call: Fields, now: datetime) -> Handled:
        self.sessions.booted()
        return replies.boot(self._post, fields(call.get("chargingstation")) or call, now)

    def _heartbeat(self, _call: Fields, now: datetime) -> Handled:
        return replies.heartbeat(now)

    def _authorize(self, call: Fields, now: datetime) -> Handled:
        tag = _tag(call)
        reply = {"idTokenInfo": replies.verdict(self._post, tag)}
        return reply, [TagShown(now, self._post.at(0), tag)] if tag else []

    def _transaction(self, call: Fields, now: datetime) -> Handled:
        tag = _tag(call)
        reply = {"idTokenInfo": replies.verdict(self._post, tag)} if "idtoken" in call else {}
        return reply, self.sessions.take(call, tag, now)

    def _status(self, call: Fields, now: datetime) -> Handled:
        self._post.clock.compare(self._post.clock.read(call.get("timestamp"), now), now)
        status, plug = call.get("connectorstatus") or call.get("status"), call.get("connectorid")
        evse, plug = (call["evseid"], plug) if "evseid" in call else (plug, 1)
        return {}, self._reported(whole(evse), whole(plug), status, now)

    def _event(self, call: Fields, now: datetime) -> Handled:
        events = []
        for item in objects(call.get("eventdata")):
            component, variable = fields(item.get("component")), fields(item.get("variable"))
            part, where = word(component.get("name")), fields(component.get("evse"))
            if word(variable.get("name")) != "availabilitystate":
                continue
            evse, plug = whole(where.get("id")), whole(where.get("connectorid"))
            if part == "evse" and evse and evse in self._post.numbers:
                plug = self.sessions.plug_in_use(evse)
            if part in ("connector", "evse", "chargingstation"):
                evse = 0 if part == "chargingstation" else evse
                events += self._reported(evse, plug, item.get("actualvalue"), now)
        return {}, events

    def _reported(
        self, evse: int | None, plug: int | None, written: object, now: datetime
    ) -> list[Event]:
        post, status = self._post, _STATUSES.get(word(written))
        evse = 1 if evse is None and post.charger.connectors == 1 else evse
        if status is None or evse is None:
            return []
        if evse == 0:
            return [StatusChanged(now, post.at(0), "Available" if status == "Occupied" else status)]
        found = post.spoke_of(evse, now)
        return (
            found + self.sessions.status(evse, plug or 1, status, now)
            if evse in post.numbers
            else []
        )

    def _meter_values(self, call: Fields, now: datetime) -> Handled:
        post, meter = self._post, self.sessions.meter
        named = whole(call.get("evseid", call.get("connectorid"))) or 0
        found = post.spoke_of(named, now)
        evse = named or int(post.charger.connectors == 1)
        if evse not in post.numbers:
            return {}, found
        moments = meter.moments(call.get("metervalue"), evse, now)
        meter.compare_clock(moments, now)
        if named:
            self.sessions.sampled(evse, now)
        return {}, found + meter.events(moments, evse, None, now, of_main_meter=not named)

    def _needs(self, call: Fields, now: datetime) -> Handled:
        post, evse = self._post, whole(call.get("evseid")) or 0
        events = post.spoke_of(evse, now)
        if evse in post.numbers:
            needs = fields(call.get("chargingneeds"))
            if (periods := whole(call.get("maxscheduletuples")) or 0) > 0:
                post.most_periods[evse] = periods
            events += post.found(now, dc=word(needs.get("requestedenergytransfer")) == "dc")
            events += self.sessions.need(notifications.need(post, evse, needs, now))
        return {"status": "Accepted"}, events

    def _limit(self, call: Fields, now: datetime) -> Handled:
        post, evse = self._post, whole(call.get("evseid")) or 0
        source = text(fields(call.get("charginglimit")).get("charginglimitsource"))
        caps = notifications.caps(post, evse, source, call.get("chargingschedule"), now)
        return {}, [ChargerCapped(now, post.at(evse), source, caps)]

    def _limit_cleared(self, call: Fields, now: datetime) -> Handled:
        where, source = (
            self._post.at(whole(call.get("evseid")) or 0),
            call.get("charginglimitsource"),
        )
        return {}, [ChargerCapped(now, where, text(source), ())]


_HANDLERS: dict[str, Callable[[Inbound, Fields, datetime], Handled]] = {
    "Authorize": Inbound._authorize,
    "BootNotification": Inbound._boot,
    "ClearedChargingLimit": Inbound._limit_cleared,
    "Heartbeat": Inbound._heartbeat,
    "MeterValues": Inbound._meter_values,
    "NotifyChargingLimit": Inbound._limit,
    "NotifyEVChargingNeeds": Inbound._needs,
    "NotifyEvent": Inbound._event,
    "StatusNotification": Inbound._status,
    "TransactionEvent": Inbound._transaction,
}


def _tag(call: Fields) -> str:
    token = call.get("idtoken", call.get("idtag"))
    return text(fields(token).get("idtoken") if isinstance(token, dict) else token)
