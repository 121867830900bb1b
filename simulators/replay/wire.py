"""What a WebSocket does between a simulated charger and the central system's `Link`."""

import logging
from datetime import datetime, timedelta

from adapters.ocpp.transport.calls import Call, Unsupported
from adapters.ocpp.transport.connection import SILENT_HEARTBEATS, Patience
from adapters.ocpp.transport.dialect import Link
from agent.events import Event
from simulators.charger.device import SimulatedCharger
from simulators.charger.messages import CallError

_PATIENCE = Patience()

# What the adapter would log about a charger, a replay shows as the agent's alerts.
logging.getLogger("adapters.ocpp").addHandler(logging.NullHandler())


class Wire:
    def __init__(self, charger: SimulatedCharger, lag: timedelta, heartbeat_seconds: int) -> None:
        self.charger = charger
        # None while no agent runs.
        self.link: Link | None = None
        self._lag = lag
        self._longest_silence = timedelta(seconds=SILENT_HEARTBEATS * heartbeat_seconds)
        self._dropped_at: datetime | None = None
        # Our call on its way, and when it arrives. With no call, when we stop waiting.
        self._call: Call | None = None
        self._call_due: datetime | None = None

    def next_change(self, now: datetime) -> datetime | None:
        changes = (self.charger.next_change(now), self._dropped_at, self._call_due)
        return min((at for at in changes if at is not None and at > now), default=None)

    def exchange(self, now: datetime) -> list[Event]:
        """Carry all that either side has to say."""
        events = self._dial(now)
        while (link := self.link) is not None and self.charger.connected:
            heard = self._carry_theirs(link, now)
            if heard is None:
                heard = self._carry_ours(link, now)
            if heard is None:
                break
            events += heard + self._dial(now)
        return events

    def _dial(self, now: datetime) -> list[Event]:
        charger, link = self.charger, self.link
        silent = charger.silent(now)
        self._dropped_at = (self._dropped_at or now + self._longest_silence) if silent else None
        given_up = self._dropped_at is not None and self._dropped_at <= now
        wanted = link is not None and charger.online(now) and not given_up
        if wanted == charger.connected:
            return []
        self._call = self._call_due = None
        if link is not None and wanted:
            charger.connect(now)
            return link.connected(now, charger.version)
        charger.disconnect(now)
        return [] if link is None else link.lost(now)

    def _carry_theirs(self, link: Link, now: datetime) -> list[Event] | None:
        if (call := self.charger.next_call(now)) is None:
            return None
        try:
            reply, events = link.receive(call.action, call.payload, now)
        except Unsupported as refusal:
            self.charger.answered(now, CallError(refusal.code, str(refusal)))
            return []
        self.charger.answered(now, reply)
        return events

    def _carry_ours(self, link: Link, now: datetime) -> list[Event] | None:
        if self._call_due is None:
            self._call = link.next_call(now)
            self._call_due = None if self._call is None else now + self._lag
        if self._call_due is None or self._call_due > now:
            return None
        call, self._call, self._call_due = self._call, None, None
        if call is None:
            return link.timeout(now)
        answer = self.charger.handle(now, call.action, call.payload)
        if answer is None:
            seconds = _PATIENCE.setup if link.awaits_setup else _PATIENCE.call
            self._call_due = now + timedelta(seconds=seconds)
            return []
        if isinstance(answer, CallError):
            return link.error(answer.code, now)
        return link.result(answer, now)
