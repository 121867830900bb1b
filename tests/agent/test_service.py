import asyncio
import shutil
import threading
import time
from dataclasses import replace
from datetime import timedelta

import pytest

from adapters.store.reading import read_history
from agent import events, service, ticks
from agent.background import in_background
from agent.clock import ManualClock, WallClock
from agent.commands import PublishPlan
from agent.state import empty_depot
from planner.calendar import DAY, HOUR, floor_to
from planner.site import Connector
from tests.support.service import SlowStore, running_service
from tests.support.sites import at, small_site
from tests.support.waiting import until

NOW = at("18:00")
S1 = Connector("s1")


def arrival(vehicle):
    return events.Arrived(NOW, vehicle, 20, at("06:00"), 80)


def journalled(folder):
    """Without the agent's notes of its own work."""
    notes = (events.Tick, events.Decided, events.SearchEnded)
    with read_history(folder) as history:
        return [event for event in history.events() if not isinstance(event, notes)]


def as_after_a_crash(folder):
    return shutil.copytree(folder, folder.with_name("crashed"))


async def test_what_is_taken_is_journalled_and_what_is_rejected_is_not(tmp_path):
    async with running_service(tmp_path) as agent:
        taken, _, duplicate = await agent.submit(
            arrival("van-1"), events.Tick(NOW), arrival("van-1")
        )
        assert taken is None
        assert "duplicate" in duplicate
        assert journalled(tmp_path) == [events.Started(NOW), arrival("van-1")]


async def test_a_slow_disk_holds_up_the_acknowledgement_but_not_control(tmp_path):
    disk, commands = threading.Event(), []
    async with running_service(tmp_path, wrap_store=lambda j: SlowStore(j, disk)) as agent:
        agent.listen(commands.append)
        submitted = asyncio.create_task(agent.submit(arrival("van-1")))
        await until(lambda: any(isinstance(command, PublishPlan) for command in commands))
        assert not submitted.done()
        disk.set()
        assert await submitted == [None]


async def test_a_caller_who_gives_up_does_not_hold_up_the_others(tmp_path):
    disk = threading.Event()
    async with running_service(tmp_path, wrap_store=lambda j: SlowStore(j, disk)) as agent:
        first, second = (asyncio.create_task(agent.submit(arrival(v))) for v in ("van-1", "van-2"))
        await until(lambda: agent.depot.vehicles["van-2"].stay)
        first.cancel()
        disk.set()
        assert await second == [None]


async def test_settled_waits_for_the_plan(tmp_path):
    async with running_service(tmp_path) as agent:
        agent.post(arrival("van-1"))
        await agent.settled()
        assert agent.depot.plan is not None
        assert agent.depot.planning.running is None


async def test_between_two_long_decisions_events_are_acknowledged_and_then_acted_on(
    tmp_path, monkeypatch
):
    monkeypatch.setattr(service, "LONG_STEP_SECONDS", -1)
    rests = []
    async with running_service(tmp_path) as agent:
        await agent.settled()
        with monkeypatch.context() as frozen:
            frozen.setattr(asyncio.get_running_loop(), "call_later", lambda _, f: rests.append(f))
            await agent.submit(events.Tick(NOW))
            await agent.submit(events.HealthChanged(NOW, "broker", "It is gone."))
        assert agent.depot.faults
        assert not agent.depot.alerts
        [wake] = rests
        wake()
        await agent.settled()
        assert [alert.subject for alert in agent.depot.alerts] == ["broker"]


async def test_hanging_up_on_the_chargers_to_stop_raises_no_alert(tmp_path):
    async with running_service(tmp_path) as agent:
        await agent.submit(events.ChargerConnected(NOW, "s1"))
        agent.stand_down()
        await agent.submit(events.ChargerLost(NOW, "s1"))
    assert agent.depot.chargers["s1"].lost
    assert not agent.depot.alerts


async def test_an_event_that_breaks_the_core_is_rejected_alone(tmp_path, caplog):
    poison = events.SocReported(NOW, "van-2", soc_percent=None)
    async with running_service(tmp_path) as agent:
        reasons = await agent.submit(arrival("van-1"), poison, arrival("van-3"))
        assert [bool(reason) for reason in reasons] == [False, True, False]
        assert agent.depot.vehicles["van-3"].stay is not None
        assert not agent.depot.faults
    assert poison not in journalled(tmp_path)
    assert "the core failed on SocReported" in caplog.text


async def test_a_core_that_cannot_decide_still_keeps_the_facts_and_says_so(tmp_path, monkeypatch):
    async with running_service(tmp_path) as agent:
        with monkeypatch.context() as broken:
            broken.setattr(service, "step", lambda *_, decide=True: 1 / 0)
            assert await agent.submit(arrival("van-1")) == [None]
            await until(lambda: "core" in agent.depot.faults)
        agent.post(events.Tick(NOW))
        await until(lambda: not agent.depot.faults)
        assert agent.depot.vehicles["van-1"].stay is not None


async def test_a_listener_that_fails_does_not_silence_the_next(tmp_path):
    commands = []
    async with running_service(tmp_path) as agent:
        agent.listen(lambda _: 1 / 0)
        agent.listen(commands.append)
        await agent.submit(arrival("van-1"))
    assert commands


