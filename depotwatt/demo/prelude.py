"""Something to watch while the first run compiles: the same yard with nobody in control."""

import asyncio
from collections.abc import Sequence

from rich.console import Console

from adapters.mqtt.message import Message
from depotwatt.terminal.live import LiveView
from planner.calendar import MINUTE
from planner.site import Site
from simulators.baseline import Baseline
from simulators.bulletin import Bulletin
from simulators.yard.habits import Habits

_CAPTIONS = (
    "Until the planner is ready: the same yard with no control",
    "The first run compiles it. Meanwhile each van is filled in its turn, at any price.",
)
# The night then lasts about as long as the compiling.
_SPEED = 1200


class _Unconnected:
    """A yard with no agent, and so with no links and no news."""

    def __init__(self, baseline: Baseline) -> None:
        self.yard, self.site, self.bulletin = baseline.yard, baseline.yard.site, Bulletin()


async def play_uncontrolled(
    console: Console, site: Site, messages: Sequence[Message], habits: Habits
) -> None:
    """It has no routes yet, so it ends before anyone can be called ready or short."""
    baseline = Baseline(site, [m for m in messages if not m.topic.endswith("/orders")], habits)
    yard, loop = baseline.yard, asyncio.get_running_loop()
    view, began = LiveView(console, _Unconnected(baseline), _CAPTIONS), loop.time()
    end = min(stay.departure for stay in yard.stays) - 15 * MINUTE
    async with view.shown():
        for now in baseline.run():
            view.look()
            if now >= end:
                return
            await asyncio.sleep(began + (now - yard.start).total_seconds() / _SPEED - loop.time())
