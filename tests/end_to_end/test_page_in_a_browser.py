from contextlib import asynccontextmanager
from dataclasses import replace

import pytest
import pytest_asyncio
from playwright.async_api import expect
from pydantic import SecretStr

from adapters.settings import Address, Settings
from adapters.web.report import plan_report
from agent import events
from agent.core.estimated import readings
from agent.core.planned.remedies import duties
from planner.calendar import MINUTE
from planner.fixes import tried_fixes
from planner.problem import Span
from planner.site import Connector
from simulators.nights import as_trace
from simulators.scenario import Scenario
from simulators.yard.habits import Habits
from tests.support.books import FORMULA, a_night, books
from tests.support.core import S1, Desk
from tests.support.sites import at, small_site
from tests.support.users import PASSWORD, USERS
from tests.support.waiting import free_port
from tests.support.web import (
    DESK,
    PHONE,
    DeskAgent,
    chromium,
    named_site,
    needs_chromium,
    office_of,
    served,
    staged_night,
)

pytestmark = [needs_chromium, pytest.mark.asyncio(loop_scope="module")]
expect.set_options(timeout=30_000)
OVERFLOW = "document.documentElement.scrollWidth - document.documentElement.clientWidth"


@pytest_asyncio.fixture(scope="module", loop_scope="module")
async def browser():
    async with chromium() as browser:
        yield browser


@asynccontextmanager
async def opened(browser, url, viewport=DESK, **options):
    """The browser is far from the site's zone. Any script error or blocked content fails."""
    options |= {"viewport": viewport, "timezone_id": "Asia/Tokyo"}
    async with await browser.new_context(**options) as context:
        page, errors = await context.new_page(), []
        page.on("pageerror", errors.append)
        page.on("console", lambda line: "Security Policy" in line.text and errors.append(line))
        await page.goto(str(url))
        yield page
        assert errors == []


def card(page, vehicle):
    return page.locator("#vehicles li", has=page.get_by_role("heading", name=vehicle, exact=True))


async def save(page, **fields):
    for label, value in fields.items():
        await page.get_by_role("dialog").get_by_label(label).fill(value)
    await page.locator("dialog[open] .primary").click()


async def test_a_night_with_the_real_agent_and_simulated_chargers(browser, tmp_path):
    site = small_site(chargers=1, vehicles=2)
    night = [
        events.Arrived(at("20:00"), "van-1", 20, at("01:30"), 39),
        events.Arrived(at("20:10"), "van-2", 20, at("03:00"), 39),
        events.Departed(at("01:30"), "van-1"),
        events.Departed(at("03:00"), "van-2"),
    ]
    # The simulated crew is slow, so that we are the first to say that a task is done.
    slow_crew = Scenario(habits=Habits(crew_late=((Span(at("20:20"), at("03:00")), 3),)))
    async with (
        staged_night(tmp_path, Settings(site), as_trace(site, night), slow_crew) as staged,
        opened(browser, staged.url) as page,
    ):
        agent, charger = staged.agent, staged.yard.chargers["s1"]
        headline = page.locator("#headline")

        async def advance_to(moment):
            """A click is lost if an update moves the button between press and release."""
            await staged.advance_to(moment)
            clock = f"{moment.astimezone(site.zone):%a %H:%M}"
            await expect(page.locator("#clock")).to_have_text(clock)

        await expect(headline).to_have_text("No vehicles at the depot")

        await advance_to(at("20:30"))
        await expect(headline).to_have_text("Both vehicles will be ready")
        assert agent.depot.connector(S1).vehicle == "van-1"
        assert charger.offered_amps(agent.now(), 1) == 0

        await card(page, "van-1").get_by_role("button", name="Change").click()
        await save(page, Leaves="2026-02-02T21:30")
        await expect(card(page, "van-1")).to_contain_text("by 21:30")
        await advance_to(at("20:31"))
        assert charger.offered_amps(agent.now(), 1) == pytest.approx(80, abs=1)
        await expect(page.locator("#chargers")).to_contain_text("19.2 kW allowed")

        await card(page, "van-1").get_by_role("button", name="Change").click()
        await save(page, Leaves="2026-02-03T01:30")
        await expect(card(page, "van-1")).to_contain_text("by 01:30")
        await advance_to(at("20:32"))
        # A later plan may move the task.
        while (due := agent.depot.tasks[0].move.at) - agent.now() > 4 * MINUTE:
            await staged.advance_to(min(agent.now() + MINUTE, due - 4 * MINUTE))
        await expect(page.get_by_role("timer")).to_have_text("in 4 min 0 s")
        await expect(page.locator(".next")).to_contain_text("Unplug van-1 Plug in van-2")
        await advance_to(due)
        await page.get_by_role("button", name="Done", exact=True).click()
        await expect(page.locator("#toast")).to_contain_text("Done")
        assert readings.plugged(agent.depot) == {"van-2": S1}

        await advance_to(at("03:00"))
        await expect(page.locator("#summary")).to_contain_text("left")
        async with page.expect_download() as download:
            await page.get_by_role("button", name="Download CSV").click()
        assert '"van-1","VAN1","s1"' in (await (await download.value).path()).read_text()


