"""Our calls, in the words of OCPP 2.0.1."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from itertools import count

from ocpp import exceptions

from adapters.ocpp.common.capabilities import Capabilities, Entry, Setting, Unit, value_text
from adapters.ocpp.common.post import Post
from adapters.ocpp.common.profiles import Schedule
from adapters.ocpp.common.speech import Clearance, Handled, Report
from adapters.ocpp.lenient import fields, objects, status_of, text, word
from adapters.ocpp.transport.calls import Call, Payload, present
from adapters.ocpp.transport.dialect import Dialect
from adapters.ocpp.v201.inbound import Inbound
from agent.core.estimated.bays import Bay
from planner.tags import is_mac_address

V201 = Dialect(
    version="2.0.1",
    subprotocols=("ocpp2.0.1",),
    malformed_code=exceptions.FormatViolationError.code,
    queued=frozenset(
        {"TransactionEvent", "MeterValues", "SecurityEventNotification", "NotifyEvent"}
    ),
    replied_first=frozenset(
        {"BootNotification", "Heartbeat", "TransactionEvent", "NotifyEVChargingNeeds"}
    ),
    given_an_id=frozenset(),
    compresses=True,
)

# Of a token, and of a transaction's id.
_LONGEST_ID = 36
# By setting: its component and its variable.
_VARIABLES = {
    Setting.UNITS: ("SmartChargingCtrlr", "RateUnit"),
    Setting.MAX_PERIODS: ("SmartChargingCtrlr", "PeriodsPerSchedule"),
    Setting.MAX_STACK_LEVEL: ("SmartChargingCtrlr", "ProfileStackLevel"),
    Setting.SUPPLY_PHASES: ("ChargingStation", "SupplyPhases"),
    Setting.METER_INTERVAL: ("SampledDataCtrlr", "TxUpdatedInterval"),
    Setting.MEASURANDS: ("SampledDataCtrlr", "TxUpdatedMeasurands"),
    Setting.ANY_TAG_OFFLINE: ("AuthCtrlr", "OfflineTxForUnknownIdEnabled"),
    Setting.LISTED_TAGS_OFFLINE: ("AuthCtrlr", "LocalAuthorizeOffline"),
    Setting.LIST_ENABLED: ("LocalAuthListCtrlr", "Enabled"),
}
_SETTING_BY_WORDS = {(a.lower(), b.lower()): setting for setting, (a, b) in _VARIABLES.items()}
# Asking how many it takes in one message would cost as much as this does.
_ASKED_AT_ONCE = 4
_PURPOSES = {"ChargePointMaxProfile": "ChargingStationMaxProfile"}


class Speech201:
    dialect = V201
    replaces_by_level = False

    def __init__(self, post: Post, bays: list[Bay]) -> None:
        self._post = post
        self._inbound = Inbound(post, bays)
        self._starts = count(1)

    def receive(self, action: str, payload: object, now: datetime) -> Handled:
        return self._inbound.handle(action, payload, now)

    def answered(self, call: Call, result: object, now: datetime) -> None:
        """Only a transaction's first event need name its EVSE, and we may have missed that."""
        sessions, request = self._inbound.sessions, call.payload
        if status_of(result) != "accepted":
            return
        if call.action == "RequestStartTransaction":
            sessions.place(text(fields(result).get("transactionid")), request["evseId"])
        elif request.get("requestedMessage") == "TransactionEvent":
            sessions.expect_report(request["evse"]["id"], now)

    def unsampled(self, now: datetime) -> list[int]:
        return self._inbound.sessions.unsampled(now)

    def questions(self, known: Capabilities) -> Iterator[tuple[str, Call]]:
        asked = [setting for setting in _VARIABLES if setting is not Setting.LIST_ENABLED]
        for first in range(0, len(asked), _ASKED_AT_ONCE):
            batch = asked[first : first + _ASKED_AT_ONCE]
            yield f"from {batch[0]}", _get(batch)
            # It may take only one at a time.
            if not known.entries.keys() >= set(batch):
                last = max((n for n, it in enumerate(batch) if it in known.entries), default=-1)
                yield from ((it, _get([it])) for it in batch[last + 1 :])

    def entries(self, result: object) -> Iterator[tuple[Setting, Entry]]:
        for item in objects(fields(result).get("getvariableresult")):
            a, b = (word(fields(item.get(key)).get("name")) for key in ("component", "variable"))
            setting = _SETTING_BY_WORDS.get((a, b))
            if setting and word(item.get("attributestatus")) == "accepted":
                yield setting, Entry(setting, value_text(item.get("attributevalue")))

    def change(self, setting: Setting, entry: Entry | None, value: str) -> Call:
        item = _variable(setting) | {"attributeValue": value}
        return Call("SetVariables", {"setVariableData": [item]})

    def status(self, result: object) -> str:
        changes = objects(fields(result).get("setvariableresult"))
        return word(changes[0].get("attributestatus")) if changes else status_of(result)

    def trigger(self, report: Report, connector: int | None = None) -> Call | None:
        if report == "Transaction" and self._inbound.sessions.is_empty(connector or 0):
            return None
        evse = {"id": connector} if connector else None
        if evse and report == "StatusNotification":
            evse["connectorId"] = 1
        wanted = "TransactionEvent" if report == "Transaction" else report
        return Call("TriggerMessage", present(requestedMessage=wanted, evse=evse))

    def set_profile(self, schedule: Schedule) -> Call | None:
        name = None
        if schedule.transaction_id and not (name := self._name_of(schedule.transaction_id)):
            return None
        if schedule.purpose == "ChargePointMaxProfile" and schedule.kind == "Relative":
            return None
        # Another id at the same place would be refused, not replaced.
        number = schedule.id if schedule.connector else 2 - schedule.id % 2
        profile = present(
            id=number,
            stackLevel=schedule.stack_level,
            chargingProfilePurpose=_PURPOSES.get(schedule.purpose, schedule.purpose),
            chargingProfileKind=schedule.kind,
            chargingSchedule=[{"id": number} | schedule.written()],
            transactionId=name,
            validTo=schedule.valid_to,
        )
        return Call(
            "SetChargingProfile", {"evseId": schedule.connector, "chargingProfile": profile}
        )

    def clear(self, which: Clearance) -> Call:
        criteria = present(
            evseId=which.connector,
            chargingProfilePurpose=_PURPOSES.get(which.purpose or "", which.purpose),
            stackLevel=which.stack_level,
        )
        request = present(chargingProfileId=which.id, chargingProfileCriteria=criteria or None)
        return Call("ClearChargingProfile", request)

    def composite_schedule(self, connector: int, seconds: int, unit: Unit | None) -> Call:
        return Call(
            "GetCompositeSchedule",
            present(evseId=connector, duration=seconds, chargingRateUnit=unit),
        )

    def local_list(self, tags: Sequence[str], version: int) -> Call:
        entries = [{"idToken": _token(tag), "idTokenInfo": {"status": "Accepted"}} for tag in tags]
        request = {"versionNumber": version, "updateType": "Full"}
        return Call("SendLocalList", request | present(localAuthorizationList=entries or None))

    def start(self, connector: int, tag: str) -> Call:
        token = {"idToken": tag[:_LONGEST_ID], "type": "Central"}
        request = {"evseId": connector, "remoteStartId": next(self._starts), "idToken": token}
        return Call("RequestStartTransaction", request)

    def stop(self, transaction_id: int) -> Call | None:
        name = self._name_of(transaction_id)
        return Call("RequestStopTransaction", {"transactionId": name}) if name else None

    def unlock(self, connector: int) -> Call:
        plug = self._inbound.sessions.plug_in_use(connector)
        return Call("UnlockConnector", {"evseId": connector, "connectorId": plug})

    def restart(self) -> Call:
        return Call("Reset", {"type": "Immediate"})

    def _name_of(self, transaction_id: int) -> str | None:
        name = self._post.transactions.name_of(transaction_id)
        return name if name and len(name) <= _LONGEST_ID else None


def _variable(setting: Setting) -> Payload:
    component, variable = _VARIABLES[setting]
    return {"component": {"name": component}, "variable": {"name": variable}}


def _get(settings: Sequence[Setting]) -> Call:
    return Call("GetVariables", {"getVariableData": [*map(_variable, settings)]})


def _token(tag: str) -> Payload:
    kind = "MacAddress" if is_mac_address(tag) else "ISO14443"
    return {"idToken": tag[:_LONGEST_ID], "type": kind}
