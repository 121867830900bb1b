"""Whose password this is, and the cookie by which a phone is remembered."""

import asyncio
import hmac
import logging
import os
import secrets
from pathlib import Path
from time import time

from adapters.files.quoting import folded
from adapters.people import User, fits
from adapters.settings import Settings
from adapters.store.schema import LOGIN_KEY_FILE
from adapters.web.office import Office

log = logging.getLogger(__name__)

# Counted from the last time that the page was opened.
REMEMBERED_SECONDS = 90 * 86_400
_KEY_BYTES = 32
_MOST_CHECKED = 1000


class Logins:
    """A cookie is signed together with its owner's password, so a new password ends it."""

    def __init__(self, office: Office) -> None:
        self._folder = office.folder
        self._key = b""
        # A program sends its password with every request, and hashing is slow.
        self._checked: dict[bytes, User] = {}
        self._hashing = asyncio.Lock()
        self._adopt(office.current.settings)
        office.current.follow(self._adopt)

    def _adopt(self, settings: Settings) -> None:
        web = settings.web
        self._users = {folded(user.name): user for user in settings.users}
        self._single = None
        if web.password:
            login = f"{web.username}:{web.password.get_secret_value()}".encode()
            self._single = login, User(web.username, "manager", web.password)
        everyone = [*settings.users, *(self._single or ())[1:]]
        self.are_needed, self.are_named = bool(everyone), bool(settings.users)
        if everyone and not self._key:
            self._key = _key_in(self._folder)
        self._by_mark = {self._signed(user.name)[:16]: user for user in everyone}
        self._checked = {k: user for k, user in self._checked.items() if user in everyone}
        # Cookies are not kept apart by port, and one box may serve several depots.
        self.cookie_name = f"depotwatt-{self._signed('cookie', settings.site.id)[:8]}"

    async def owner(self, login: bytes) -> User | None:
        """`login` is the name, a colon and the password."""
        if self._single and hmac.compare_digest(login, self._single[0]):
            return self._single[1]
        digest = hmac.digest(self._key, login, "sha256")
        if digest in self._checked or not self._users:
            return self._checked.get(digest)
        name, _, password = login.decode(errors="replace").partition(":")
        user = self._users.get(folded(name))
        # A name that nobody has takes as long as one that somebody has.
        stored = (user or next(iter(self._users.values()))).password_hash
        async with self._hashing:
            is_right = stored is not None and await asyncio.to_thread(fits, password, stored)
        if user is None or not is_right or self._users.get(folded(name)) != user:
            return None
        if len(self._checked) < _MOST_CHECKED:
            self._checked[digest] = user
        return user

    def cookie_for(self, user: User) -> str:
        return self._cookie(user, str(int(time()) + REMEMBERED_SECONDS))

    def remembered(self, cookie: str) -> User | None:
        mark, until, *_ = *cookie.split("."), ""
        user = self._by_mark.get(mark)
        if user and hmac.compare_digest(cookie.encode(), self._cookie(user, until).encode()):
            return user if time() < int(until) else None
        return None

    def _cookie(self, user: User, until: str) -> str:
        secret = user.password_hash.get_secret_value() if user.password_hash else ""
        return f"{self._signed(user.name)[:16]}.{until}.{self._signed(user.name, secret, until)}"

    def _signed(self, *parts: str) -> str:
        return hmac.digest(self._key, "\n".join(parts).encode(), "sha256").hex()


def _key_in(folder: Path | None) -> bytes:
    key = secrets.token_bytes(_KEY_BYTES)
    if folder is None:
        return key
    path = folder / LOGIN_KEY_FILE
    try:
        if path.exists() and len(kept := path.read_bytes()) == _KEY_BYTES:
            return kept
        with open(path, "wb", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
            file.write(key)
    except OSError as error:
        log.warning("%s: %s, so a restart will log everyone out", path, error.strerror)
    return key
