"""The simulated charger as the yard and the network see it.

Every method takes the time. After any of them, ask `next_call` for what it has to say, read
`offered_amps` again, and connect or disconnect it if `online` differs from `connected`.
Nothing else changes before `next_change`.
"""

from collections.abc import Callable, Sequence
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

from ocpp.v16.enums import (
    Action,
    AuthorizationStatus,
    ChargePointErrorCode,
    ChargePointStatus,
    ConfigurationKey,
    Reason,
    RegistrationStatus,
    ResetStatus,
)

from planner.site import Charger
from simulators.charger import requests
from simulators.charger.connector import Connector, Transaction
from simulators.charger.faults import Fault, FaultKind
from simulators.charger.messages import Answer, Call, Payload
from simulators.charger.meter import Meter
from simulators.charger.outbox import Letter
from simulators.charger.profiles import FOREVER
from simulators.charger.quirks import Quirk, Quirks
from simulators.charger.station import Station
from simulators.yard.outlet import Outlet

BOOT_TIME = timedelta(minutes=1)
SLOW_REDIAL = timedelta(minutes=12)
_REPLIES_BETWEEN_GARBLED = 5
_OLD_TRANSACTION_ID = 987_654
_UTC = ZoneInfo("UTC")
_IDENTITY = {"chargePointVendor": "depotwatt", "chargePointModel": "simulated"}
_NO_ERROR = ChargePointErrorCode.no_error
_ALL_IS_WELL = {"connectorId": 0, "status": ChargePointStatus.available, "errorCode": _NO_ERROR}


