"""How soon the page shows with 200 vehicles, and what watching it costs the agent.

    python benchmarks/page.py [--short]

A real `depotwatt run`, Mosquitto, chargers and Chromium on loopback. Each load is in a new browser
context, so nothing is cached, and comes after a pause in which the agent's last view has expired.
The phone is the same browser at a phone's size with its processor slowed four times.
"""

import argparse
import asyncio
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

from agent.background import in_background
from tests.support.agent_process import AgentProcess, site_text
from tests.support.busy_depot import fill_the_depot, keep_metering
from tests.support.mosquitto import Mosquitto, peer
from tests.support.web import DESK, PHONE, chromium

DEPOTS = {"8 vehicles": (8, 3), "200 vehicles": (200, 75)}
METER_SECONDS = 5
PAUSE_SECONDS = 2
VIEWERS = 3
# Chromium shows any JSON as one line of text: the least that this server and browser can do.
EMPTY_PAGE = "healthz"
TIMES = """async () => {
  const paint = await new Promise((found) =>
    new PerformanceObserver((list) => {
      const [entry] = list.getEntriesByName("first-contentful-paint");
      if (entry) found(entry.startTime);
    }).observe({ type: "paint", buffered: true }));
  const [load] = performance.getEntriesByType("navigation");
  return [paint, load.loadEventEnd || performance.now(), load.transferSize / 1000];
}"""


async def load_once(browser, url, phone):
    await asyncio.sleep(PAUSE_SECONDS)
    async with await browser.new_context(viewport=PHONE if phone else DESK) as context:
        page = await context.new_page()
        session = await context.new_cdp_session(page)
        await session.send("Emulation.setCPUThrottlingRate", {"rate": 4 if phone else 1})
        await page.goto(url)
        return await page.evaluate(TIMES)


async def paint_row(browser, name, url, loads):
    desk = np.array([await load_once(browser, url, phone=False) for _ in range(loads)])
    phone = np.array([await load_once(browser, url, phone=True) for _ in range(loads)])
    times = (desk[:, 0], desk[:, 1], phone[:, 0], phone[:, 1])
    cells = " | ".join(f"{np.median(ms):.0f} / {ms.max():.0f}" for ms in times)
    return f"| {name} | {cells} | {np.median(desk[:, 2]):.0f} |"


async def burden_row(browser, name, url, agent, chargers, viewers, seconds):
    async with await browser.new_context() as context:
        for _ in range(viewers):
            await (await context.new_page()).goto(url)
        process = psutil.Process(agent.process.pid)
        for charger in chargers:
            charger.reply_seconds.clear()
        began, cpu_began = time.perf_counter(), sum(process.cpu_times()[:2])
        await asyncio.sleep(seconds)
        share = (sum(process.cpu_times()[:2]) - cpu_began) / (time.perf_counter() - began)
        replies = [reply for charger in chargers for reply in charger.reply_seconds]
    median, p95, most = 1000 * np.percentile(replies, [50, 95, 100])
    return f"| {name} | {viewers} | {share:.0%} | {median:.0f} / {p95:.0f} / {most:.0f} |"


async def measure(browser, name, folder, short):
    (vehicle_count, charger_count), loads = DEPOTS[name], 2 if short else 10
    site = site_text(charger_count, vehicle_count, grid_limit_kw=20 * charger_count)
    with (
        Mosquitto(folder) as broker,
        AgentProcess(folder, site, broker.url) as agent,
        peer(broker.port, outputs=["status"]) as client,
    ):
        await agent.start()
        url = f"http://127.0.0.1:{agent.web_port}/"
        async with (
            fill_the_depot(agent, client, charger_count, vehicle_count) as chargers,
            in_background(keep_metering(chargers, METER_SECONDS)),
        ):
            paints = [
                await paint_row(browser, f"Empty page, beside {name}", url + EMPTY_PAGE, loads),
                await paint_row(browser, f"The page, {name}", url, loads),
            ]
            burdens = [
                await burden_row(browser, name, url, agent, chargers, viewers, 6 * loads)
                for viewers in (0, VIEWERS)
            ]
    return paints, burdens


async def main(short):
    paints, burdens = [], []
    async with chromium() as browser:
        for name in DEPOTS:
            with tempfile.TemporaryDirectory() as folder:
                more_paints, more_burdens = await measure(browser, name, Path(folder), short)
            paints += more_paints
            burdens += more_burdens
    print("Milliseconds, median / most.\n")
    print("| Page | Desk: first paint | Desk: loaded | Phone: first paint | Phone: loaded | kB |")
    print("|---|---|---|---|---|---|", *paints, "", sep="\n")
    print("| Depot | Open pages | Agent's share of a core | OCPP reply, median / p95 / most ms |")
    print("|---|---|---|---|", *burdens, sep="\n")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--short", action="store_true", help="two loads of each page, not ten")
    asyncio.run(main(parser.parse_args().short))