async def test_names_stay_text_and_every_action_works_on_a_phone(browser):
    markup, charger = "<img src=x onerror=alert(1)>'\"{{7*7}}%41", "<b>&amp;" + "W" * 40
    desk = Desk(replace(named_site([markup, ".."], charger), id=markup))
    desk.arrive(markup, needs=100, leaves="22:00")
    desk.arrive("..")
    async with served(DeskAgent(desk)) as client, opened(browser, client.base_url, PHONE) as page:
        await expect(page.locator("#headline")).to_contain_text(f"{markup} will be")
        assert await page.evaluate(OVERFLOW) == 0

        await page.locator(".next").get_by_role("button", name="Can\u2019t do it").click()
        await expect(page.locator("#toast")).to_contain_text("Noted")
        assert Connector(charger) in desk.depot.plans.hands_off_until
        await page.get_by_role("button", name="Undo").click()
        await expect(page.locator(".barred")).to_have_count(0)
        assert not desk.depot.plans.hands_off_until

        await card(page, "..").get_by_role("button", name="Charge now").click()
        await expect(card(page, "..").get_by_role("button", pressed=True)).to_be_visible()

        await card(page, markup).get_by_role("button", name="Yard work").click()
        await expect(page.get_by_role("dialog")).to_contain_text(f"Yard work for {markup}")
        await save(page, Until="2026-02-02T21:20")
        await expect(card(page, markup)).to_contain_text("Yard work until 21:20")
        await card(page, markup).get_by_role("button", name="End yard work").click()
        await expect(page.get_by_role("button", name="End yard work")).to_have_count(0)
        await expect(card(page, markup)).not_to_contain_text("Yard work until")

        await page.get_by_role("button", name="Set vehicle").click()
        await page.get_by_role("combobox").select_option(label="..")
        await save(page)
        await expect(card(page, "..")).to_contain_text(f"Plugged in at {charger}")

        await page.locator("#chargers").get_by_role("button", name="Take out of service").click()
        await save(page)
        await expect(page.get_by_role("button", name="Put back in service")).to_be_visible()
        assert await page.locator("img").count() == 0
        assert await page.evaluate(OVERFLOW) == 0


async def test_updates_leave_focus_searches_and_forms_alone(browser):
    desk = Desk(small_site(vehicles=50))
    desk.arrive("van-1")
    desk.arrive("van-14")
    async with served(DeskAgent(desk)) as client, opened(browser, client.base_url) as page:
        await page.get_by_role("button", name="Show chargers and vehicles").click()
        await expect(page.locator(".lane", has_text="van-14").last).to_be_visible()
        await page.get_by_role("searchbox").fill("VAN-14")
        change = card(page, "van-14").get_by_role("button", name="Change")
        await change.focus()
        # It will be short, so its card moves to the front.
        desk.tell(events.NeedChanged, "van-14", at("21:30"))
        await expect(page.locator("#headline")).to_contain_text("van-14 will be")
        await expect(change).to_be_focused()
        await expect(page.locator("#vehicles li:visible")).to_have_count(1)

        await page.keyboard.press("Enter")
        leaves = page.get_by_role("dialog").get_by_label("Leaves")
        await leaves.fill("2026-02-02T21:05")
        desk.wait_until("21:10")
        await expect(page.locator("#clock")).to_have_text("Mon 21:10")
        await expect(leaves).to_be_focused()
        await page.keyboard.press("Enter")
        await expect(page.get_by_role("dialog")).to_contain_text("21:05 has already passed")
        await expect(leaves).to_have_value("2026-02-02T21:05")


async def test_it_says_when_it_is_stale_and_comes_back_by_itself(browser):
    desk, web = Desk(), {"listen": Address("127.0.0.1", free_port()), "password": SecretStr("pw")}
    login = {"username": "depot", "password": "pw"}
    async with opened(browser, "about:blank", http_credentials=login, color_scheme="dark") as page:
        async with served(DeskAgent(desk), **web) as client:
            await page.goto(str(client.base_url))
            await expect(page.locator("html")).to_have_attribute("data-theme", "dark")
            await expect(page.locator("#stale")).to_be_hidden()
        await expect(page.locator("#stale")).to_contain_text("how things stood on Mon 21:00")
        desk.arrive("van-1")
        async with served(DeskAgent(desk), **web):
            await expect(page.locator("#headline")).to_have_text("van-1 will be ready")
            await expect(page.locator("#stale")).to_be_hidden()