class SimulatedCharger(Outlet):
    """On a fast clock, `meter_seconds` keeps it cheap.

    It pins the meter interval, and stops heartbeats and the samples of a long pause.
    """

    version = "1.6"

    def __init__(
        self,
        charger: Charger,
        now: datetime,
        quirks: Quirks = frozenset(),
        faults: Sequence[Fault] = (),
        meter_seconds: float | None = None,
        zone: ZoneInfo = _UTC,
    ) -> None:
        self.id, self.quirks = charger.id, quirks
        self._station = Station(Meter(charger, quirks, zone, now), meter_seconds)
        self._outbox = self._station.outbox
        self._beats = meter_seconds is None
        self._faults = [fault for fault in faults if fault.charger in (None, charger.id)]
        self._kinds: set[FaultKind] = set()
        self._active: list[Fault] = []
        self._now = self._due = self._faults_change = now
        self._boots_until = self._dials_at = self._spoke_at = now
        self._owes_boot_at = None if Quirk.SKIPS_BOOT in quirks else now
        self._requests = 0
        if Quirk.STOPS_OLD_TRANSACTION in quirks:
            self._stop_old_transaction(now - timedelta(days=3))

    @property
    def connected(self) -> bool:
        return self._station.connected

    # The cables

    def hear_battery(self, connector: int, soc_percent: Callable[[], float]) -> None:
        self._station.connector(connector).soc_percent = soc_percent

    def plug(self, now: datetime, connector: int, id_tag: str | None, vehicle: str = "") -> None:
        self.unplug(now, connector)
        outlet = self._station.connector(connector)
        outlet.plugged, outlet.id_tag, outlet.vehicle = True, id_tag, vehicle
        self._queue_status(outlet)
        self._update()

    def unplug(self, now: datetime, connector: int) -> None:
        self._catch_up(now)
        outlet = self._station.connector(connector)
        if not outlet.plugged:
            return
        outlet.draw(self._now, 0.0)
        self._station.stop(outlet, self._now, Reason.ev_disconnected)
        outlet.plugged = outlet.finished = outlet.asleep = False
        outlet.dozes_at = FOREVER
        self._queue_status(outlet)
        self._update()

    def offered_amps(self, now: datetime, connector: int) -> float:
        self._catch_up(now)
        outlet = self._station.connector(connector)
        return 0.0 if outlet.asleep else outlet.allowed_amps

    def draw(self, now: datetime, connector: int, kw: float) -> None:
        self._catch_up(now)
        self._station.connector(connector).draw(self._now, kw)

    def register_kwh(self, now: datetime, connector: int) -> float:
        """What has truly flowed, whatever its meter values say."""
        return self._station.connector(connector).register_kwh(now)

    def next_change(self, now: datetime) -> datetime | None:
        self._catch_up(now)
        return None if self._due == FOREVER else self._due

    # The link

    def online(self, now: datetime) -> bool:
        """Whether it wants a socket."""
        self._catch_up(now)
        cut_off = FaultKind.CHARGER_OFFLINE in self._kinds
        return not cut_off and self._now >= max(self._boots_until, self._dials_at)

    def silent(self, now: datetime) -> bool:
        self._catch_up(now)
        return FaultKind.CHARGER_SILENT in self._kinds

    def connect(self, now: datetime) -> None:
        self._catch_up(now)
        for letter in self._outbox.letters:
            letter.offline |= not self.connected
        self._station.connected, self._spoke_at = True, self._now
        self._update()

    def disconnect(self, now: datetime) -> None:
        self._catch_up(now)
        if not self.connected:
            return
        self._station.connected = False
        for letter in (self._outbox.unanswered, *self._outbox.letters):
            if letter is not None and letter.action == Action.status_notification:
                self._station.connector(letter.payload["connectorId"]).reported_status = ""
        self._outbox.link_broke()
        if Quirk.DROPS_PROFILES_OFFLINE in self.quirks:
            self._station.store.profiles = []
        if Quirk.SLOW_REDIAL in self.quirks:
            self._dials_at = self._now + SLOW_REDIAL
        self._update()

    def reboot(self, now: datetime) -> None:
        self._catch_up(now)
        self._power_off(self._now + BOOT_TIME)
        self._update()

    # The conversation

    def handle(self, now: datetime, action: str, payload: Payload) -> Answer:
        if self.silent(now) or self._now < self._boots_until:
            return None
        changed = payload.get("key") if action == Action.change_configuration else None
        probed = changed == ConfigurationKey.meter_values_sampled_data
        if probed and Quirk.REBOOTS_ON_MEASURANDS in self.quirks:
            self.reboot(now)
            return None
        answer = requests.answer(self._station, self._now, action, payload)
        if action == Action.reset and answer == {"status": ResetStatus.accepted}:
            self._power_off(self._now + BOOT_TIME)
        self._update()
        self._requests += 1
        garbles = self._requests % _REPLIES_BETWEEN_GARBLED == 0
        return None if garbles and Quirk.GARBLED_REPLIES in self.quirks else answer

    def next_call(self, now: datetime) -> Call | None:
        """None until the last one is `answered`."""
        if self.silent(now) or not self.connected or self._outbox.unanswered is not None:
            return None
        if self._now < self._boots_until or (letter := self._next_letter()) is None:
            return None
        self._outbox.unanswered, self._spoke_at = letter, self._now
        self._due = min(self._due, self._heartbeat_at())
        return self._worded(letter)

    def _worded(self, letter: Letter) -> Call:
        return letter.call()

    def answered(self, now: datetime, answer: Answer) -> None:
        self._catch_up(now)
        letter, self._outbox.unanswered = self._outbox.unanswered, None
        if letter is None:
            return
        if letter.action == Action.boot_notification:
            self._booted(answer if isinstance(answer, dict) else {})
        elif not isinstance(answer, dict):
            self._outbox.try_again(letter, self._now)
        elif letter.action == Action.start_transaction and letter.transaction is not None:
            self._started(letter.transaction, answer)
        else:
            return
        self._update()

    def withdraw_call(self) -> None:
        """The unanswered call will be made again."""
        self._outbox.put_back()

    def _next_letter(self) -> Letter | None:
        if self._owes_boot_at is not None:
            is_due = self._now >= self._owes_boot_at
            return Letter(Action.boot_notification, _IDENTITY) if is_due else None
        if letter := self._outbox.take(self._now):
            return letter
        # Statuses are read last, so that those a change only passes through are never sent.
        for outlet in (self._station.whole, *self._station.connectors):
            self._queue_status(outlet)
        if letter := self._outbox.take(self._now):
            return letter
        return Letter(Action.heartbeat, {}) if self._now >= self._heartbeat_at() else None

    def _queue_status(self, outlet: Connector) -> None:
        status = outlet.status
        if status == outlet.reported_status or not self.connected or self._owes_boot_at:
            return
        outlet.reported_status = status
        error = ChargePointErrorCode.ground_failure if outlet.faulted else _NO_ERROR
        payload = {
            "connectorId": outlet.number,
            "status": status,
            "errorCode": error,
            "timestamp": self._station.meter.stamp(self._now),
        }
        self._outbox.letters.append(Letter(Action.status_notification, payload))
        if outlet.number and Quirk.CHARGER_ALWAYS_AVAILABLE in self.quirks:
            self._outbox.letters.append(Letter(Action.status_notification, payload | _ALL_IS_WELL))

    def _booted(self, answer: Payload) -> None:
        interval = answer.get("interval")
        if answer.get("status") != RegistrationStatus.accepted:
            self._owes_boot_at = self._now + timedelta(seconds=interval or 60)
            return
        self._owes_boot_at = None
        if interval:
            self._station.configuration.numbers[ConfigurationKey.heartbeat_interval] = interval

    def _started(self, transaction: Transaction, answer: Payload) -> None:
        transaction.id = answer.get("transactionId", -1)
        if answer.get("idTagInfo", {}).get("status") == AuthorizationStatus.accepted:
            return
        for outlet in self._station.connectors:
            if outlet.transaction is transaction:
                self._station.stop(outlet, self._now, Reason.de_authorized)
                outlet.finished = True

    def _stop_old_transaction(self, ended: datetime) -> None:
        old = Transaction("", ended, 0.0, [], ended, id=_OLD_TRANSACTION_ID)
        payload = {"meterStop": 0, "timestamp": self._station.meter.stamp(ended)}
        self._outbox.letters.append(Letter(Action.stop_transaction, payload, old))

    # Time

    def _catch_up(self, now: datetime) -> None:
        while self._due <= now:
            self._now = self._due
            self._update()
        self._now = max(self._now, now)

    def _update(self) -> None:
        now = self._now
        if now >= self._faults_change:
            self._follow_faults(now)
        due = self._station.run(now, self._active, powered=now >= self._boots_until)
        timers = (
            due,
            self._faults_change,
            self._boots_until,
            self._dials_at,
            self._heartbeat_at(),
            self._owes_boot_at,
            self._outbox.held_until,
        )
        self._due = min((at for at in timers if at is not None and at > now), default=FOREVER)

    def _follow_faults(self, now: datetime) -> None:
        self._faults = [fault for fault in self._faults if fault.span.until > now]
        self._active = [fault for fault in self._faults if fault.span.start <= now]
        self._kinds = {fault.kind for fault in self._active}
        edges = (f.span.start if f.span.start > now else f.span.until for f in self._faults)
        self._faults_change = min(edges, default=FOREVER)
        for fault in self._active:
            if fault.kind is FaultKind.CHARGER_REBOOTING:
                self._power_off(fault.span.until)

    def _power_off(self, until: datetime) -> None:
        self._boots_until = max(self._boots_until, until)
        self._owes_boot_at = None if Quirk.SKIPS_BOOT in self.quirks else until
        for outlet in (self._station.whole, *self._station.connectors):
            outlet.reported_status, outlet.finished = "", False
        if Quirk.FORGETS_PROFILES_ON_REBOOT in self.quirks:
            self._station.store.profiles = []

    def _heartbeat_at(self) -> datetime:
        seconds = self._station.configuration.numbers[ConfigurationKey.heartbeat_interval]
        if not (self._beats and self.connected and seconds):
            return FOREVER
        lateness = 1.5 if Quirk.LATE_HEARTBEATS in self.quirks else 1.0
        return self._spoke_at + timedelta(seconds=seconds * lateness)
