"""Keeping each recipient's outbox, on disk too, and taking what is due to its service."""

import asyncio
import logging
import os
import socket
import time
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime
from functools import partial
from hashlib import sha256
from pathlib import Path
from threading import Lock

from pydantic import TypeAdapter

from adapters.current import Current
from adapters.listening import url
from adapters.notify import news
from adapters.notify.blocking import in_own_thread
from adapters.notify.letters import Item, Letter, letter_of
from adapters.notify.outbox import Outbox
from adapters.settings import Address, Recipient, Settings
from adapters.store.schema import OUTBOX_FILE
from adapters.wording import Words
from agent.history import running_usage, usage_of
from agent.notices import notice
from agent.ports import Agent
from planner.calendar import DAY, next_clock_time

log = logging.getLogger(__name__)

LOOK_SECONDS = 0.5
FIRST_RETRY_SECONDS, LONGEST_RETRY_SECONDS = 1.0, 30.0
ALERT_AFTER_FAILURES = 3
# How long a stop waits for a message that is on its way, so that it is not sent again.
PATIENCE_SECONDS = 3.0

_STORED = TypeAdapter(dict[str, Outbox])


def link_to_page(settings: Settings) -> str:
    web = settings.web
    host = socket.gethostname() if web.listen.host in ("0.0.0.0", "::") else web.listen.host
    return web.public_url or f"{url('http', web.tls, Address(host, web.listen.port))}/"


def deliver(recipient: Recipient, letter: Letter) -> str | None:
    from adapters.notify import services

    return services.deliver(recipient.url, letter)


class Courier:
    """It only reads the depot, so no service can delay a decision."""

    def __init__(self, current: Current, agent: Agent, folder: Path) -> None:
        self._current, self._agent, self._path = current, agent, folder / OUTBOX_FILE
        self._outboxes = _read(self._path)
        self._disk = Lock()
        self._saved = _STORED.dump_json(self._outboxes)
        self._sending: dict[str, asyncio.Future[str | None]] = {}
        # By recipient: how often in a row it has failed, and when to try again.
        self._failures: dict[str, tuple[int, float]] = {}
        self._has_complained = False

    async def run(self) -> None:
        try:
            while True:
                await asyncio.sleep(LOOK_SECONDS)
                try:
                    await self.look()
                    if self._is_unsaved():
                        await asyncio.to_thread(self._saver())
                except Exception:
                    if not self._has_complained:
                        log.exception("messages may be lost or sent twice")
                    self._has_complained = True
        finally:
            if self._sending:
                await asyncio.wait(self._sending.values(), timeout=PATIENCE_SECONDS)
            if self._is_unsaved():
                with suppress(OSError):
                    self._saver()()

    async def look(self) -> None:
        settings = self._current.settings
        recipients = {_key(recipient): recipient for recipient in settings.recipients}
        for gone in self._outboxes.keys() - recipients.keys():
            del self._outboxes[gone]
            notice(self._agent, "notify", gone[:8], "", None)
        for key, recipient in recipients.items():
            outbox = self._outboxes.setdefault(key, Outbox())
            await self._sum_up(recipient, outbox)
            depot, now = self._agent.depot, self._agent.now()
            # Its own failure is no news to it.
            found = (i for i in news.standing(depot, now, recipient.send) if key[:8] not in i.key)
            outbox.hear(found, now, tells_the_end="cleared" in recipient.send)
            if key in self._sending or time.monotonic() < self._failures.get(key, (0, 0.0))[1]:
                continue
            if items := outbox.due(now, recipient.is_quiet(now.astimezone(depot.site.zone))):
                letter = letter_of(items, Words(depot.site), now, link_to_page(settings))
                sending = self._sending[key] = in_own_thread(partial(deliver, recipient, letter))
                sending.add_done_callback(partial(self._answered, recipient, outbox, items))

    async def _sum_up(self, recipient: Recipient, outbox: Outbox) -> None:
        """One that fell due while the agent was down is sent late."""
        now, zone = self._agent.now(), self._agent.depot.site.zone
        last = outbox.summed_up_at
        if last is None or last > now + DAY:
            outbox.summed_up_at = now
        elif now >= next_clock_time(last, recipient.summary_at, zone):
            outbox.summed_up_at = now
            if "summary" in recipient.send:
                outbox.waiting.append(await self._summary(now))

    async def _summary(self, now: datetime) -> Item:
        ended = await self._agent.records(now - DAY, now)
        depot = self._agent.depot
        sessions = (*(usage_of(r, depot.site.zone) for r in ended), *running_usage(depot, now))
        return news.summary(depot, {s.transaction_id: s for s in sessions}.values(), now)

    def _answered(
        self, to: Recipient, outbox: Outbox, items: list[Item], answer: asyncio.Future[str | None]
    ) -> None:
        key = _key(to)
        del self._sending[key]
        fault = "sending failed" if answer.exception() else answer.result()
        failures, _ = self._failures.pop(key, (0, 0.0))
        if fault is None:
            outbox.sent(items, self._agent.now())
            notice(self._agent, "notify", key[:8], "", None)
            return
        pause = min(LONGEST_RETRY_SECONDS, FIRST_RETRY_SECONDS * 2 ** min(failures, 10))
        self._failures[key] = failures + 1, time.monotonic() + pause
        if failures + 1 >= ALERT_AFTER_FAILURES and key in self._outboxes:
            text = f"Messages to {to.name} do not get through: {fault}. They are kept and tried "
            text += "again. Check its url and the box's link."
            notice(self._agent, "notify", key[:8], text, None)

    def _is_unsaved(self) -> bool:
        return _STORED.dump_json(self._outboxes) != self._saved

    def _saver(self) -> Callable[[], None]:
        content = _STORED.dump_json(self._outboxes)

        def save() -> None:
            unfinished = self._path.with_suffix(".new")
            # A stop saves while an earlier save may still be under way.
            with self._disk, unfinished.open("wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
                unfinished.replace(self._path)
                self._saved = content

        return save


def _key(recipient: Recipient) -> str:
    """The state folder is copied to other places, so it does not hold the URL."""
    return sha256(b"depotwatt " + recipient.url.get_secret_value().encode()).hexdigest()[:24]


def _read(path: Path) -> dict[str, Outbox]:
    try:
        return _STORED.validate_json(path.read_bytes())
    except FileNotFoundError:
        return {}
    except (OSError, ValueError):
        log.warning("%s cannot be read, so what still stands is told again", path)
        return {}
