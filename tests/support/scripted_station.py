"""A charger on OCPP 2.0.1 that does as a test tells it, in front of the real link and core."""

from itertools import count

from tests.support.scripted_charger import ACCEPTED, Wired, check_schema, flat

VARIABLES = {
    "RateUnit": "A,W",
    "PeriodsPerSchedule": "24",
    "ProfileStackLevel": "3",
    "TxUpdatedInterval": "30",
    "TxUpdatedMeasurands": "Energy.Active.Import.Register,Power.Active.Import",
    "OfflineTxForUnknownIdEnabled": "true",
}


def token(tag, kind="ISO14443"):
    return {"idToken": {"idToken": tag, "type": kind}}


class Station(Wired):
    """`refuses` gives a profile's reason code."""

    version = "2.0.1"

    def __init__(self, keys=VARIABLES, **options):
        super().__init__(keys=keys, **options)
        self._sequence = count()

    def answer(self, action, payload):
        check_schema(2, action, payload, self.version)
        self.calls.append((action, payload))
        if action in self.answers:
            return self.answers[action]
        if action == "GetVariables":
            return {"getVariableResult": [*map(self._variable, payload["getVariableData"])]}
        if action == "SetVariables":
            return {"setVariableResult": [{"attributeStatus": "Accepted"}]}
        if action == "SetChargingProfile":
            self.offered.append(flat(payload))
            if reason := self.refuses(flat(payload)):
                return {"status": "Rejected", "statusInfo": {"reasonCode": reason}}
            self.taken.append(flat(payload))
        return {"status": "Unknown"} if action == "ClearChargingProfile" else ACCEPTED

    def _variable(self, item):
        value = self.keys.get(item["variable"]["name"])
        status = "UnknownVariable" if value is None else "Accepted"
        return item | {"attributeStatus": status, "attributeValue": value}

    def status(self, status, evse=1, plug=1):
        where = {"evseId": evse, "connectorId": plug, "timestamp": self.now.isoformat()}
        return self.say("StatusNotification", connectorStatus=status, **where)

    def event(self, kind, name="tx-a", state=None, evse=None, wh=None, samples=(), **more):
        stamp = more.pop("timestamp", self.now.isoformat())
        info = {
            "transactionId": name,
            "chargingState": state,
            "stoppedReason": more.pop("reason", None),
        }
        samples = [*([] if wh is None else [{"value": wh}]), *samples]
        payload = {
            "eventType": kind,
            "timestamp": stamp,
            "triggerReason": more.pop("trigger", "MeterValuePeriodic"),
            "seqNo": next(self._sequence),
            "transactionInfo": {key: value for key, value in info.items() if value},
            "evse": evse and {"id": evse},
            "meterValue": [{"timestamp": stamp, "sampledValue": samples}] if samples else None,
        }
        payload = {key: value for key, value in payload.items() if value is not None}
        return self.say("TransactionEvent", **payload | more)

    def start(self, name="tx-a", evse=1, tag="VAN1", wh=0):
        return self.event("Started", name, "Charging", evse, wh, **token(tag))[0].transaction_id
