"""A live yard in the terminal: a picture that is redrawn, or plain lines for a pipe or a log."""

import asyncio
from collections import deque
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager

from rich.console import Console, ConsoleOptions, RenderResult
from rich.live import Live
from rich.text import Text

from agent.background import in_background
from depotwatt.terminal.yard import YardPicture, printable
from planner.calendar import clock_text
from simulators.diary import Diary, Entry, Watched

FRAMES_PER_SECOND = 6
_NEWS_KEPT = 12


class LiveView:
    def __init__(self, console: Console, live: Watched, captions: Sequence[str]) -> None:
        self._console, self._zone, self._captions = console, live.site.zone, captions
        self._diary = Diary(live)
        self._picture = YardPicture(live, self._diary, captions)
        self._news: deque[Entry] = deque(maxlen=_NEWS_KEPT)

    def look(self) -> None:
        """Note what has changed. Whoever moves the yard calls this after each step."""
        for entry in self._diary.look():
            self._news.append(entry)
            if not self._console.is_interactive:
                self._print(f"{clock_text(entry.at, self._zone)}  {entry.text}")

    @asynccontextmanager
    async def shown(self) -> AsyncIterator[None]:
        if not self._console.is_interactive:
            for caption in self._captions:
                self._print(caption)
            yield
            return
        with Live(self, console=self._console, auto_refresh=False) as screen:
            async with in_background(_keep_drawing(screen)):
                yield

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        # The cursor needs a line of its own when the last frame is left standing.
        height = console.height - 1
        for line in self._picture.lines(options.max_width, height, self._news)[:height]:
            line.truncate(options.max_width, overflow="ellipsis")
            yield line

    def _print(self, line: str) -> None:
        self._console.print(Text(printable(line)), soft_wrap=True)


async def _keep_drawing(screen: Live) -> None:
    """On the event loop, since rich's own thread would read the yard while it changes."""
    while True:
        screen.refresh()
        await asyncio.sleep(1 / FRAMES_PER_SECOND)
