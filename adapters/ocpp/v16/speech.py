"""Our calls, in the words of OCPP 1.6."""

from collections.abc import Iterator, Sequence
from datetime import datetime

from ocpp import exceptions
from ocpp.v16.enums import Action, ConfigurationKey

from adapters.ocpp.common.capabilities import Capabilities, Entry, Setting, Unit, value_text
from adapters.ocpp.common.post import Post
from adapters.ocpp.common.profiles import Schedule
from adapters.ocpp.common.speech import Clearance, Handled, Report
from adapters.ocpp.lenient import fields, objects, status_of, text, word
from adapters.ocpp.transport.calls import Call, present
from adapters.ocpp.transport.dialect import Dialect
from adapters.ocpp.v16.inbound import LONGEST_TAG, Inbound
from agent.core.estimated.bays import Bay

V16 = Dialect(
    version="1.6",
    subprotocols=("ocpp1.6", "ocpp1.6j", "ocpp16"),
    malformed_code=exceptions.FormationViolationError.code,
    queued=frozenset({Action.start_transaction, Action.stop_transaction, Action.meter_values}),
    replied_first=frozenset({Action.boot_notification, Action.heartbeat, Action.start_transaction}),
    given_an_id=frozenset({Action.start_transaction}),
    compresses=False,
)

_KEYS = {
    Setting.UNITS: ConfigurationKey.charging_schedule_allowed_charging_rate_unit,
    Setting.MAX_PERIODS: ConfigurationKey.charging_schedule_max_periods,
    Setting.MAX_STACK_LEVEL: ConfigurationKey.charge_profile_max_stack_level,
    Setting.FEATURES: ConfigurationKey.supported_feature_profiles,
    Setting.CONNECTORS: ConfigurationKey.number_of_connectors,
    Setting.METER_INTERVAL: ConfigurationKey.meter_value_sample_interval,
    Setting.MEASURANDS: ConfigurationKey.meter_values_sampled_data,
    Setting.ANY_TAG_OFFLINE: ConfigurationKey.allow_offline_tx_for_unknown_id,
    Setting.LISTED_TAGS_OFFLINE: ConfigurationKey.local_authorize_offline,
    Setting.LIST_ENABLED: ConfigurationKey.local_auth_list_enabled,
}
_SETTING_BY_WORD = {key.lower(): setting for setting, key in _KEYS.items()}


class Speech16:
    dialect = V16
    replaces_by_level = True

    def __init__(self, post: Post, bays: list[Bay]) -> None:
        self._inbound = Inbound(post, bays)

    def receive(self, action: str, payload: object, now: datetime) -> Handled:
        return self._inbound.handle(action, payload, now)

    def answered(self, call: Call, result: object, now: datetime) -> None:
        """Every message names its connector, so no answer is needed to place one."""

    def unsampled(self, now: datetime) -> list[int]:
        return []

    def questions(self, known: Capabilities) -> Iterator[tuple[str, Call]]:
        yield "our keys", Call(Action.get_configuration, {"key": list(_KEYS.values())})
        if not {Setting.UNITS, Setting.MAX_PERIODS} <= known.entries.keys():
            # It may spell its keys in its own way, or take only a few at a time.
            yield "all keys", Call(Action.get_configuration, {})

    def entries(self, result: object) -> Iterator[tuple[Setting, Entry]]:
        for item in objects(fields(result).get("configurationkey")):
            if setting := _SETTING_BY_WORD.get(word(item.get("key"))):
                read_only = word(value_text(item.get("readonly"))) == "true"
                yield setting, Entry(text(item["key"]), value_text(item.get("value")), read_only)

    def change(self, setting: Setting, entry: Entry | None, value: str) -> Call:
        key = entry.key if entry else _KEYS[setting]
        return Call(Action.change_configuration, {"key": key, "value": value})

    def status(self, result: object) -> str:
        return status_of(result)

    def trigger(self, report: Report, connector: int | None = None) -> Call | None:
        if report == "Transaction":
            return None
        return Call(Action.trigger_message, present(requestedMessage=report, connectorId=connector))

    def set_profile(self, schedule: Schedule) -> Call:
        profile = present(
            chargingProfileId=schedule.id,
            stackLevel=schedule.stack_level,
            chargingProfilePurpose=schedule.purpose,
            chargingProfileKind=schedule.kind,
            chargingSchedule=schedule.written(),
            transactionId=schedule.transaction_id,
            validTo=schedule.valid_to,
        )
        request = {"connectorId": schedule.connector, "csChargingProfiles": profile}
        return Call(Action.set_charging_profile, request)

    def clear(self, which: Clearance) -> Call:
        request = present(
            id=which.id,
            connectorId=which.connector,
            chargingProfilePurpose=which.purpose,
            stackLevel=which.stack_level,
        )
        return Call(Action.clear_charging_profile, request)

    def composite_schedule(self, connector: int, seconds: int, unit: Unit | None) -> Call:
        return Call(
            Action.get_composite_schedule,
            present(connectorId=connector, duration=seconds, chargingRateUnit=unit),
        )

    def local_list(self, tags: Sequence[str], version: int) -> Call:
        accepted = {"idTagInfo": {"status": "Accepted"}}
        entries = [{"idTag": tag} | accepted for tag in tags if len(tag) <= LONGEST_TAG]
        request = {"listVersion": version, "updateType": "Full", "localAuthorizationList": entries}
        return Call(Action.send_local_list, request)

    def start(self, connector: int, tag: str) -> Call:
        request = {"connectorId": connector, "idTag": tag[:LONGEST_TAG]}
        return Call(Action.remote_start_transaction, request)

    def stop(self, transaction_id: int) -> Call:
        return Call(Action.remote_stop_transaction, {"transactionId": transaction_id})

    def unlock(self, connector: int) -> Call:
        return Call(Action.unlock_connector, {"connectorId": connector})

    def restart(self) -> Call:
        # A soft reset ends its transactions in good order.
        return Call(Action.reset, {"type": "Soft"})