async def test_a_report_keeps_its_style_offline_and_prints(browser, tmp_path):
    desk, report = Desk(), tmp_path / "plan.html"
    desk.arrive("van-1")
    report.write_text(plan_report(desk.depot.planning.solved, desk.depot.plan), encoding="utf-8")
    async with opened(browser, report.as_uri(), PHONE, offline=True) as page:
        await expect(page.locator(".line.limit").first).to_have_css("fill", "none")
        assert await page.evaluate(OVERFLOW) == 0
        assert (await page.pdf(format="A4")).count(b"/Type /Page\n") in (1, 2)


async def log_in(page, name):
    await page.get_by_label("Name").fill(name)
    await page.get_by_label("Password").fill(PASSWORD)
    await page.get_by_role("button", name="Log in").click()
    await expect(page.locator(".who")).to_contain_text(f"Logged in as {name}")


async def test_an_evening_with_no_telematics_is_run_from_a_phone(browser):
    desk, guest = Desk(small_site(vehicles=1)), "<i>hired & co"
    agent = DeskAgent(desk)
    async with (
        served(agent, office_of(agent, users=USERS)) as client,
        opened(browser, client.base_url, PHONE) as page,
    ):

        async def press(vehicle, button, **fields):
            await card(page, vehicle).get_by_role("button", name=button).click()
            await save(page, **fields)

        await log_in(page, "Nights")
        await press("van-1", "It is here", **{"Due out": "2026-02-02T22:00", "Needs %": "55"})
        await expect(card(page, "van-1")).to_contain_text("Its charge is a guess.")
        await press("van-1", "Set charge", Charge="10")
        await expect(card(page, "van-1")).to_contain_text("10% needs 55% by 22:00")
        await expect(page.get_by_role("button", name="Swap duty")).to_be_hidden()

        await page.get_by_role("button", name="Add a guest").click()
        figures = {"Battery": "60", "Takes": "11", "Charge": "90", "Needs %": "50"}
        await save(page, Name=guest, **figures)
        await expect(card(page, f"{guest} guest")).to_contain_text("54 of 30 kWh")
        assert await page.evaluate(OVERFLOW) == 0

        await page.get_by_role("button", name="Log out").click()
        await log_in(page, "Büro")
        fixes = tried_fixes(desk.depot.planning.solved, desk.depot.plan)
        desk.tell(events.FixesTried, fixes, duties(desk.depot))
        await page.get_by_role("button", name=f"Swap with {guest}").click()
        await expect(card(page, f"{guest} guest")).to_contain_text("by 22:00")
        await card(page, f"{guest} guest").get_by_role("button", name="Swap duty").click()
        await page.get_by_role("combobox").select_option("van-1")
        await save(page)
        await expect(card(page, "van-1")).to_contain_text("by 22:00")

        await press("van-1", "Change", **{"Needs on board": "900"})
        await expect(page.locator("dialog[open] input:invalid")).to_have_count(1)
        await page.keyboard.press("Escape")
        await press("van-1", "It has left")
        await expect(page.locator("#summary")).to_contain_text("Left short: van-1 by 45 kWh")


async def test_the_history_is_found_by_day_and_downloads(browser, tmp_path):
    with books(tmp_path) as desk:
        a_night(desk)
        agent = DeskAgent(desk)
        async with (
            served(agent, office_of(agent, tmp_path)) as client,
            opened(browser, client.base_url.join("history"), PHONE) as page,
        ):
            await page.get_by_role("link", name="Tue 3 Feb").click()
            await expect(page.locator("#short")).to_contain_text(f"{FORMULA} 18 kWh short")
            for size in (PHONE, DESK):
                await page.set_viewport_size(size)
                assert await page.evaluate(OVERFLOW) == 0
            async with page.expect_download() as download:
                await page.get_by_role("link", name="Report").click()
            await (await download.value).save_as(tmp_path / "report.html")
            await page.goto((tmp_path / "report.html").as_uri())
            await expect(page.locator(".sum").first).to_have_css("break-inside", "avoid")


async def test_a_tag_that_was_just_seen_is_adopted_from_a_phone(browser):
    desk = Desk()
    desk.tell(events.TagShown, Connector("s1", 0), "<b>04A1")
    async with served(DeskAgent(desk)) as client, opened(browser, client.base_url, PHONE) as page:
        await page.locator("#chargers summary").first.click()
        await expect(page.get_by_role("button", name="Unlock cable").first).to_be_visible()
        assert await page.evaluate(OVERFLOW) == 0
        await page.get_by_role("button", name="Give to a vehicle").click()
        await page.get_by_role("dialog").get_by_label("Vehicle").select_option("van-2")
        await save(page)
        await expect(page.locator(".tags li")).to_contain_text("<b>04A1 adopted for van-2")
    assert desk.depot.site.vehicle_tagged("<b>04a1").id == "van-2"
