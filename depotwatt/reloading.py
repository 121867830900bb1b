"""Reading the site file again while the agent runs: all of it, or nothing."""

import asyncio
import logging
from collections.abc import Callable, Coroutine, Iterator, Mapping
from dataclasses import fields, replace
from pathlib import Path
from typing import Any, TypeVar

from adapters.current import Current
from adapters.errors import BadInput
from adapters.files.site import load_settings
from adapters.mqtt.inbound import Reader
from adapters.settings import Settings
from adapters.web.office import Reloaded
from adapters.wording import joined
from agent.background import in_background
from agent.commands import AdoptSite, Command
from agent.events import SiteChanged
from agent.history import ActionEntry
from agent.notices import notice
from agent.service import Service

log = logging.getLogger(__name__)

T = TypeVar("T")

LOOK_SECONDS = 5.0
# What the sockets, the topics and the journal's days are made from.
_TAKES_A_RESTART: dict[str, Callable[[Settings], object]] = {
    "[site] id": lambda s: s.site.id,
    "[site] timezone": lambda s: s.site.zone.key,
    "[mqtt]": lambda s: s.mqtt,
    "[ocpp] listen": lambda s: s.ocpp.listen,
    "[ocpp] tls": lambda s: s.ocpp.tls,
    "[web] listen": lambda s: s.web.listen,
    "[web] tls": lambda s: s.web.tls,
    "a topic under [[telemetry]]": lambda s: set(Reader(s).filters),
}


class Reloader:
    """Make it before any edge listens to the agent, so that it hears of a new site first."""

    def __init__(self, settings: Settings, agent: Service, path: Path | None) -> None:
        self.current = Current(replace(settings, site=agent.depot.site))
        self._agent, self._path = agent, path
        # As the file had them: those in force, and those on their way to the core.
        self._read = self._offered = settings
        self._seen = _content(path)
        self._turn = asyncio.Lock()
        agent.listen(self._hear)

    def _hear(self, command: Command) -> None:
        if isinstance(command, AdoptSite):
            if command.reloaded:
                self._read = self._offered
            self.current.change(replace(self._read, site=self._agent.depot.site))

    async def reload(self, who: str) -> Reloaded:
        """Raises `BadInput`, which also stands as an alert until a reload works."""
        async with self._turn:
            try:
                reloaded = await self._reload()
            except BadInput as error:
                for problem in error.problems:
                    log.error("not reloaded: %s", problem)
                more = f" It has {len(error.problems) - 1} more faults." * (len(error.problems) > 1)
                self._alert(
                    f"The site file was not taken, so nothing changed. {error.problems[0]}{more}"
                )
                raise
        self._alert("")
        text = f"reloaded the site file: {'; '.join(reloaded.changes) or 'nothing had changed'}"
        log.info("%s %s", who, text)
        for warning in reloaded.warnings:
            log.warning("%s", warning)
        self._agent.keep(ActionEntry(self._agent.now(), who, text))
        return reloaded

    async def _reload(self) -> Reloaded:
        assert self._path is not None
        old, self._seen = self._read, await asyncio.to_thread(_content, self._path)
        new = await asyncio.to_thread(_loaded, self._path, old)
        self._offered = new
        (refusal,) = await self._agent.submit(SiteChanged(self._agent.now(), new.site))
        if refusal:
            raise BadInput(f"{self._path}: {refusal}.")
        return Reloaded(list(_changes(old, new)), list(new.warnings))

    async def watch(self) -> None:
        """An edit may be half done, so it is pointed out and never taken unasked."""
        is_pointed_out = False
        while True:
            await asyncio.sleep(LOOK_SECONDS)
            async with self._turn:
                differs = await asyncio.to_thread(_content, self._path) != self._seen
                if differs:
                    cure = "Press “Reload site file” on the page, or send the agent SIGHUP."
                    self._alert(f"The site file has been edited, and is not in force yet. {cure}")
                elif is_pointed_out and self._is_said("has been edited"):
                    self._alert("")
                is_pointed_out = differs

    def _is_said(self, words: str) -> bool:
        return any(n.kind == "site_file" and words in n.text for n in self._agent.depot.notices)

    def _alert(self, text: str) -> None:
        notice(self._agent, "site_file", "site file", text, None)


def _content(path: Path | None) -> bytes | None:
    try:
        return path.read_bytes() if path else None
    except OSError:
        return None


def _loaded(path: Path, old: Settings) -> Settings:
    try:
        new = load_settings(path)
    except BadInput:
        raise
    except Exception as error:
        log.exception("reading the site file failed")
        raise BadInput(f"{path}: reading it failed with {type(error).__name__}.") from None
    if fixed := [name for name, part in _TAKES_A_RESTART.items() if part(old) != part(new)]:
        cure = "Restart the agent, or change that back and reload the rest."
        raise BadInput(f"{path}: a change to {joined(fixed, 9)} takes a restart. {cure}")
    return new


def _changes(old: Settings, new: Settings) -> Iterator[str]:
    before, after = old.site, new.site
    yield from _by_name("vehicle", before.vehicle_by_id, after.vehicle_by_id)
    chargers = [{c.id: (c, s.ocpp.chargers.get(c.id)) for c in s.site.chargers} for s in (old, new)]
    yield from _by_name("charger", *chargers)
    yield from _by_name("user", *({user.name: user for user in s.users} for s in (old, new)))
    if before.grid_limit_kw != after.grid_limit_kw:
        yield f"grid limit from {before.grid_limit_kw:g} to {after.grid_limit_kw:g} kW"
    said = {
        "vehicles",
        "chargers",
        "grid_limit_kw",
        "site",
        "users",
        "ocpp",
        "warnings",
        "accounts",
    }
    for one, other in ((before, after), (old, new)):
        for name in (field.name for field in fields(one) if field.name not in said):
            if getattr(one, name) != getattr(other, name):
                yield f"changed {'notify' if name == 'recipients' else name.replace('_', ' ')}"


def _by_name(noun: str, old: Mapping[str, object], new: Mapping[str, object]) -> Iterator[str]:
    for verb, names in (
        ("added", [name for name in new if name not in old]),
        ("removed", [name for name in old if name not in new]),
        ("changed", [name for name in new if old.get(name, new[name]) != new[name]]),
    ):
        if names:
            yield f"{verb} {noun}{'s' * (len(names) > 1)} {joined(names, 10)}"


async def with_latest(
    current: Current,
    part: Callable[[Settings], T | None],
    job: Callable[[T], Coroutine[Any, Any, None]],
) -> None:
    """Run the job on its part of the settings, if there is one, and afresh when that changes."""
    stirred = asyncio.Event()
    current.follow(lambda _: stirred.set())
    while True:
        given = part(current.settings)
        async with in_background(*([] if given is None else [job(given)])):
            while part(current.settings) == given:
                await stirred.wait()
                stirred.clear()
