"""Bars and spinners on a terminal, and a line now and then in a log."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn
from rich.status import Status
from rich.text import Text

_SECONDS_BETWEEN_LINES = 15


@contextmanager
def progress_bar(title: str) -> Iterator[Callable[[float], None]]:
    """Yields a function that takes the share done, from 0 to 1, and shows it on standard error."""
    console = Console(stderr=True, highlight=False, markup=False)
    if console.is_terminal:
        with Progress(console=console, transient=True, refresh_per_second=4) as progress:
            task = progress.add_task(title, total=1)
            yield lambda share: progress.update(task, completed=share)
        return
    last_line_at = time.monotonic()

    def log(share: float) -> None:
        nonlocal last_line_at
        if time.monotonic() - last_line_at >= _SECONDS_BETWEEN_LINES:
            last_line_at = time.monotonic()
            console.print(f"{title}: {share:.0%}")

    yield log


@contextmanager
def waiting(console: Console, what: str) -> Iterator[None]:
    """A spinner for a wait of unknown length, or one line where there is no terminal."""
    if not console.is_interactive:
        console.print(Text(what), soft_wrap=True)
        yield
        return
    columns = (SpinnerColumn(), TimeElapsedColumn(), TextColumn("{task.description}", markup=False))
    with Progress(*columns, console=console, transient=True) as progress:
        progress.add_task(what)
        yield


def under_way(title: str) -> Status:
    """A spinner on standard error, if that is a terminal."""
    return Console(stderr=True).status(title)
