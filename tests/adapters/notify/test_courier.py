import asyncio
from contextlib import asynccontextmanager
from dataclasses import replace
from datetime import time

import pytest
from pydantic import SecretStr

from adapters.current import Current
from adapters.notify import courier, heartbeat
from adapters.notify.letters import Letter
from adapters.notify.services import deliver
from adapters.settings import Heartbeat, Recipient, Settings, WebSettings
from agent import events
from agent.background import in_background
from planner.calendar import MINUTE
from tests.support.core import S1, Desk
from tests.support.phones import a_phone
from tests.support.sites import small_site
from tests.support.waiting import until
from tests.support.web import DeskAgent

MARKUP = "<b>@all</b> [x](http://y) & {{7*7}}"


class Agent(DeskAgent):
    def post(self, event):
        self.desk.send(event)


@pytest.fixture
def phone(monkeypatch):
    monkeypatch.setattr(courier, "LOOK_SECONDS", 0.005)
    monkeypatch.setattr(courier, "FIRST_RETRY_SECONDS", 0.001)
    with a_phone() as phone:
        yield phone


@asynccontextmanager
async def telling(desk, folder, *phones, **choices):
    """It yields a way to let minutes pass, in which the courier looks twice."""
    recipients = tuple(Recipient(SecretStr(p.url), "the phone", **choices) for p in phones)
    web = WebSettings(public_url="https://depot.example/")
    post = courier.Courier(
        Current(Settings(desk.depot.site, web=web, recipients=recipients)), Agent(desk), folder
    )

    async def later(minutes=1):
        await post.look()
        desk.send(events.Tick(desk.now + minutes * MINUTE))
        await post.look()

    async with in_background(post.run()):
        await later(0)
        yield later


async def test_a_short_vehicle_wakes_people_in_quiet_hours_and_the_rest_waits(phone, tmp_path):
    desk = Desk()
    async with telling(desk, tmp_path, phone, send=("alerts",), quiet=((1200, 1320),)) as later:
        desk.tell(events.ChargerLost, "s2")
        desk.arrive("van-1", needs=100, leaves="23:00")
        desk.plug("van-1", S1)
        await later()
        await until(lambda: phone.messages)
        await later(60)
        await until(lambda: phone.messages[1:])
    first, second = phone.messages
    assert (first["title"], first["type"]) == ("yard: 1 departure in danger", "failure")
    assert first["message"].startswith("van-1 will leave 4")
    assert "To fix it, " in first["message"]
    assert first["message"].endswith("\nhttps://depot.example/")
    assert second["message"].startswith("Since 21:00: s2 is offline")


async def test_a_dead_link_and_a_restart_lose_nothing_and_repeat_nothing(phone, tmp_path):
    desk = Desk(small_site(chargers=4))
    async with telling(desk, tmp_path, phone) as later:
        desk.tell(events.ChargerLost, "s1")
        await later()
        await until(lambda: phone.messages)
        phone.status = 503
        for name in ("s3", "s2"):
            desk.tell(events.ChargerLost, name)
            await later()
        alert = await until(lambda: desk.alert("notify"))
    assert "status 503" in alert.text
    assert "secret-hook" not in alert.text + (tmp_path / "outbox.json").read_text()
    phone.status = 200
    async with telling(desk, tmp_path, phone) as later:
        await until(lambda: phone.messages[1:] and not desk.alert("notify"))
        await later()
    assert [[line[:2] for line in lines] for lines in phone.lines] == [["s1"], ["s3", "s2"]]


async def test_a_service_that_hangs_holds_up_no_other(phone, tmp_path):
    desk = Desk()
    with a_phone() as stuck:
        stuck.awake.clear()
        async with telling(desk, tmp_path, stuck, phone) as later:
            desk.tell(events.ChargerLost, "s1")
            await later()
            await until(lambda: phone.messages and stuck.calls)
            assert not stuck.messages
            stuck.awake.set()
    assert stuck.lines == phone.lines


async def test_a_task_is_told_when_it_falls_due_and_the_night_in_the_morning(phone, tmp_path):
    site = small_site(chargers=1, vehicles=2)
    site = replace(site, vehicles=(site.vehicles[0], replace(site.vehicles[1], id=MARKUP)))
    desk = Desk(site)
    async with telling(
        desk, tmp_path, phone, send=("crew_tasks", "summary"), summary_at=time(6)
    ) as later:
        desk.arrive("van-1", needs=39, leaves="01:30")
        number = desk.plug("van-1", S1)
        desk.arrive(MARKUP, needs=60, leaves="05:00")
        await later()
        assert not phone.calls
        while not phone.calls and desk.depot.tasks[0].move.at > desk.now:
            await later(max(1, (desk.depot.tasks[0].move.at - desk.now) / MINUTE - 4))
        await until(lambda: phone.messages)
        desk.tell(events.TransactionStopped, "s1", number, 1019.0)
        for name in ("van-1", MARKUP):
            desk.tell(events.Departed, name)
        await later(9 * 60)
        await later()
        await until(lambda: phone.messages[1:])
    (task,), morning = phone.lines
    assert task.startswith("To do: ")
    assert task.endswith(f"unplug van-1 from s1, plug in {MARKUP}.")
    assert morning[0].endswith("1 of 2 vehicles left ready.")
    assert morning[1].startswith(f"{MARKUP} left 40 kWh short at ")
    assert morning[2].startswith("Charging took 19 kWh for $")


def test_a_name_mentions_nobody_and_links_nowhere_in_a_chat(phone):
    letter = Letter("yard", [(MARKUP, False)], "http://box/")
    assert deliver(SecretStr(f"mmost://{phone.address}/{'a' * 32}"), letter) is None
    text = phone.messages[0]["text"]
    assert MARKUP in text.replace("\u2060", "")
    assert not any(active in text for active in ("@all", "](", "<b>"))


async def test_the_heartbeat_stops_with_the_agent_and_says_when_it_fails(phone):
    agent, url = Agent(Desk()), SecretStr(f"http://me:pw@{phone.address}/secret")
    async with in_background(heartbeat.keep_beating(Heartbeat(url, 0.005), agent)):
        await until(lambda: phone.beats)
        assert phone.beats[0] == "Basic bWU6cHc="
        phone.status = 404
        assert "status 404" in (await until(lambda: agent.desk.alert("notify"))).text

        stuck = asyncio.Event()

        async def never(*_):
            stuck.set()
            await asyncio.Future()

        agent.submit = never
        await asyncio.wait_for(stuck.wait(), 30)
