"""Passwords and the broker's address. No message here quotes a value: it may be a secret."""

import os
import re
from pathlib import Path
from typing import Annotated, Any, NamedTuple, cast
from urllib.parse import unquote

from pydantic import PlainValidator, SecretStr

from adapters.files.site import values
from adapters.files.site.place import Place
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


Variable = Annotated[str, PlainValidator(_variable)]


class Login(Section):
    password: SecretStr | None = None
    password_env: Variable = ""
    password_file: Path | None = None

    @property
    def has_password(self) -> bool:
        return any(key in self.at.raw for key in _PASSWORD_KEYS)

    def read_password(self) -> SecretStr | None:
        return read_secret(self, "password")


def read_secret(section: Section, name: str) -> SecretStr | None:
    """From the key of that name, or from what `_env` or `_file` after it names."""
    key = section.at.one_of(name, f"{name}_env", f"{name}_file")
    if key is None or not section.has(key):
        return None
    given = getattr(section, key)
    if key == name:
        return cast(SecretStr, given)
    text = (_from_environment if key.endswith("_env") else _from_file)(section.at, key, given)
    return SecretStr(text) if text else None


def _from_environment(at: Place, key: str, variable: str) -> str | None:
    if not (text := os.environ.get(variable)):
        # A name in another style may be the secret itself, under the wrong key.
        name = variable if variable.isupper() else f"that {key} names"
        at.error(key, f"the environment variable {name} is not set. Set it.")
    return text


def _from_file(at: Place, key: str, name: Path) -> str | None:
    if path := at.existing_file(key, name):
        with at.findings.of_other_file():
            if (text := read_text(path, _MOST_SECRET_BYTES).strip("\n")) and "\n" not in text:
                return text
            at.error(key, f"{path} must hold the {key.removesuffix('_file')} alone, on one line.")
    return None
