"""A charging station: the simulated charger behind the messages and the rules of OCPP 2.0.1."""

from collections.abc import Callable
from datetime import datetime
from functools import cached_property

from ocpp.v16.enums import Action, ConfigurationKey, ReadingContext

from simulators.charger.device import SimulatedCharger
from simulators.charger.messages import Answer, Call, CallError, Payload
from simulators.charger.outbox import Letter
from simulators.charger.quirks import Quirk
from simulators.charger.v201 import k01
from simulators.charger.v201.events import Reporter, connector_status, name_of

# By component and variable: the setting behind it.
_VARIABLES = {
    ("SmartChargingCtrlr", "PeriodsPerSchedule"): ConfigurationKey.charging_schedule_max_periods,
    ("SmartChargingCtrlr", "ProfileStackLevel"): ConfigurationKey.charge_profile_max_stack_level,
    ("SampledDataCtrlr", "TxUpdatedInterval"): ConfigurationKey.meter_value_sample_interval,
    ("SampledDataCtrlr", "TxUpdatedMeasurands"): ConfigurationKey.meter_values_sampled_data,
    ("AuthCtrlr", "OfflineTxForUnknownIdEnabled"): ConfigurationKey.allow_offline_tx_for_unknown_id,
    ("AuthCtrlr", "LocalAuthorizeOffline"): ConfigurationKey.local_authorize_offline,
    ("LocalAuthListCtrlr", "Enabled"): ConfigurationKey.local_auth_list_enabled,
}
ITEMS_PER_MESSAGE = 4
_ACCEPTED, _REJECTED = {"status": "Accepted"}, {"status": "Rejected"}


