"""What the page needs of a live agent beyond its yard: its files."""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from adapters.current import Current
from agent.history import ActionEntry
from agent.ports import Chargers


class Reloaded(NamedTuple):
    changes: list[str]
    warnings: list[str]


@dataclass(frozen=True)
class Office:
    current: Current
    # The state folder. Without one there is no history, and a restart logs everyone out.
    folder: Path | None = None
    keep: Callable[[ActionEntry], None] = lambda entry: None
    # It is told who asks, and raises `BadInput`. None where there is no site file to read.
    reload: Callable[[str], Awaitable[Reloaded]] | None = None
    chargers: Chargers | None = None