async def test_stopping_keeps_what_was_still_queued(tmp_path):
    async with running_service(tmp_path) as agent:
        agent.post(arrival("van-1"))
    assert arrival("van-1") in journalled(tmp_path)


async def test_a_crash_loses_no_stay_transaction_or_record(tmp_path):
    async with running_service(tmp_path / "state") as agent:
        await agent.submit(
            arrival("van-1"),
            events.TransactionStarted(NOW, S1, 1, "VAN2", register_kwh=10),
            events.TransactionStopped(NOW + HOUR, "s1", 1, register_kwh=25),
            events.TransactionStarted(NOW + HOUR, S1, 2, "VAN1", register_kwh=25),
        )
        await agent.submit(events.SocReported(NOW + HOUR, "van-1", 33))
        crashed = as_after_a_crash(tmp_path / "state")
    async with running_service(crashed, clock=ManualClock(NOW + HOUR)) as agent:
        assert agent.depot.estimates.charges["van-1"].soc_percent == 33
        assert agent.depot.connector(S1).transaction.id == 2
        [record] = await agent.records(NOW, NOW + DAY)
        assert (record.vehicle, record.energy_kwh) == ("van-2", 15)


async def test_a_crash_loses_no_peak_that_only_a_tick_brought_about(tmp_path):
    site, clock = small_site(demand_charge_per_kw=8), ManualClock(at("18:12"))
    async with running_service(tmp_path / "state", site, clock) as agent:
        await agent.submit(events.MeterRead(at("18:12"), 90))
        await agent.submit(events.Tick(at("18:15")))
        peaks_kw = agent.depot.ledger.peaks_kw
        crashed = as_after_a_crash(tmp_path / "state")
    assert max(peaks_kw.values()) > 10
    async with running_service(crashed, site, ManualClock(at("23:00"))) as agent:
        assert agent.depot.ledger.peaks_kw == peaks_kw


async def test_a_restart_follows_an_edited_site_file(tmp_path):
    async with running_service(tmp_path / "state") as agent:
        await agent.settled()
        await agent.submit(arrival("van-1"), arrival("van-3"), events.ChargerConnected(NOW, "s2"))
        crashed = as_after_a_crash(tmp_path / "state")
    async with running_service(crashed, small_site(chargers=1, vehicles=2)) as agent:
        await agent.settled()
        assert [name for name, state in agent.depot.vehicles.items() if state.stay] == ["van-1"]
        assert list(agent.depot.chargers) == ["s1"]


@pytest.mark.parametrize("step_seconds", [3600, -3600])
async def test_the_core_hears_of_a_clock_step_before_any_event_after_it(tmp_path, step_seconds):
    offset = [0]
    clock = WallClock(lambda: time.time() + offset[0])
    async with running_service(tmp_path, clock=clock) as agent:
        offset[0] = step_seconds
        await agent.submit(events.MeterRead(agent.now(), 12))
        assert "clock" in [alert.subject for alert in agent.depot.alerts]
        _, stepped, reading = journalled(tmp_path)
    assert stepped.by_seconds == pytest.approx(step_seconds, abs=1)
    assert reading.kw == 12


class TickCounter:
    def __init__(self, depot):
        self.depot = depot
        self.ticks = []
        self.post = self.ticks.append
        self.now = lambda: WallClock().read()[0]


async def test_a_tick_comes_on_the_edge_of_a_slot():
    began = WallClock().read()[0]
    depot = empty_depot(small_site(slot_minutes=1 / 60), began)
    counter = TickCounter(replace(depot, decided_at=began))
    async with in_background(ticks.keep_ticking(counter)):
        [tick, *_] = await until(lambda: counter.ticks)
    second = timedelta(seconds=1)
    assert tick.at >= floor_to(began, second) + second


async def test_a_ping_is_acknowledged_and_leaves_no_trace(tmp_path):
    async with running_service(tmp_path) as agent:
        await agent.settled()
        before = agent.depot
        assert await agent.submit(events.Ping(NOW + HOUR)) == [None]
        assert agent.depot is before
    assert journalled(tmp_path) == [events.Started(NOW)]


async def test_in_turns_a_plan_waits_until_somebody_asks_for_quiet(tmp_path):
    async with running_service(tmp_path) as agent:
        await agent.settled()
        with agent.in_turns():
            agent.post(arrival("van-1"))
            await until(lambda: agent.searches.held)
            assert agent.depot.planning.running == "repair"
            await agent.settled()
            assert (agent.depot.planning.running, agent.searches.held) == (None, [])


async def test_in_a_very_large_yard_a_tick_waits_for_its_turn_and_a_limit_does_not(
    tmp_path, monkeypatch
):
    monkeypatch.setattr(service, "LARGE_YARD_CONNECTORS", 1)
    monkeypatch.setattr(service, "GAP_SECONDS_A_CONNECTOR", 600)
    monkeypatch.setattr(service, "LONG_STEP_SECONDS", 600)
    async with running_service(tmp_path, clock=WallClock()) as agent:
        await until(lambda: agent.depot.plan)
        await agent.settled()
        before, now = agent.depot.decisions, agent.now()
        await agent.submit(events.Tick(now))
        assert agent.depot.decisions == before
        await agent.submit(events.LimitSet(now, now, now + HOUR, 20))
        assert agent.depot.decisions > before