class SimulatedStation(SimulatedCharger):
    version = "2.0.1"

    @cached_property
    def _reporter(self) -> Reporter:
        return Reporter(self._station)

    def _worded(self, letter: Letter) -> Call:
        letter.worded = letter.worded or self._reporter.worded(letter)
        return letter.worded

    def answered(self, now: datetime, answer: Answer) -> None:
        letter = self._outbox.unanswered
        if letter and letter.action == Action.start_transaction and isinstance(answer, dict):
            # It named the transaction itself, and an event with no token gets no verdict.
            answer = {"transactionId": 0, "idTagInfo": answer.get("idTokenInfo", _ACCEPTED)}
        super().answered(now, answer)

    def handle(self, now: datetime, action: str, payload: Payload) -> Answer:
        if self.silent(now) or self._now < self._boots_until:
            return None
        handlers: dict[str, Callable[[Payload], Answer]] = {
            "SetChargingProfile": self._set_profile,
            "ClearChargingProfile": self._clear_profile,
            "GetCompositeSchedule": self._composite_schedule,
            "GetVariables": self._get_variables,
            "SetVariables": self._set_variables,
            "SendLocalList": self._send_local_list,
            "RequestStartTransaction": self._start,
            "RequestStopTransaction": self._stop,
            "Reset": self._reset,
            "UnlockConnector": self._unlock,
            "TriggerMessage": self._trigger,
        }
        if action not in handlers:
            return CallError("NotImplemented", f"{action} is not known here")
        try:
            return handlers[action](payload)
        except KeyError as error:
            return CallError("OccurrenceConstraintViolation", f"{error} is missing")
        except (TypeError, AttributeError, ValueError) as error:
            return CallError("FormatViolation", str(error))

    def _do(self, action: str, **request: object) -> Answer:
        """What both versions have in common, quirks included."""
        return super().handle(self._now, action, request)

    def _set_profile(self, request: Payload) -> Answer:
        evse, profile = request["evseId"], request["chargingProfile"]
        if Quirk.NO_SMART_CHARGING in self.quirks:  # K01.FR.29
            return CallError("NotSupported", "there is no smart charging here")
        if reason := k01.objection(self._station, evse, profile):
            return _REJECTED | {"statusInfo": {"reasonCode": reason}}
        stored = k01.as_stored(profile)
        answer = self._do(Action.set_charging_profile, connectorId=evse, csChargingProfiles=stored)
        return _REJECTED if answer == {"status": "NotSupported"} else answer

    def _clear_profile(self, request: Payload) -> Answer:
        return self._do(Action.clear_charging_profile, **k01.as_cleared(request))

    def _composite_schedule(self, request: Payload) -> Answer:
        answer = self._do(Action.get_composite_schedule, connectorId=request["evseId"], **request)
        if not isinstance(answer, dict) or "chargingSchedule" not in answer:
            return answer
        place = {"evseId": answer["connectorId"], "scheduleStart": answer["scheduleStart"]}
        return _ACCEPTED | {"schedule": answer["chargingSchedule"] | place}

    def _get_variables(self, request: Payload) -> Answer:
        if len(request["getVariableData"]) > ITEMS_PER_MESSAGE:
            return CallError("OccurrenceConstraintViolation", "too many items in one message")
        values, results = self._values(), []
        for item in request["getVariableData"]:
            value = values.get((item["component"]["name"], item["variable"]["name"]))
            found = {"attributeStatus": "Accepted", "attributeValue": value}
            results.append(
                item | ({"attributeStatus": "UnknownVariable"} if value is None else found)
            )
        return {"getVariableResult": results}

    def _values(self) -> dict[tuple[str, str], str]:
        configuration, charger = self._station.configuration, self._station.charger
        entries = configuration.report([])["configurationKey"]
        keys = {entry["key"].lower(): entry["value"] for entry in entries}
        values = {
            name: keys[key.lower()] for name, key in _VARIABLES.items() if key.lower() in keys
        }
        smart = Quirk.NO_SMART_CHARGING not in self.quirks
        values["SmartChargingCtrlr", "Available"] = str(smart).lower()
        values["ChargingStation", "SupplyPhases"] = str(0 if charger.dc else charger.phases)
        values["DeviceDataCtrlr", "ItemsPerMessage"] = str(ITEMS_PER_MESSAGE)
        if smart and Quirk.MISSING_UNIT_KEY not in self.quirks:
            values["SmartChargingCtrlr", "RateUnit"] = ",".join(configuration.units)
        return values

    def _set_variables(self, request: Payload) -> Answer:
        results = []
        for item in request["setVariableData"]:
            key = _VARIABLES.get((item["component"]["name"], item["variable"]["name"]), "")
            answer = self._do(Action.change_configuration, key=key, value=item["attributeValue"])
            if not isinstance(answer, dict):
                return answer
            status = "UnknownVariable" if answer["status"] == "NotSupported" else answer["status"]
            named = {"component": item["component"], "variable": item["variable"]}
            results.append(named | {"attributeStatus": status})
        return {"setVariableResult": results}

    def _send_local_list(self, request: Payload) -> Answer:
        if request["versionNumber"] < 1:
            return {"status": "Failed"}
        entries = request.get("localAuthorizationList", [])
        tags = [{"idTag": entry["idToken"]["idToken"]} for entry in entries]
        kind = request["updateType"]
        return self._do(Action.send_local_list, updateType=kind, localAuthorizationList=tags)

    def _start(self, request: Payload) -> Answer:
        if not isinstance(request["remoteStartId"], int):
            raise TypeError("remoteStartId is no number")
        tag, evse = request["idToken"]["idToken"], request.get("evseId")
        return self._do(Action.remote_start_transaction, idTag=tag, connectorId=evse)

    def _stop(self, request: Payload) -> Answer:
        for connector in self._station.connectors:
            if (running := connector.transaction) and name_of(running) == request["transactionId"]:
                # The charger underneath knows a transaction by a number.
                running.id = running.serial + 1
                return self._do(Action.remote_stop_transaction, transactionId=running.id)
        return _REJECTED

    def _reset(self, request: Payload) -> Answer:
        if request["type"] not in ("Immediate", "OnIdle"):
            raise ValueError(f"{request['type']!r} is no type of reset")
        busy = any(connector.transaction for connector in self._station.connectors)
        if busy and request["type"] == "OnIdle":
            return _REJECTED
        return self._do(Action.reset, type="Soft")

    def _unlock(self, request: Payload) -> Answer:
        if request["connectorId"] != 1 or not 0 < request["evseId"] <= len(
            self._station.connectors
        ):
            return {"status": "UnknownConnector"}
        if self._station.connector(request["evseId"]).transaction is not None:
            return {"status": "OngoingAuthorizedTransaction"}
        return self._do(Action.unlock_connector, connectorId=request["evseId"])

    def _trigger(self, request: Payload) -> Answer:
        station, now, wanted = self._station, self._now, request["requestedMessage"]
        named = request.get("evse", {}).get("id")
        connectors = [station.connector(named)] if named else station.connectors
        if wanted == "Heartbeat":
            return self._do(Action.trigger_message, requestedMessage=wanted)
        if wanted not in ("StatusNotification", "MeterValues", "TransactionEvent"):
            return {"status": "NotImplemented"}
        before = len(self._outbox.letters)
        for connector in connectors:
            number, running = connector.number, connector.transaction
            if wanted == "StatusNotification":
                status = connector_status(connector.status)
                call = self._reporter.status(number, status, station.meter.stamp(now))
                self._outbox.letters.append(Letter(wanted, {"connectorId": number}, worded=call))
            elif wanted == "MeterValues":
                measurands = station.configuration.measurands
                values = station.meter.values(connector, now, measurands, ReadingContext.trigger)
                self._outbox.letters.append(Letter(wanted, values))
            elif running is not None:
                letter = Letter(wanted, {"timestamp": station.meter.stamp(now)}, running)
                state = {"chargingState": connector.status}
                letter.worded = self._reporter.event(
                    letter, running, "Updated", "Trigger", {}, state
                )
                self._outbox.letters.append(letter)
        return _ACCEPTED if len(self._outbox.letters) > before else _REJECTED
