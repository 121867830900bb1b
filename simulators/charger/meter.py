"""How a charger words its readings and its time."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

from ocpp.v16.enums import Measurand, Phase, ReadingContext, UnitOfMeasure

from planner.calendar import EPOCH
from planner.site import Charger
from simulators.charger.connector import Connector
from simulators.charger.messages import Payload, time_text
from simulators.charger.profiles import BATTERY_VOLTS
from simulators.charger.quirks import Quirk, Quirks

ENERGY, POWER = Measurand.energy_active_import_register, Measurand.power_active_import
# Those that it can sample, each with its unit.
UNITS: dict[str, UnitOfMeasure] = {
    ENERGY: UnitOfMeasure.wh,
    POWER: UnitOfMeasure.w,
    Measurand.current_import: UnitOfMeasure.a,
    Measurand.current_offered: UnitOfMeasure.a,
    Measurand.voltage: UnitOfMeasure.v,
    Measurand.soc: UnitOfMeasure.percent,
}
_SAMPLES_BETWEEN_DIPS = 5
# What the meter showed when the charger left its factory.
_FACTORY_WH = 9000


@dataclass(frozen=True)
class Meter:
    charger: Charger
    quirks: Quirks
    zone: ZoneInfo
    switched_on: datetime

    def stamp(self, now: datetime) -> str:
        if Quirk.CLOCK_AHEAD in self.quirks:
            now += timedelta(hours=2)
        if Quirk.CLOCK_IN_1970 in self.quirks:
            now = EPOCH + (now - self.switched_on)
        if Quirk.CLOCK_WITHOUT_ZONE in self.quirks:
            now = now.astimezone(self.zone).replace(tzinfo=None)
        return time_text(now)

    def register_wh(self, connector: Connector, now: datetime) -> int:
        kwh = connector.register_kwh(now)
        if self.quirks & {Quirk.REGISTER_RESTARTS, Quirk.TWO_REGISTERS}:
            kwh -= connector.transaction.register_at_start_kwh if connector.transaction else kwh
        return round(kwh * 1000 * self.charger.delivered_share)

    def values(
        self, connector: Connector, now: datetime, measurands: list[str], context: ReadingContext
    ) -> Payload:
        """The payload of a MeterValues, but for its transaction id."""
        samples = [
            {
                "value": str(value),
                "measurand": measurand,
                "unit": UNITS[measurand],
                "context": context,
            }
            for measurand in measurands
            if (value := self._reading(measurand, connector, now)) is not None
        ]
        if Quirk.SAMPLES_ON_L1_ONLY in self.quirks:
            samples = [sample | {"phase": Phase.l1} for sample in samples]
        stamp = self.stamp(now)
        entries: list[Payload] = [{"timestamp": stamp, "sampledValue": samples}]
        if Quirk.MALFORMED_SAMPLES in self.quirks:
            numeric = [sample | {"value": float(sample["value"])} for sample in samples]
            frequency = {"value": "50.0", "measurand": Measurand.frequency, "unit": "Hz"}
            entries = [{"timestamp": stamp, "sampledValue": s} for s in ([], [frequency, *numeric])]
        return {"connectorId": connector.number, "meterValue": entries}

    def lifetime_values(self, connector: Connector, now: datetime) -> Payload:
        """The other register of a charger that has two."""
        watt_hours = _FACTORY_WH + round(1000 * connector.register_kwh(now))
        sample = {"value": str(watt_hours), "context": ReadingContext.sample_clock}
        entry = {"timestamp": self.stamp(now), "sampledValue": [sample]}
        return {"connectorId": connector.number, "meterValue": [entry]}

    def _reading(self, measurand: str, connector: Connector, now: datetime) -> float | None:
        if measurand == ENERGY:
            return 0 if self._dips(connector) else self.register_wh(connector, now)
        # A DC charger meters what leaves it.
        kw = connector.kw * self.charger.delivered_share
        if measurand == POWER:
            left_out = Quirk.NO_POWER_WHEN_IDLE in self.quirks and not connector.kw
            return None if left_out else round(kw * 1000)
        if measurand == Measurand.soc:
            read = connector.soc_percent if self.charger.dc and connector.plugged else None
            return None if read is None else round(read())
        if measurand == Measurand.voltage:
            return BATTERY_VOLTS if self.charger.dc else self.charger.voltage
        if measurand == Measurand.current_offered:
            return round(connector.allowed_amps, 1)
        kw_per_amp = BATTERY_VOLTS / 1000 if self.charger.dc else self.charger.kw_per_amp()
        return round(kw / kw_per_amp, 1)

    def _dips(self, connector: Connector) -> bool:
        if Quirk.REGISTER_DIPS not in self.quirks or connector.transaction is None:
            return False
        return connector.transaction.samples % _SAMPLES_BETWEEN_DIPS == _SAMPLES_BETWEEN_DIPS - 1
