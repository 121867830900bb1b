"""Slowing down whoever guesses at a password, without locking out those who know it."""

import asyncio
import hmac
import secrets
from collections import deque
from collections.abc import Awaitable, Callable
from contextlib import suppress
from time import monotonic
from typing import TypeVar

T = TypeVar("T")

MOST_WRONG_LOGINS_A_MINUTE = 20
MOST_WRONG_LOGINS_KEPT = 2000
TURN_SECONDS = 60 / MOST_WRONG_LOGINS_A_MINUTE
# With more than this in line, a turn would come later than a browser waits.
MOST_WAITING = 5


class TooManyGuesses(Exception):
    pass


class Guesses:
    """A right login must be as slow as a wrong one, or its speed would give it away."""

    def __init__(self) -> None:
        self._key = secrets.token_bytes(32)
        # When, from which address, and the login's token.
        self._wrong: deque[tuple[float, str | None, str]] = deque(maxlen=MOST_WRONG_LOGINS_KEPT)
        self._turn = asyncio.Lock()
        self._waiting = 0

    def token(self, login: bytes) -> str:
        """Whoever can show this has had that very login accepted, and so is not guessing."""
        return hmac.digest(self._key, login, "sha256").hex()

    async def check(
        self,
        login: bytes,
        owner: Callable[[bytes], Awaitable[T | None]],
        address: str | None,
        proxied: bool,
    ) -> T | None:
        """Whose login it is. `address` is None where a proxy hides it. Raises `TooManyGuesses`."""
        token, recent = self.token(login), [w for w in self._wrong if monotonic() - w[0] < 60]
        if address and sum(who == address for _, who, _ in recent) >= MOST_WRONG_LOGINS_A_MINUTE:
            raise TooManyGuesses
        # A proxy may pass on a forged address, so all who come through one share a pace too.
        if not proxied or len(recent) < MOST_WRONG_LOGINS_A_MINUTE:
            return await self._noted(owner(login), address, token)
        if self._waiting >= MOST_WAITING or any(token == wrong for *_, wrong in recent):
            raise TooManyGuesses
        self._waiting += 1
        try:
            async with self._turn:
                await asyncio.sleep(self._wrong[-1][0] + TURN_SECONDS - monotonic())
                if (found := await self._noted(owner(login), address, token)) is None:
                    raise TooManyGuesses
                return found
        finally:
            self._waiting -= 1

    async def _noted(self, owner: Awaitable[T | None], address: str | None, token: str) -> T | None:
        """It counts as wrong while it is checked, so that many at once gain nothing."""
        self._wrong.append(guess := (monotonic(), address, token))
        if (found := await owner) is not None:
            with suppress(ValueError):
                self._wrong.remove(guess)
        return found
