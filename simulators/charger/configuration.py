"""A charger's configuration keys."""

from ocpp.v16.enums import ConfigurationKey, ConfigurationStatus

from simulators.charger.messages import Payload
from simulators.charger.meter import ENERGY, UNITS
from simulators.charger.quirks import Quirk, Quirks

_UNIT_KEY = ConfigurationKey.charging_schedule_allowed_charging_rate_unit
_UNIT_WORDS = {"A": "Current", "W": "Power"}
_SWITCHES = (
    ConfigurationKey.allow_offline_tx_for_unknown_id,
    ConfigurationKey.local_auth_list_enabled,
    ConfigurationKey.local_authorize_offline,
)


class Configuration:
    def __init__(self, connectors: int, quirks: Quirks) -> None:
        self._connectors = connectors
        self._quirks = quirks
        self.units = ["A", "W"]
        if quirks & {Quirk.AMPS_ONLY, Quirk.WATTS_ONLY}:
            self.units = ["W" if Quirk.WATTS_ONLY in quirks else "A"]
        self.most_periods = 3 if Quirk.FEW_PERIODS in quirks else 24
        self.top_stack_level = 0 if Quirk.ONLY_STACK_LEVEL_0 in quirks else 3
        self.most_profiles = 4 * connectors + 2
        self.measurands: list[str] = [ENERGY]
        self.numbers: dict[str, int] = {
            ConfigurationKey.heartbeat_interval: 300,
            ConfigurationKey.meter_value_sample_interval: 60,
            ConfigurationKey.transaction_message_attempts: 3,
            ConfigurationKey.transaction_message_retry_interval: 30,
        }
        self.switches: dict[str, bool] = dict.fromkeys(_SWITCHES, False)
        # In upper case.
        self.local_list: set[str] = set()

    def starts_offline(self, id_tag: str) -> bool:
        unknown_too, list_is_on, trusts_list = (self.switches[key] for key in _SWITCHES)
        return unknown_too or (list_is_on and trusts_list and id_tag.upper() in self.local_list)

    def report(self, asked: list[str]) -> Payload:
        writable = {key: str(number) for key, number in self.numbers.items()}
        writable[ConfigurationKey.meter_values_sampled_data] = ",".join(self.measurands)
        writable |= {key: str(on).lower() for key, on in self.switches.items()}
        values = writable | self._capabilities()
        wanted = {key.lower() for key in asked}
        entries = [
            self._entry(key, value, readonly=key not in writable)
            for key, value in values.items()
            if not asked or key.lower() in wanted
        ]
        known = {key.lower() for key in values}
        unknown = [key for key in asked if key.lower() not in known]
        return {"configurationKey": entries} | ({"unknownKey": unknown} if unknown else {})

    def change(self, key: str, value: str) -> str:
        own = (*self.numbers, *self.switches, ConfigurationKey.meter_values_sampled_data)
        key = next((known for known in own if known.lower() == key.lower()), key)
        if key == ConfigurationKey.meter_values_sampled_data:
            measurands = [word.strip() for word in value.split(",")]
            if not set(measurands) <= UNITS.keys():
                return ConfigurationStatus.rejected
            self.measurands = measurands
        elif key in self.numbers and value.isdecimal():
            self.numbers[key] = int(value)
        elif key in self.switches and value in ("true", "false"):
            self.switches[key] = value == "true"
        else:
            known = key in self.numbers or key in self._capabilities()
            return ConfigurationStatus.rejected if known else ConfigurationStatus.not_supported
        return ConfigurationStatus.accepted

    def _capabilities(self) -> dict[str, str]:
        keys: dict[str, str] = {
            ConfigurationKey.number_of_connectors: str(self._connectors),
            ConfigurationKey.supported_feature_profiles: "Core,RemoteTrigger",
            ConfigurationKey.stop_transaction_on_invalid_id: "true",
            ConfigurationKey.authorize_remote_tx_requests: "false",
        }
        if Quirk.NO_SMART_CHARGING in self._quirks:
            return keys
        keys[ConfigurationKey.supported_feature_profiles] += ",SmartCharging"
        keys[ConfigurationKey.charging_schedule_max_periods] = str(self.most_periods)
        keys[ConfigurationKey.charge_profile_max_stack_level] = str(self.top_stack_level)
        keys[ConfigurationKey.max_charging_profiles_installed] = str(self.most_profiles)
        if Quirk.MISSING_UNIT_KEY not in self._quirks:
            untidy = Quirk.UNTIDY_CONFIGURATION in self._quirks
            keys[_UNIT_KEY] = ",".join(u if untidy else _UNIT_WORDS[u] for u in self.units)
        return keys

    def _entry(self, key: str, value: str, readonly: bool) -> Payload:
        if Quirk.UNTIDY_CONFIGURATION in self._quirks:
            key, value = key.lower(), f" {value.replace(',', ' , ')} "
        return {"key": key, "readonly": readonly, "value": value}
