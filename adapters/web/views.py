"""What the routes read from the agent. None of it is worked out on the event loop."""

import asyncio
import logging
from collections.abc import Callable
from dataclasses import replace
from datetime import datetime
from functools import partial
from pathlib import Path

from adapters.store.past import prices_since
from adapters.web.fresh import Fresh
from adapters.web.page.sections import Section, sections, whole_night
from adapters.web.page.tonight import LOOKS_BACK
from adapters.web.saving import Comparison, Saving, month_start
from adapters.web.snapshot import Snapshot
from agent.ports import Agent
from agent.records import ChargingRecord
from planner.calendar import DAY, HOUR

log = logging.getLogger(__name__)

# The page is needed most when something is wrong, so it waits only this long for its extras.
PATIENCE_SECONDS = 0.25


class Views:
    def __init__(self, agent: Agent, folder: Path | None = None) -> None:
        self._agent, self._folder = agent, folder
        self._comparison = Comparison()
        self._tonight: list[ChargingRecord] = []
        self._has_complained = False
        self.saving = Fresh(self._prepare_saving)
        self.page = Fresh(self._prepare_page)
        self.whole_night = Fresh(self._prepare_whole_night)

    def snapshot(self) -> Snapshot:
        # The core's clock stands still between two events, and estimates should not.
        depot, now = self._agent.depot, self._agent.now()
        drops = self._agent.drops.latest_first()
        return Snapshot(replace(depot, now=max(now, depot.now)), now, drops)

    async def _prepare_saving(self) -> Callable[[], Saving]:
        depot = self._agent.depot
        # A stay that ends this month may have begun in the last.
        start, folder = month_start(depot.site, depot.now) - 14 * DAY, self._folder
        records = await self._records_since(start)
        return lambda: self._comparison.saving(
            depot, records, prices_since(folder, start) if folder else ()
        )

    async def _prepare_page(self) -> Callable[[], dict[str, Section]]:
        try:
            async with asyncio.timeout(PATIENCE_SECONDS):
                self._tonight = await self._records_since(self._agent.now() - LOOKS_BACK - 2 * HOUR)
                await self.saving.get()
        except TimeoutError:
            pass
        except Exception:
            if not self._has_complained:
                log.exception("the page goes without its past sessions or its saving")
            self._has_complained = True
        return partial(sections, self.snapshot(), self._tonight, self.saving.latest)

    async def _prepare_whole_night(self) -> Callable[[], Section]:
        return partial(whole_night, self.snapshot(), self._tonight)

    async def _records_since(self, start: datetime) -> list[ChargingRecord]:
        return await self._agent.records(start, self._agent.now() + DAY)
