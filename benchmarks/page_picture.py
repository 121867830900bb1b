"""Take the README's picture: the real page during the demo's night, shortly before a swap.

python benchmarks/page_picture.py [docs/page.png]
"""

import argparse
import asyncio
import tempfile
from datetime import time
from pathlib import Path

from depotwatt.demo.night import SCENARIO, demo_depot
from planner.calendar import MINUTE, next_clock_time
from tests.support.web import chromium, staged_night

NOT_BEFORE = time(21)
WIDTH_PX = 1280


def swap_is_near(depot):
    move = depot.tasks[0].move if depot.tasks else None
    return move and move.unplug and move.plug_in and MINUTE <= move.at - depot.now <= 7 * MINUTE


async def main(path):
    settings, messages = demo_depot()
    with tempfile.TemporaryDirectory() as folder:
        async with (
            staged_night(Path(folder), settings, messages, SCENARIO) as night,
            chromium() as browser,
        ):
            await night.advance_to(next_clock_time(messages[0].at, NOT_BEFORE, settings.site.zone))
            while not swap_is_near(night.agent.depot):
                if night.agent.now() > messages[-1].at:
                    raise SystemExit(f"the demo has no swap after {NOT_BEFORE:%H:%M}")
                await night.advance_to(night.agent.now() + MINUTE)
            page = await browser.new_page(
                viewport={"width": WIDTH_PX, "height": 900}, device_scale_factor=1.25
            )
            await page.goto(night.url)
            await page.get_by_text("The baseline gives").wait_for()
            chart = await page.locator("#night").bounding_box()
            top = {"x": 0, "y": 0, "width": WIDTH_PX, "height": chart["y"] + chart["height"] + 16}
            await page.screenshot(path=path, full_page=True, clip=top)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("path", nargs="?", type=Path, default=Path("docs/page.png"))
    asyncio.run(main(parser.parse_args().path))
