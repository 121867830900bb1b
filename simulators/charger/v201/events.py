"""What a charging station reports, in the words of OCPP 2.0.1."""

from collections import Counter
from itertools import count

from ocpp.v16.enums import Action

from simulators.charger.connector import Transaction
from simulators.charger.messages import Call, Payload
from simulators.charger.outbox import Letter
from simulators.charger.quirks import Quirk
from simulators.charger.station import Station

_IDENTITY = {"vendorName": "depotwatt", "model": "simulated"}
_CHARGING_STATES = ("Charging", "SuspendedEV", "SuspendedEVSE")
_NOT_OCCUPIED = ("Available", "Faulted", "Unavailable")
# By the reason for a stop: its trigger, and its own name in this version.
_STOPS = {
    "EVDisconnected": ("EVCommunicationLost", "EVDisconnected"),
    "Remote": ("RemoteStop", "Remote"),
    "Reboot": ("ResetCommand", "Reboot"),
    "DeAuthorized": ("Deauthorized", "DeAuthorized"),
    "UnlockCommand": ("UnlockCommand", "Other"),
}


def name_of(transaction: Transaction) -> str:
    return f"{transaction.began:%y%m%d-%H%M%S}-{transaction.serial}"


def connector_status(status: str) -> str:
    return status if status in _NOT_OCCUPIED else "Occupied"


class Reporter:
    def __init__(self, station: Station) -> None:
        self._station = station
        self._event_ids = count(1)
        # By transaction: how many events it has had, and its first.
        self._sequence: Counter[str] = Counter()
        self._starts: dict[str, Call] = {}
        # By EVSE.
        self._reported: dict[int, str] = {}

    def worded(self, letter: Letter) -> Call:
        payload, transaction = letter.payload, letter.transaction
        if letter.action == Action.boot_notification:
            self._reported.clear()
            return Call(letter.action, {"reason": "PowerUp", "chargingStation": _IDENTITY})
        if letter.action == Action.status_notification:
            return self._status(letter)
        if letter.action == Action.meter_values:
            values = _meter_values(payload)
            if transaction is None:
                return Call(letter.action, {"evseId": payload["connectorId"]} | values)
            return self.event(letter, transaction, "Updated", "MeterValuePeriodic", values)
        if transaction is None:
            return letter.call()
        if letter.action == Action.start_transaction:
            return self._started(letter, transaction)
        trigger, reason = _STOPS.get(payload.get("reason", ""), ("AbnormalCondition", "Other"))
        register = _register(payload["meterStop"], payload["timestamp"], "Transaction.End")
        state = "Idle" if reason == "EVDisconnected" else "EVConnected"
        info = {"stoppedReason": reason, "chargingState": state}
        return self.event(letter, transaction, "Ended", trigger, register, info)

    def event(
        self,
        letter: Letter,
        transaction: Transaction,
        kind: str,
        trigger: str,
        more: Payload,
        info: Payload | None = None,
    ) -> Call:
        """Only the first event of a transaction names its EVSE."""
        name = name_of(transaction)
        stamp = letter.payload.get("timestamp") or letter.payload["meterValue"][0]["timestamp"]
        payload = {
            "eventType": kind,
            "timestamp": stamp,
            "triggerReason": trigger,
            "seqNo": self._sequence[name],
            "transactionInfo": {"transactionId": name} | (info or {}),
        }
        if not self._sequence[name] and transaction.connector:
            payload["evse"] = {"id": transaction.connector, "connectorId": 1}
        self._sequence[name] += 1
        if kind == "Ended":
            self._starts.pop(name, None)
        return Call(
            "TransactionEvent", payload | more | ({"offline": True} if letter.offline else {})
        )

    def status(self, evse: int, status: str, stamp: str) -> Call:
        self._reported[evse] = status
        if Quirk.STATUS_AS_EVENT not in self._station.quirks:
            where = {"evseId": evse, "connectorId": min(evse, 1)}
            return Call(
                "StatusNotification", {"timestamp": stamp, "connectorStatus": status} | where
            )
        connector = {"name": "Connector", "evse": {"id": evse, "connectorId": 1}}
        event = {
            "eventId": next(self._event_ids),
            "timestamp": stamp,
            "trigger": "Delta",
            "actualValue": status,
            "eventNotificationType": "HardWiredNotification",
            "component": connector if evse else {"name": "ChargingStation"},
            "variable": {"name": "AvailabilityState"},
        }
        return Call("NotifyEvent", {"generatedAt": stamp, "seqNo": 0, "eventData": [event]})

    def _status(self, letter: Letter) -> Call:
        evse, status = letter.payload["connectorId"], letter.payload["status"]
        connector = self._station.connector(evse)
        running = connector.transaction if status in _CHARGING_STATES else None
        if running is not None and self._reported.get(evse) == "Occupied":
            state = {"chargingState": status}
            return self.event(letter, running, "Updated", "ChargingStateChanged", {}, state)
        if running is not None:
            connector.reported_status = ""  # Its charging state is still to be told.
        return self.status(evse, connector_status(status), letter.payload["timestamp"])

    def _started(self, letter: Letter, transaction: Transaction) -> Call:
        name, payload = name_of(transaction), letter.payload
        if name in self._starts:
            return self._starts[name]
        token = {"idToken": {"idToken": transaction.id_tag, "type": "ISO14443"}}
        first = _register(payload["meterStart"], payload["timestamp"], "Transaction.Begin")
        plugged = {"chargingState": "EVConnected"}
        if Quirk.TOKEN_AFTER_START not in self._station.quirks:
            call = self.event(letter, transaction, "Started", "Authorized", first | token, plugged)
        else:
            call = self.event(letter, transaction, "Started", "CablePluggedIn", first, plugged)
            named = self.event(letter, transaction, "Updated", "Authorized", token)
            self._station.outbox.letters.appendleft(
                Letter(letter.action, payload, transaction, worded=named)
            )
        return self._starts.setdefault(name, call)


def _register(watt_hours: int, stamp: str, context: str) -> Payload:
    sample = {"value": watt_hours, "context": context}
    return {"meterValue": [{"timestamp": stamp, "sampledValue": [sample]}]}


def _meter_values(payload: Payload) -> Payload:
    entries = [
        entry | {"sampledValue": [_sample(sample) for sample in entry["sampledValue"]]}
        for entry in payload["meterValue"]
    ]
    return {"meterValue": entries}


def _sample(sample: Payload) -> Payload:
    """Power is in thousands of watts, which only this version can say."""
    worded = {key: value for key, value in sample.items() if key != "unit"}
    multiplier = 3 if sample.get("unit") == "W" else 0
    worded["value"] = float(sample["value"]) / 10**multiplier
    if "unit" in sample:
        worded["unitOfMeasure"] = {"unit": sample["unit"], "multiplier": multiplier}
    return worded
