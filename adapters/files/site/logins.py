"""Passwords and the broker's address. No message here quotes a value: it may be a secret."""

import os
import re
from pathlib import Path
from typing import Annotated, Any, NamedTuple
from urllib.parse import unquote

from pydantic import PlainValidator, SecretStr

from adapters.files.site import values
from adapters.files.site.section import Section
from adapters.files.text import read_text

_MOST_SECRET_BYTES = 10_000
_PASSWORD_KEYS = ("password", "password_env", "password_file")


class BrokerUrl(NamedTuple):
    url: str
    username: str | None
    password: SecretStr | None


def _variable(value: Any) -> str:
    if not isinstance(value, str) or not re.fullmatch(r"[A-Za-z_]\w*", value):
        raise ValueError('must be the name of an environment variable, such as "S1_PASSWORD"')
    return value


def broker_url(value: Any) -> BrokerUrl:
    # Split at the last @, so that a password need not be escaped.
    found = re.fullmatch(
        r"(?P<scheme>mqtts?|(?P<socket>wss?))://(?:(?P<login>.*)@)?"
        rf"(?P<place>{values.HOST}(?::(?P<port>[0-9]{{1,5}}))?(?(socket)(?:/[!-~]*)?))/?",
        str(value).strip(),
        re.IGNORECASE,
    )
    if not found or not 0 < int(found["port"] or 1) <= 65535:
        raise ValueError(
            'must be like "mqtt://host:1883", "mqtts://user:password@host:8883" '
            'or "wss://host/mqtt"'
        )
    username, _, password = (found["login"] or "").partition(":")
    return BrokerUrl(
        f"{found['scheme'].lower()}://{found['place']}",
        unquote(username) or None,
        SecretStr(unquote(password)) if password else None,
    )


class Login(Section):
    password: SecretStr | None = None
    password_env: Annotated[str, PlainValidator(_variable)] = ""
    password_file: Path | None = None

    @property
    def has_password(self) -> bool:
        return any(key in self.at.raw for key in _PASSWORD_KEYS)

    def read_password(self) -> SecretStr | None:
        key = self.at.one_of(*_PASSWORD_KEYS)
        if key in (None, "password") or not self.has(key):
            return self.password if key == "password" else None
        text = self._from_environment() if key == "password_env" else self._from_file()
        return SecretStr(text) if text else None

    def _from_environment(self) -> str | None:
        if not (text := os.environ.get(self.password_env)):
            # A name in another style may be the password itself, under the wrong key.
            name = self.password_env if self.password_env.isupper() else "that password_env names"
            self.at.error("password_env", f"the environment variable {name} is not set. Set it.")
        return text

    def _from_file(self) -> str | None:
        if path := self.at.existing_file("password_file", self.password_file):
            with self.at.findings.of_other_file():
                if (text := read_text(path, _MOST_SECRET_BYTES).strip("\n")) and "\n" not in text:
                    return text
                self.at.error("password_file", f"{path} must hold the password alone, on one line.")
        return None
