"""Commissioning one charger: a safe default, a lower limit as a test, and the default again."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from math import inf
from typing import Literal, NamedTuple

from adapters.ocpp.common.link import Link
from adapters.ocpp.common.speech import Clearance
from adapters.ocpp.lenient import fields, number, objects, status_of, word
from agent.commands import ProfileCommand, SetDefault, SetLease, Setpoint
from agent.core.estimated.bays import Bay, bay_at, tolerance_kw
from depotwatt.commissioning.stand_in import StandIn, wait_for
from planner.site import Charger, Connector

# The set-up clears other profiles, so a test waits for it. Each unanswered step takes 3 s.
_SETUP_SECONDS = 30
# The set-up has asked for the status, so it comes at once or not at all.
_STATUS_SECONDS = 2
# A vehicle follows a limit in a few seconds, long before the charger's own next sample.
_TRIGGER_EVERY_SECONDS = 2
# Should we be killed, a test on a running vehicle ends by itself.
_TEST_LEASE = timedelta(minutes=2)

Verdict = Literal[
    "metered", "reported", "accepted", "unconfirmed", "ignored", "refused", "unanswered"
]


def limit_text(charger: Charger, amps: float) -> str:
    """Nobody sets a DC charger by the amps of its supply."""
    kw = amps * charger.kw_per_amp() * charger.delivered_share
    return f"{kw:.1f} kW" if charger.dc else f"{amps:g} A"


class LimitTest(NamedTuple):
    connector: int
    verdict: Verdict
    text: str

    @property
    def passed(self) -> bool:
        return self.verdict in ("metered", "reported", "accepted")


@dataclass
class Finding:
    link: Link
    # As the site file has it.
    listed: Charger
    connected: bool = False
    tests: list[LimitTest] = field(default_factory=list)
    # By connector: the lasting limit that it was left with.
    left_amps: dict[int, float] = field(default_factory=dict)

    @property
    def passed(self) -> bool:
        complete = len(self.tests) == len(self.left_amps) == self.link.charger.connectors
        return complete and all(test.passed for test in self.tests)


class Examination:
    def __init__(
        self, stand_in: StandIn, charger: Charger, watch_seconds: float, say: Callable[[str], None]
    ) -> None:
        self._stand_in = stand_in
        self._watch_seconds = watch_seconds
        self._say = say
        self._link = stand_in.links[charger.id]
        self._test_leases: list[SetLease] = []
        self._owes_defaults = False
        self.finding = Finding(self._link, charger)

    @property
    def _charger(self) -> Charger:
        """As it has shown itself to be."""
        return self._link.charger

    @property
    def _connectors(self) -> list[Connector]:
        return [c for c in self._stand_in.depot.site.connectors if c.charger == self._charger.id]

    async def run(self, wait_seconds: float) -> None:
        """A charger that drops out or reboots meanwhile is tried again, while there is time."""
        link, interruptions, name = self._link, self._stand_in.interruptions, self._charger.id
        deadline = time.monotonic() + wait_seconds
        while await wait_for(lambda: link.online, deadline - time.monotonic()):
            self._say(f"{name} connected")
            self.finding.connected = self._owes_defaults = True
            await self._install_defaults()
            await wait_for(lambda: link.is_set_up or not link.online, _SETUP_SECONDS)
            if len(self.finding.left_amps) < link.charger.connectors:
                await self._install_defaults()
            before = interruptions[name]
            self.finding.tests = [await self._test(connector) for connector in self._connectors]
            await self.take_limits_back()
            if (link.online and interruptions[name] == before) or time.monotonic() > deadline:
                self._say(f"{name} {'passed' if self.finding.passed else 'failed'}")
                return

    async def take_limits_back(self) -> None:
        if not self._owes_defaults:
            return
        for lease in self._test_leases:
            now, amps = self._stand_in.now(), self._stand_in.defaults[lease.connector].amps
            await self._stand_in.command(
                self._lease(lease.connector, lease.transaction_id, amps, now)
            )
        self._test_leases.clear()
        await self._install_defaults()
        self._owes_defaults = False

    async def _install_defaults(self) -> None:
        for connector in self._connectors:
            answer = await self._stand_in.command(self._stand_in.defaults[connector])
            self._note_default(answer.in_force or answer.profile, answer.outcome)

    def _note_default(self, command: ProfileCommand, outcome: str) -> None:
        if isinstance(command, SetDefault) and outcome == "accepted":
            self.finding.left_amps[command.connector.number] = command.amps

    async def _test(self, connector: Connector) -> LimitTest:
        drawn_kw = await self._draw_kw(connector)
        command, amps = self._test_command(connector, drawn_kw)
        answer = await self._stand_in.command(command)
        self._note_default(answer.in_force or command, answer.outcome)
        verdict: Verdict
        if answer.outcome == "unknown" or not self._link.online:
            verdict, text = "unanswered", f"no answer to a limit of {self._said(amps)}"
        elif answer.outcome == "refused":
            verdict, text = "refused", "refused every limit; switch smart charging on in it"
        elif drawn_kw:
            verdict, text = await self._watch_meter(connector, amps, drawn_kw)
        else:
            verdict, text = await self._ask_for_schedule(command, amps)
        return LimitTest(connector.number, verdict, text)

    def _test_command(self, connector: Connector, drawn_kw: float) -> tuple[ProfileCommand, float]:
        """The test only ever lowers the limit."""
        least_kw, transaction = self._charger.least_kw(), self._bay(connector).state.transaction
        amps = min(self._charger.min_amps, self._stand_in.defaults[connector].amps)
        if transaction is None or not drawn_kw:
            return SetDefault(connector, amps), amps
        if drawn_kw < least_kw + 2 * tolerance_kw(least_kw):
            amps = 0.0
        self._test_leases.append(self._lease(connector, transaction.id, amps, self._stand_in.now()))
        return self._test_leases[-1], amps

    def _lease(
        self, connector: Connector, transaction_id: int, amps: float, now: datetime
    ) -> SetLease:
        setpoints = (Setpoint(now, amps),)
        return SetLease(
            connector, transaction_id, setpoints, now + _TEST_LEASE, self._charger.phases
        )

    async def _draw_kw(self, connector: Connector) -> float:
        """What a vehicle is drawing there, if that is enough for a test to show."""
        await wait_for(lambda: self._bay(connector).state.status != "Unknown", _STATUS_SECONDS)
        if (
            self._bay(connector).state.status != "Charging"
            and not self._bay(connector).draw.power_kw
        ):
            return 0.0
        await self._meter_until(connector, lambda bay: bay.draw.power_kw > 0)
        bay = self._bay(connector)
        floor_kw = 0.0 if bay.state.transaction else self._charger.least_kw()
        return (
            bay.draw.power_kw if bay.draw.power_kw > floor_kw + 2 * tolerance_kw(floor_kw) else 0.0
        )

    async def _watch_meter(
        self, connector: Connector, amps: float, drawn_kw: float
    ) -> tuple[Verdict, str]:
        since, limit_kw = self._stand_in.now(), amps * self._charger.kw_per_amp()

        def has_fallen(bay: Bay) -> bool:
            return bay.draw.power_kw <= limit_kw + tolerance_kw(limit_kw)

        fell = await self._meter_until(connector, has_fallen)
        bay = self._bay(connector)
        if fell:
            change = f"the draw fell from {drawn_kw:.1f} to {bay.draw.power_kw:.1f} kW"
            return "metered", f"{self._said(amps)} took effect: {change}"
        if bay.draw.power_at is None or bay.draw.power_at < since:
            return "accepted", f"accepted {self._said(amps)}, but sent no meter value to show it"
        return "ignored", f"accepted {self._said(amps)}, but still draws {bay.draw.power_kw:.1f} kW"

    async def _meter_until(self, connector: Connector, condition: Callable[[Bay], bool]) -> bool:
        trigger = self._link.speech.trigger("MeterValues", connector.number)
        assert trigger is not None
        deadline = time.monotonic() + self._watch_seconds
        while self._link.online and (left := deadline - time.monotonic()) > 0:
            await self._stand_in.central.ask(self._charger.id, trigger)
            seconds = min(left, _TRIGGER_EVERY_SECONDS)
            if await wait_for(lambda: condition(self._bay(connector)), seconds):
                return True
        return False

    async def _ask_for_schedule(self, command: ProfileCommand, amps: float) -> tuple[Verdict, str]:
        reported = await self._reported_amps(command.connector)
        if reported not in (None, inf) and abs((reported or 0.0) - amps) >= 1:
            # Something lies over our profile that the set-up's careful clearing did not reach.
            await self._stand_in.central.ask(self._charger.id, self._link.speech.clear(Clearance()))
            await self._install_defaults()
            await self._stand_in.command(command)
            reported = await self._reported_amps(command.connector)
        if reported is None:
            return (
                "accepted",
                f"accepted {self._said(amps)}; not measured, as no vehicle is drawing",
            )
        if reported == inf:
            # Some work a schedule out only for a transaction.
            cure = "test it again with a vehicle drawing"
            return (
                "unconfirmed",
                f"accepted {self._said(amps)}, but its own schedule shows no limit; {cure}",
            )
        if abs(reported - amps) >= 1:
            own = self._said(round(reported))
            return "accepted", f"accepted {self._said(amps)}, but its own schedule says {own}"
        return "reported", f"{self._said(amps)} is in its own schedule; no vehicle is drawing"

    async def _reported_amps(self, connector: Connector) -> float | None:
        call = self._link.speech.composite_schedule(
            connector.number, 60, "W" if self._charger.dc else None
        )
        result = await self._stand_in.central.ask(self._charger.id, call)
        schedule = fields(fields(result).get("chargingschedule") or fields(result).get("schedule"))
        periods = objects(schedule.get("chargingscheduleperiod"))
        limit = number(periods[0].get("limit")) if periods else None
        if limit is None or status_of(result) != "accepted":
            return None
        if limit < 0:
            return inf  # It knows of no limit.
        charger = self._charger
        if word(schedule.get("chargingrateunit")) == "w":
            return limit / 1000 / charger.delivered_share / charger.kw_per_amp()
        return None if charger.dc else limit

    def _said(self, amps: float) -> str:
        return limit_text(self._charger, amps)

    def _bay(self, connector: Connector) -> Bay:
        return bay_at(self._stand_in.depot, connector)
