"""The electrical side of a charger: transactions, limits and meter samples."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from math import inf

from ocpp.v16.enums import Action, ChargePointStatus, ConfigurationKey, ReadingContext, Reason

from planner.calendar import floor_to
from simulators.charger.configuration import Configuration
from simulators.charger.connector import Connector, Transaction
from simulators.charger.faults import Fault, FaultKind
from simulators.charger.meter import Meter
from simulators.charger.outbox import Letter, Outbox
from simulators.charger.profiles import FOREVER, ruling
from simulators.charger.quirks import Quirk
from simulators.charger.store import ProfileStore

OWN_TAG = "FREEVEND"
DOZE_AFTER = timedelta(minutes=20)
STOP_DELAY = timedelta(minutes=10)
# How long a charger that takes a limit of 0 as a stop puts up with it.
PAUSE_BORNE = timedelta(seconds=10)
_LONGEST_TAG = 20
_SAMPLES_BETWEEN_LIFETIMES = 3


class Station:
    def __init__(self, meter: Meter, meter_seconds: float | None) -> None:
        self.meter, self.charger, self.quirks = meter, meter.charger, meter.quirks
        self.configuration = Configuration(self.charger.connectors, self.quirks)
        self.store = ProfileStore(self.quirks, self.configuration)
        self.outbox = Outbox(self.quirks, self.configuration)
        self.rated_amps = self.charger.most_drawn_kw() / self.charger.kw_per_amp()
        self._starts_by_itself = Quirk.NEEDS_REMOTE_START not in self.quirks
        self.connected = False
        self._transactions = 0
        # Connector 0 stands for the charger as a whole.
        self.whole, *self.connectors = (
            Connector(number, meter.switched_on) for number in range(self.charger.connectors + 1)
        )
        self._pinned_interval = timedelta(seconds=meter_seconds) if meter_seconds else None

    def connector(self, number: int) -> Connector:
        if not 0 <= number <= len(self.connectors):
            raise ValueError(f"there is no connector {number}")
        return self.connectors[number - 1] if number else self.whole

    def start(self, connector: Connector, now: datetime, id_tag: str) -> None:
        if Quirk.LENGTHENS_ID_TAGS in self.quirks and len(id_tag) == _LONGEST_TAG:
            id_tag += "00"
        register_kwh = connector.register_kwh(now)
        transaction = Transaction(id_tag, now, register_kwh, self.store.defaults(), now)
        transaction.connector, transaction.serial = connector.number, self._transactions
        self._transactions += 1
        connector.transaction, connector.finished = transaction, False
        connector.gives_up_at = FOREVER
        payload = {
            "connectorId": connector.number,
            "idTag": id_tag,
            "meterStart": self.meter.register_wh(connector, now),
            "timestamp": self.meter.stamp(now),
        }
        for _ in range(2 if Quirk.REPEATS_START in self.quirks else 1):
            self.outbox.letters.append(Letter(Action.start_transaction, payload, transaction))

    def stop(self, connector: Connector, now: datetime, reason: Reason) -> None:
        if (transaction := connector.transaction) is None:
            return
        payload = {
            "idTag": transaction.id_tag,
            "meterStop": self.meter.register_wh(connector, now),
            "timestamp": self.meter.stamp(now),
            "reason": reason,
        }
        if Quirk.STOPS_WITHOUT_ID in self.quirks:
            payload["transactionId"] = -1
        if Quirk.AVAILABLE_BEFORE_STOP in self.quirks:
            self.outbox.held_until = now + STOP_DELAY
        self.outbox.letters.append(Letter(Action.stop_transaction, payload, transaction))
        self.store.end_transaction(connector.number)
        connector.transaction, connector.allowed_amps = None, 0.0

    def sample(self, connector: Connector, now: datetime, context: ReadingContext) -> None:
        payload = self.meter.values(connector, now, self.configuration.measurands, context)
        self.outbox.letters.append(Letter(Action.meter_values, payload, connector.transaction))
        running = connector.transaction if Quirk.TWO_REGISTERS in self.quirks else None
        if running and self.connected and running.samples % _SAMPLES_BETWEEN_LIFETIMES == 0:
            lifetime = self.meter.lifetime_values(connector, now)
            self.outbox.letters.append(Letter(Action.meter_values, lifetime))

    def run(self, now: datetime, faults: Sequence[Fault], powered: bool) -> datetime:
        """Bring every connector up to date, and tell when that is next needed."""
        self.whole.faulted = any(fault.kind is FaultKind.CHARGER_FAULTED for fault in faults)
        for connector in self.connectors:
            self._start_or_stop(connector, now, faults, powered)
        busy = [(c, c.transaction) for c in self.connectors if c.transaction is not None]
        if not busy:
            return FOREVER
        due = self._share_out(busy, now)
        for connector, transaction in busy:
            due = min(due, self._doze(connector, now, faults), self._give_up(connector, now))
            due = min(due, self._sample_if_due(connector, transaction, now))
        return due

    def _start_or_stop(
        self, connector: Connector, now: datetime, faults: Sequence[Fault], powered: bool
    ) -> None:
        connector.faulted = self.whole.faulted or any(
            fault.kind is FaultKind.CONNECTOR_FAULTED
            and fault.connector in (None, connector.number)
            for fault in faults
        )
        if connector.faulted or not powered:
            self.stop(connector, now, Reason.other if powered else Reason.reboot)
        elif connector.transaction is not None and now >= connector.gives_up_at:
            self.stop(connector, now, Reason.other)
            connector.finished = True
        elif connector.status == ChargePointStatus.preparing and self._starts_by_itself:
            id_tag = OWN_TAG if Quirk.STARTS_WITH_OWN_TAG in self.quirks else connector.id_tag
            if id_tag is not None and self._may_start(id_tag):
                self.start(connector, now, id_tag)

    def _may_start(self, id_tag: str) -> bool:
        asks = Quirk.ASKS_BEFORE_STARTING in self.quirks
        return not asks or self.connected or self.configuration.starts_offline(id_tag)

    def _give_up(self, connector: Connector, now: datetime) -> datetime:
        gives_up = Quirk.STOPS_ON_PAUSE in self.quirks and not connector.allowed_amps
        at = min(connector.gives_up_at, now + PAUSE_BORNE) if gives_up else FOREVER
        connector.gives_up_at = at
        return at

    def _share_out(self, busy: list[tuple[Connector, Transaction]], now: datetime) -> datetime:
        cap, due = self.store.cap(now)
        for connector, transaction in busy:
            profiles = self.store.for_transaction(connector.number, transaction.defaults_at_start)
            amps, changes = ruling(profiles, now, transaction.began)
            connector.allowed_amps = self.rated_amps if amps is None else min(amps, self.rated_amps)
            due = min(due, changes)
        left = inf if cap is None else cap
        modest_first = sorted((connector for connector, _ in busy), key=lambda c: c.allowed_amps)
        for served, connector in enumerate(modest_first):
            if Quirk.MAX_PROFILE_PER_CONNECTOR in self.quirks:
                connector.allowed_amps = self._signalled(min(connector.allowed_amps, left))
            else:
                fair_share = left / (len(busy) - served)
                connector.allowed_amps = self._signalled(min(connector.allowed_amps, fair_share))
                left = max(0.0, left - connector.allowed_amps)
        return due

    def _signalled(self, amps: float) -> float:
        """The pilot signal has no way to say less than the least current."""
        if Quirk.IGNORES_LIMITS in self.quirks:
            return self.rated_amps
        if 0 < amps < self.charger.min_amps - 1e-3 and not self.charger.dc:
            return self.charger.min_amps if Quirk.ROUNDS_UP_LOW_CURRENT in self.quirks else 0.0
        return amps

    def _doze(self, connector: Connector, now: datetime, faults: Sequence[Fault]) -> datetime:
        if Quirk.VEHICLE_SLEEPS_IN_PAUSE in self.quirks and now < connector.dozes_at:
            paused = not connector.allowed_amps
            connector.dozes_at = min(connector.dozes_at, now + DOZE_AFTER) if paused else FOREVER
        connector.asleep = now >= connector.dozes_at or any(
            fault.kind is FaultKind.VEHICLE_ASLEEP and fault.vehicle in (None, connector.vehicle)
            for fault in faults
        )
        return connector.dozes_at if connector.dozes_at > now else FOREVER

    def _sample_if_due(
        self, connector: Connector, transaction: Transaction, now: datetime
    ) -> datetime:
        if self._pinned_interval is not None and _is_at_rest(connector, transaction):
            transaction.sampled_at = FOREVER
            return FOREVER
        transaction.sampled_at = min(transaction.sampled_at, now)
        if now >= self._sample_after(transaction.sampled_at):
            self.sample(connector, now, ReadingContext.sample_periodic)
            transaction.sampled_at = now
            transaction.idle_at_kwh = None if connector.kw else connector.metered_kwh
            transaction.samples += 1
        return self._sample_after(transaction.sampled_at)

    def _sample_after(self, last: datetime) -> datetime:
        """Pinned chargers all sample in one instant, off the slot edges where limits change."""
        if (interval := self._pinned_interval) is not None:
            offset = interval * 2 / 3
            return floor_to(last - offset, interval) + offset + interval
        seconds = self.configuration.numbers[ConfigurationKey.meter_value_sample_interval]
        return last + timedelta(seconds=seconds) if seconds else FOREVER


def _is_at_rest(connector: Connector, transaction: Transaction) -> bool:
    """It is paused, and its last sample said so already."""
    paused = not connector.allowed_amps and not connector.kw
    return paused and transaction.idle_at_kwh == connector.metered_kwh
