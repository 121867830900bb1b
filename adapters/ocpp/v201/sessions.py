"""TransactionEvents and statuses, as the starts, samples, stops and statuses that the core knows.

A transaction may begin with a cable or a card, long before it has an EVSE or the right to charge.
The core hears of it once it has an EVSE, and either a token or power.
"""

from collections import defaultdict, deque
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta

from adapters.ocpp.clock import is_stopped
from adapters.ocpp.common.meter import Meter, Moment
from adapters.ocpp.common.post import Post
from adapters.ocpp.lenient import Fields
from adapters.ocpp.v201.events import TransactionEvent
from adapters.ocpp.v201.evses import CHARGING_STATES, Evse
from agent.core.estimated.bays import Bay
from agent.events import (
    Event,
    NeedHeard,
    StatusChanged,
    TagShown,
    TransactionStarted,
    TransactionStopped,
)

# More than can be waiting at one charger.
_REMEMBERED = 32
_REPORTED_WITHIN = timedelta(seconds=30)
_UNSAMPLED_AFTER = timedelta(minutes=1)


@dataclass
class _Waiting:
    """A transaction that the core has not heard of."""

    # None if we missed its start.
    start: TransactionEvent | None
    evse: int | None = None
    tag: str = ""
    may_charge: bool = False
    moments: list[Moment] = field(default_factory=list)

    @property
    def registers_kwh(self) -> list[float]:
        return [it.register_kwh for _, it in self.moments if it.register_kwh is not None]

    @property
    def has_drawn(self) -> bool:
        registers = self.registers_kwh
        return any(it.power_kw for _, it in self.moments) or registers[-1:] > registers[:1]


