"""Whatever happens, and in whatever order chargers answer, their worst case fits the limit.

The chargers here keep their own books and their own clocks, and know nothing of how the guard
reckons. The meter may say anything.
"""

from datetime import timedelta

from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule

from agent import events
from agent.commands import Replan, SetDefault, SetLease
from agent.core.step import step
from agent.redating import redated
from agent.state import empty_depot
from planner.calendar import DAY, HOUR, MINUTE, slot_starts
from planner.plan import Plan, Session
from planner.series import DailySeries
from planner.site import Connector
from tests.support.sites import ZONE, at, small_site

BUILDING = DailySeries(ZONE, (0, 1290, 1365), (8.0, 20.0, 12.0))
FLAT = DailySeries(ZONE, (0,), (12.0,))
KW_PER_AMP = 0.24
LONGEST_LOAN = 4 * MINUTE
numbers = st.integers(1, 3)
steps = st.sampled_from([25 * HOUR, -25 * HOUR, 400 * DAY, -400 * DAY, 3 * HOUR, -20 * MINUTE])


class Guard(RuleBasedStateMachine):
    @initialize(limit_kw=st.sampled_from([23, 31, 45, 60]), is_flat=st.booleans())
    def start(self, limit_kw, is_flat):
        site = small_site(
            chargers=3, grid_limit_kw=limit_kw, base_load=FLAT if is_flat else BUILDING
        )
        self.open(site, at("21:00"))

    def open(self, site, now):
        # How far the agent's clock is ahead of the chargers', and when the meter last spoke.
        self.ahead, self.read_at = timedelta(0), at("12:00")
        self.depot, self.now = empty_depot(site, now), now
        self.defaults, self.leases, self.running = {}, {}, {}
        self.on_the_way, self.replan, self.transactions = [], None, 0
        self.tell(events.Started)
        for charger in site.chargers:
            self.tell(events.ChargerConnected, charger.id)
        while self.on_the_way:
            self.answer(0, "accepted")
        for vehicle in site.vehicles:
            self.tell(events.Arrived, vehicle.id, 0, self.now + 48 * HOUR, 100)

    def tell(self, kind, *args):
        self.depot, commands = step(self.depot, [kind(self.now, *args)])
        for command in commands:
            if isinstance(command, SetDefault | SetLease):
                assert command.connector not in [order.connector for order, _ in self.on_the_way]
                self.on_the_way.append((command, redated(command, -self.ahead)))
            elif isinstance(command, Replan):
                self.replan = command

    @precondition(lambda self: self.on_the_way)
    @rule(
        which=st.integers(0, 2),
        fate=st.sampled_from(["accepted"] * 5 + ["refused", "lost", "mute"]),
    )
    def answer(self, which, fate):
        order, as_dated_there = self.on_the_way.pop(which % len(self.on_the_way))
        if fate in ("accepted", "mute"):
            self.take(as_dated_there)
        self.tell(events.ProfileAnswered, order, "unknown" if fate in ("lost", "mute") else fate)

    def take(self, order):
        if isinstance(order, SetDefault):
            amps = [order.amps]
            self.defaults[order.connector] = order
        else:
            amps = [setpoint.amps for setpoint in order.setpoints]
            if self.running.get(order.connector) == order.transaction_id:
                self.leases[order.connector] = order
        assert all(each == 0 or 6 <= each <= 80 for each in amps)

    @rule()
    def everyone_answers(self):
        for _ in range(60):
            if not self.on_the_way:
                return
            self.answer(0, "accepted")
        raise AssertionError("the guard does not come to rest")

    @precondition(lambda self: self.replan)
    @rule(powers=st.lists(st.sampled_from([0, 0.7, 5, 19.2, 40]), min_size=5, max_size=5))
    def a_reckless_plan_arrives(self, powers):
        site, end = self.depot.site, self.now + 3 * HOUR
        slots = range(len(slot_starts(self.now, end, site.slot)))
        sessions = tuple(
            Session(
                f"van-{n}",
                Connector(f"s{n}"),
                self.now,
                end,
                tuple(powers[(n + i) % 5] for i in slots),
            )
            for n in (1, 2, 3)
        )
        ticket, self.replan = self.replan.ticket, None
        self.tell(events.PlanReady, ticket, Plan(self.now, sessions))

    @rule(number=numbers)
    def plug_or_unplug(self, number):
        connector = Connector(f"s{number}")
        if connector in self.running:
            self.leases.pop(connector, None)
            self.tell(events.TransactionStopped, connector.charger, self.running.pop(connector))
        else:
            self.transactions += 1
            self.running[connector] = self.transactions
            self.tell(events.TransactionStarted, connector, self.transactions, f"VAN{number}")

    @rule(number=numbers)
    def link_drops_or_returns(self, number):
        online = self.depot.chargers[f"s{number}"].online
        self.tell(events.ChargerLost if online else events.ChargerConnected, f"s{number}")

    @rule(seconds=st.sampled_from([1, 7, 300, 1500, 4000]))
    def time_passes(self, seconds):
        self.now += timedelta(seconds=seconds)
        self.tell(events.Tick)

    @rule(kw=st.sampled_from([-5000, -12, -0.1, 0, 3, 12, 30, 29_000]))
    def the_meter_says(self, kw):
        self.read_at = self.now - self.ahead
        self.tell(events.MeterRead, kw)

    def move_clock(self, by):
        # On a clock that is hours out, no forecast by the time of day can be right.
        by = by if self.depot.site.base_load is FLAT else max(-1, min(1, by // DAY)) * DAY
        self.now, self.ahead = self.now + by, self.ahead + by
        return by

    @rule(by=steps)
    def the_clock_steps(self, by):
        seconds = self.move_clock(by).total_seconds()
        self.tell(events.ClockStepped, seconds)

    @rule(delivered=st.booleans(), by=st.just(timedelta(0)) | steps)
    def agent_restarts(self, delivered, by):
        self.move_clock(by)
        for _, order in self.on_the_way if delivered else ():
            self.take(order)
        self.on_the_way, self.replan = [], None
        self.tell(events.Started)

    def most_amps(self, connector, when):
        """With any order on its way taken or not, and the vehicle swapped or not."""
        most = 0
        coming = [order for _, order in self.on_the_way if order.connector == connector]
        for order in (self.defaults[connector], self.leases.get(connector), *coming):
            if isinstance(order, SetDefault) and when >= (order.held_until or when):
                most = max(most, order.amps)
            elif isinstance(order, SetLease) and when < order.until:
                most = max(most, [s.amps for s in order.setpoints if s.start <= when][-1])
        return most

    @invariant()
    def the_limit_holds_from_now_on(self):
        site, now = self.depot.site, self.now - self.ahead
        later = slot_starts(now, now + 2 * HOUR, 15 * MINUTE)[1:]
        for when in (now, max(now, self.read_at + LONGEST_LOAN), *later):
            charging_kw = KW_PER_AMP * sum(self.most_amps(c, when) for c in site.connectors)
            building_kw = 0 if when < self.read_at + LONGEST_LOAN else site.base_load.at(when)
            assert building_kw + charging_kw <= site.grid_limit_kw + 1e-6


TestGuard = Guard.TestCase
TestGuard.settings = settings(max_examples=60, stateful_step_count=40)
