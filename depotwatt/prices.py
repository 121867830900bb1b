"""Day-ahead prices from a file that another program keeps fresh."""

import asyncio
from bisect import bisect_right
from datetime import datetime
from pathlib import Path

from adapters.files.prices import read_prices
from adapters.settings import Settings
from agent.events import PricesReceived
from agent.service import Service
from planner.calendar import DAY
from planner.series import TimedSeries

LOOK_SECONDS = 2.0
# A file may hold years. The journal gets three weeks of quarter hours, which also fit in a trace.
MOST_PRICES = 2016
LOOK_AHEAD = 14 * DAY


async def follow_prices(settings: Settings, path: Path, agent: Service) -> None:
    # Prices from an earlier run would hide what the file has said since.
    seen = _stamp(path) if agent.depot.prices is None else ()
    while True:
        if (stamp := _stamp(path)) != seen:
            seen = stamp
            await _read_again(settings, agent)
        await asyncio.sleep(LOOK_SECONDS)


def _stamp(path: Path) -> tuple[int, ...] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_mtime_ns, status.st_size, status.st_ino


async def _read_again(settings: Settings, agent: Service) -> None:
    try:
        prices = await asyncio.to_thread(read_prices, settings)
    except Exception as error:
        # A file that is only half written can fail in any way, and must not stop the agent.
        cause = str(error).partition("\n")[0]
        agent.report("prices", f"The last prices stay in use. {cause}")
    else:
        agent.report("prices", None)
        now = agent.now()
        agent.post(PricesReceived(now, _around(prices, now)))


def _around(prices: TimedSeries, now: datetime) -> TimedSeries:
    if len(prices.starts) <= MOST_PRICES:
        return prices
    end = max(MOST_PRICES, bisect_right(prices.starts, now + LOOK_AHEAD))
    start = min(end - MOST_PRICES, max(0, bisect_right(prices.starts, now) - 1))
    kept = slice(start, start + MOST_PRICES)
    until = (*prices.starts, prices.end)[kept.stop]
    return TimedSeries(prices.starts[kept], prices.values[kept], until)