class Sessions:
    def __init__(self, post: Post, bays: list[Bay]) -> None:
        self._post = post
        self.meter = Meter(post)
        self._evses: dict[int, Evse] = defaultdict(Evse)
        self._told: dict[int, str] = {}
        self._waiting: dict[str, _Waiting] = {}
        self._expected: deque[tuple[int, datetime]] = deque(maxlen=_REMEMBERED)
        # By EVSE, for the transaction on it.
        self._latest: dict[int, TransactionEvent] = {}
        self._tags: dict[int, str] = {}
        self._sample_due: dict[int, datetime] = {}
        self._needs: dict[int, NeedHeard] = {}
        for number, bay in enumerate(bays, 1):
            if bay.state.status in (*CHARGING_STATES.values(), "Finishing"):
                self._evses[number].activity = bay.state.status

    def is_empty(self, evse: int) -> bool:
        return self._evses[evse].status == "Available"

    def plug_in_use(self, evse: int) -> int:
        return self._evses[evse].plug_in_use

    def booted(self) -> None:
        self._waiting.clear()
        for number, evse in self._evses.items():
            if self._post.transactions.running_on(number) is None:
                evse.activity = "Preparing"

    def status(self, number: int, plug: int, status: str, now: datetime) -> list[Event]:
        evse = self._evses[number]
        evse.reported(plug, status, now)
        if evse.status == "Available":
            self._post.transactions.vacate(number)
            evse.activity = "Preparing"
            self._needs.pop(number, None)
        self._told.pop(number, None)
        return self._new_status(number, now)

    def place(self, name: str, evse: int) -> None:
        if name and self._post.transactions.id_named(name) is None:
            self._waiting.setdefault(name, _Waiting(None)).evse = evse

    def expect_report(self, evse: int, now: datetime) -> None:
        self._expected.append((evse, now + _REPORTED_WITHIN))

    def _asked_for(self, event: TransactionEvent, now: datetime) -> int | None:
        """The EVSE for which we triggered this event. They come in the order of our calls."""
        while event.trigger == "trigger" and not event.offline and self._expected:
            evse, until = self._expected.popleft()
            if now <= until:
                return evse
        return None

    def need(self, need: NeedHeard) -> list[Event]:
        if self._post.transactions.running_on(need.connector.number) is not None:
            return [need]
        self._needs[need.connector.number] = need
        return []

    def sampled(self, evse: int, now: datetime) -> None:
        pace = timedelta(seconds=self._post.ocpp.meter_seconds)
        self._sample_due[evse] = now + max(_UNSAMPLED_AFTER, 2 * pace)

    def unsampled(self, now: datetime) -> list[int]:
        """Some send their events with no meter values, and sample only when asked."""
        due = [
            evse
            for evse, at in self._sample_due.items()
            if at <= now and self._evses[evse].status == "Charging"
        ]
        for evse in due:
            self.sampled(evse, now)
        return due

    def take(self, call: Fields, tag: str, now: datetime) -> list[Event]:
        post, event = self._post, TransactionEvent.read(call, tag, self._post.clock, now)
        if not event.name:
            return []
        if (asked_for := self._asked_for(event, now)) and not event.evse:
            event = replace(event, evse=asked_for)
        post.clock.compare(None if event.offline else event.stamp, now)
        events = post.spoke_of(event.evse or 0, now)
        if self._begins(event, now):
            self._waiting[event.name] = _Waiting(event if event.kind == "started" else None)
            if len(self._waiting) > _REMEMBERED:
                del self._waiting[next(iter(self._waiting))]
        if event.name in self._waiting:
            return events + self._of_waiting(event, now)
        transaction_id = post.transactions.id_named(event.name)
        assert transaction_id is not None
        evse = post.transactions.last_connector_of(transaction_id) or 0
        moments = self.meter.moments(event.meter_values, evse, now)
        return events + self._of_known(event, transaction_id, moments, now)

    def _begins(self, event: TransactionEvent, now: datetime) -> bool:
        """A reboot may bring the same name again, and only its start's time is then new."""
        transactions = self._post.transactions
        known = transactions.id_named(event.name)
        if event.kind != "started":
            return known is None and event.name not in self._waiting
        if known is None:
            return event.name not in self._waiting or self._waiting[event.name].start is not None
        is_running = transactions.connector_of(known) is not None
        if transactions.id_of("", event.name) == known:
            # Its later events have overtaken this one.
            return not (is_running or event.offline)
        is_repeat = transactions.id_of(event.written_at, event.name) is not None
        return not (is_repeat and (is_running or event.offline or not is_stopped(event.stamp, now)))

    def _of_waiting(self, event: TransactionEvent, now: datetime) -> list[Event]:
        post, waiting = self._post, self._waiting[event.name]
        is_new_tag = event.tag and not waiting.tag and not event.deauthorises
        waiting.tag = event.tag if is_new_tag else waiting.tag
        waiting.may_charge |= event.state in CHARGING_STATES or event.authorises
        waiting.evse = event.evse if event.evse in post.numbers else waiting.evse
        moments = self.meter.moments(event.meter_values, waiting.evse or 0, now)
        earlier, waiting.moments = waiting.moments, [*waiting.moments[:1], *moments]
        waiting.moments = waiting.moments if moments else earlier
        if not event.evse and (event.state in CHARGING_STATES or waiting.has_drawn):
            waiting.evse = waiting.evse or self._only_candidate()
        if event.kind == "ended":
            del self._waiting[event.name]
        if (evse := waiting.evse) is None:
            shown = is_new_tag and not event.offline
            return [TagShown(now, post.at(0), event.tag)] if shown else []
        if waiting.start is None and self._is_history(event, evse, waiting):
            return []
        if not (waiting.tag or waiting.may_charge or waiting.has_drawn):
            if post.transactions.running_on(evse) is None or waiting.start is not None:
                self._follow(event, evse, now)
            return self._new_status(evse, now, history=event.offline)
        self._waiting.pop(event.name, None)
        started = self._started(event, evse, waiting, now)
        events = self._of_known(event, started.transaction_id, waiting.moments, now)
        need = self._needs.pop(evse, None)
        return [started, *events, *([replace(need, at=now)] if need else [])]

    def _only_candidate(self) -> int | None:
        """For a transaction whose EVSE was named only in an event that we missed."""
        numbers, running_on = self._post.numbers, self._post.transactions.running_on
        free = [n for n in numbers if running_on(n) is None and not self.is_empty(n)]
        return numbers[0] if len(numbers) == 1 else free[0] if len(free) == 1 else None

    def _is_history(self, event: TransactionEvent, evse: int, waiting: _Waiting) -> bool:
        """The tail of an old transaction must not end the one that is running now."""
        is_busy = self._post.transactions.running_on(evse) is not None
        if event.kind == "ended":
            return is_busy or not waiting.has_drawn
        return is_busy and event.offline

    def _started(
        self, event: TransactionEvent, evse: int, waiting: _Waiting, now: datetime
    ) -> TransactionStarted:
        post, start = self._post, waiting.start
        stamps = [stamp for stamp, _ in waiting.moments[:1] if stamp and waiting.has_drawn]
        observed_at = post.clock.believed(stamps[0] if stamps else event.stamp, now)
        transaction_id, fingerprint = post.transactions.start(
            evse,
            start.written_at if start else "",
            observed_at or now,
            dated=start is not None and not is_stopped(start.stamp, now),
            name=event.name,
        )
        register_kwh = next(iter(waiting.registers_kwh), None)
        most_periods = post.most_periods.get(evse) if evse in self._needs else None
        self.meter.start(evse, register_kwh)
        post.most_periods |= {evse: most_periods} if most_periods else {}
        self._latest.pop(evse, None)
        self._tags[evse], self._sample_due[evse] = waiting.tag, now
        self._evses[evse].activity, self._evses[evse].cut_at = "Preparing", None
        return TransactionStarted(
            now, post.at(evse), transaction_id, waiting.tag, register_kwh, observed_at, fingerprint
        )

    def _of_known(
        self, event: TransactionEvent, transaction_id: int, moments: list[Moment], now: datetime
    ) -> list[Event]:
        post, transactions = self._post, self._post.transactions
        evse = transactions.last_connector_of(transaction_id)
        if evse and not event.offline and event.kind == "updated" and event.state != "idle":
            transactions.resume(evse, transaction_id)
        is_running = transactions.connector_of(transaction_id) is not None
        events = (
            self._of_running(event, evse, transaction_id, moments, now)
            if evse and is_running
            else []
        )
        if event.kind == "ended":
            transactions.stop(transaction_id)
            ends = [
                it for _, it in moments if it.register_kwh and it.context != "transaction.begin"
            ]
            last = max(reversed(ends), key=lambda it: it.context == "transaction.end", default=None)
            stop = TransactionStopped(
                now,
                post.charger.id,
                transaction_id,
                last and last.register_kwh,
                post.clock.believed(event.stamp, now),
                interrupted=event.is_interruption,
                unplugged=event.is_unplugging,
            )
            events.append(stop)
        if evse and is_running:
            events += self._new_status(evse, now, history=event.offline)
        return events

    def _of_running(
        self,
        event: TransactionEvent,
        evse: int,
        transaction_id: int,
        moments: list[Moment],
        now: datetime,
    ) -> list[Event]:
        events: list[Event] = []
        names_another = event.kind == "ended" or event.deauthorises
        if event.tag and event.tag != self._tags.get(evse) and not names_another:
            self._tags[evse] = event.tag
            events.append(TagShown(now, self._post.at(evse), event.tag))
        is_stale = evse in self._latest and event.precedes(self._latest[evse])
        if not is_stale or event.kind == "ended":
            self._latest[evse] = replace(event, meter_values=None)
            self._follow(event, evse, now)
        if event.offline or is_stale or event.kind == "ended":
            # Its energy counts, but it is not what is being drawn now.
            moments = [(stamp, it._replace(power_kw=None)) for stamp, it in moments]
        if event.kind == "ended":
            moments = [(stamp, it._replace(register_kwh=None)) for stamp, it in moments[-1:]]
        if any(it.context != "transaction.begin" for _, it in moments):
            self.sampled(evse, now)
        return events + self.meter.events(moments, evse, transaction_id, now)

    def _follow(self, event: TransactionEvent, number: int, now: datetime) -> None:
        evse, unplugged = self._evses[number], event.state == "idle"
        if event.kind == "ended":
            evse.activity = "Preparing" if evse.status == "Available" else "Finishing"
            by_hand = event.reason in ("", "local", "evdisconnected")
            evse.cut_at = None if by_hand or event.offline or not event.state or unplugged else now
            if unplugged and not event.offline:
                evse.emptied()
            return
        if event.state in CHARGING_STATES:
            evse.activity = CHARGING_STATES[event.state]
        elif event.state:
            evse.activity = "Finishing" if event.deauthorises else "Preparing"
        is_cabled = event.trigger == "cablepluggedin" or (event.state and not unplugged)
        if is_cabled and not event.offline:
            evse.occupied(event.plug)

    def _new_status(self, number: int, now: datetime, *, history: bool = False) -> list[Event]:
        status = self._evses[number].status
        is_past = history and status in CHARGING_STATES.values()
        if status is None or status == self._told.get(number) or is_past:
            return []
        self._told[number] = status
        return [StatusChanged(now, self._post.at(number), status)]
