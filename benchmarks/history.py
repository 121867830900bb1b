"""How soon the history of a year opens with 200 vehicles, and how long it keeps the agent busy.

    python benchmarks/history.py [--vehicles N] [--loads N] [--short]

A year of made-up nights is written through the journal. Then a real `depotwatt run` serves it to
Chromium, a new context each time. Nothing is cached on either side. The health check, which
Chromium shows as one line of text, is the least that this server and browser can do.
"""

import argparse
import asyncio
import random
import signal
import tempfile
import time
from datetime import UTC, datetime
from pathlib import Path
from statistics import median

import httpx
import psutil

from adapters.files.site import load_settings
from adapters.store.journal import open_journal
from agent import history
from agent.background import in_background
from planner.calendar import DAY, HOUR, MINUTE
from tests.support.agent_process import AgentProcess, site_text
from tests.support.web import DESK, chromium

LOADED = "() => performance.getEntriesByType('navigation')[0].loadEventEnd || performance.now()"
PAINTED = "() => new Promise((done) => requestAnimationFrame(() => setTimeout(done)))"
CAUSE = "its stay was too short even at 19.2 kW"


def a_day(site, midnight, dice, numbers):
    """The night that ends on it. One departure in a hundred is short."""
    for n, vehicle in enumerate(site.vehicles):
        arrival = midnight - dice.uniform(2, 7) * HOUR
        departure = midnight + dice.uniform(5, 8) * HOUR
        kwh, missing = dice.uniform(20, 60), dice.uniform(2, 20) * (dice.random() < 0.01)
        energies = 120 - missing - kwh, 120, 120 - missing
        yield history.StayEntry(
            departure, vehicle.id, arrival, *energies, (missing and CAUSE) or None
        )
        turn, place = divmod(n, len(site.chargers))
        start = midnight + (3 * turn - 2) * HOUR
        session = next(numbers), site.chargers[place].id, 1, vehicle.id, start
        if start < midnight:
            yield history.UsageEntry(midnight - MINUTE, midnight - DAY, *session, kwh / 2, kwh / 20)
        yield history.UsageEntry(start + 2.9 * HOUR, midnight, *session, kwh, kwh / 12)
    for start in (midnight + 15 * n * MINUTE for n in range(96)):
        kw = 4.5 * len(site.vehicles) * (not 7 <= start.hour < 22) * dice.uniform(0.8, 1)
        yield history.WindowEntry(start, start + 15 * MINUTE, kw + 30, kw, kw, 1000, 0.08)
        yield history.PriceEntry(start, start + 15 * MINUTE, 0.08)
    for _ in range(len(site.vehicles) // 10 + 1):
        at, name = midnight + dice.random() * DAY, dice.choice(site.chargers).id
        yield history.AlertEntry(at, "offline", name, at + 9 * MINUTE, f"{name} is offline.")
        yield history.ActionEntry(at, "Nights", f"marked {name}: in service")
    yield history.MonthEntry(f"{midnight:%Y-%m}", 36.0 * len(site.vehicles), 240.0)


def write_a_year(agent, today):
    site, dice, numbers = load_settings(agent.site_file).site, random.Random(1), iter(range(10**7))
    with open_journal(agent.state_dir, site, 90) as journal:
        for days_ago in range(365, 0, -1):
            journal.write([], list(a_day(site, today - days_ago * DAY, dice, numbers)), None)


async def in_a_browser(browser, url):
    """Milliseconds until it has loaded, and of the page's thread until it has been painted."""
    async with await browser.new_context(viewport=DESK) as context:
        page = await context.new_page()
        session = await context.new_cdp_session(page)
        await session.send("Performance.enable", {"timeDomain": "threadTicks"})
        assert (await page.goto(url)).ok
        loaded = await page.evaluate(LOADED)
        await page.evaluate(PAINTED)
        metrics = (await session.send("Performance.getMetrics"))["metrics"]
        return loaded, next(1000 * m["value"] for m in metrics if m["name"] == "TaskDuration")


async def as_a_download(client, url):
    began = time.perf_counter()
    (await client.get(url)).raise_for_status()
    return 1000 * (time.perf_counter() - began), 0


async def keep_asking(client, url, waits):
    while True:
        waits.append((await as_a_download(client, url))[0])
        await asyncio.sleep(0.1)


async def measure(agent, today, loads, short):
    base, process = f"http://127.0.0.1:{agent.web_port}/", psutil.Process(agent.process.pid)
    year, month, day = (
        f"from={today - days * DAY:%F}&to={today - DAY:%F}" for days in (365, 30, 1)
    )
    print("| Milliseconds | Median | Worst | Agent's CPU | Browser's CPU | Slowest health check |")
    print("|---|--:|--:|--:|--:|--:|")
    async with (
        chromium() as browser,
        httpx.AsyncClient(trust_env=False, timeout=60) as client,
        httpx.AsyncClient(trust_env=False, timeout=60) as other,
    ):
        for name, path in {
            "The health check, in the browser": "healthz",
            "The page, a year": f"history?{year}",
            "The page, a month": f"history?{month}",
            "The page, a day": f"history?{day}",
            "JSON, a year": f"api/history?{year}",
            "Departures as CSV, a year": f"api/history.csv?{year}",
            "The report, a year": f"api/history.html?{year}",
        }.items():
            if short and "api" in path:
                continue
            fetch, by = (as_a_download, client) if "api" in path else (in_a_browser, browser)
            waits, cpu = [], sum(process.cpu_times()[:2])
            async with in_background(keep_asking(other, f"{base}healthz", waits)):
                runs = [await fetch(by, base + path) for _ in range(loads)]
            cpu_ms = 1000 * (sum(process.cpu_times()[:2]) - cpu) / loads
            ms, browser_ms = zip(*runs, strict=True)
            figures = median(ms), max(ms), cpu_ms, median(browser_ms), max(waits)
            print(f"| {name} |", *(f"{figure:.0f} |" for figure in figures))


async def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--vehicles", type=int, default=200)
    parser.add_argument("--loads", type=int, default=7)
    parser.add_argument("--short", action="store_true", help="leave out the downloads")
    args = parser.parse_args()
    today = datetime.now(UTC).replace(hour=0, minute=0, second=0, microsecond=0)
    site = site_text(max(1, 3 * args.vehicles // 8), args.vehicles, 1000)
    with tempfile.TemporaryDirectory() as folder, AgentProcess(Path(folder), site) as agent:
        write_a_year(agent, today)
        size_mb = (agent.state_dir / "journal.sqlite").stat().st_size / 1e6
        print(f"{args.vehicles} vehicles, 365 days: {size_mb:.0f} MB\n")
        await agent.start()
        await measure(agent, today, args.loads, args.short)
        await agent.stop(signal.SIGTERM)


if __name__ == "__main__":
    asyncio.run(main())
