"""A spinner for a wait of unknown length, or one line where there is no terminal."""

from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn
from rich.text import Text


@contextmanager
def waiting(console: Console, what: str) -> Iterator[None]:
    if not console.is_interactive:
        console.print(Text(what), soft_wrap=True)
        yield
        return
    columns = (SpinnerColumn(), TimeElapsedColumn(), TextColumn("{task.description}", markup=False))
    with Progress(*columns, console=console, transient=True) as progress:
        progress.add_task(what)
        yield
