"""Passwords, addresses and certificates. No message here quotes a value: it may be a secret."""

import os
import re
from typing import Any, NamedTuple
from urllib.parse import unquote

from pydantic import SecretStr

from adapters.errors import BadInput
from adapters.files.site import values
from adapters.files.site.section import Keys, Section
from adapters.files.text import read_text
from adapters.settings import Address, Tls

_HOST = r"(?:\[(?P<ipv6>[0-9A-Fa-f:.]+(?:%\w+)?)\]|(?P<host>\w[\w.-]{0,252}))"
_MOST_SECRET_BYTES = 10_000


class BrokerUrl(NamedTuple):
    url: str
    username: str | None
    password: SecretStr | None


def secret(value: Any) -> SecretStr:
    if not isinstance(value, str) or not value:
        raise ValueError("must be some text in quotes")
    if not value.isprintable():
        raise ValueError("holds a control character. If it has a backslash, use 'single quotes'")
    return SecretStr(value)


def _variable(value: Any) -> str:
    if not isinstance(value, str) or not re.fullmatch(r"[A-Za-z_]\w*", value):
        raise ValueError('must be the name of an environment variable, such as "S1_PASSWORD"')
    return value


def address(value: Any) -> Address:
    """A port alone is on loopback."""
    found = re.fullmatch(rf"(?:{_HOST}:)?(?P<port>[0-9]{{1,5}})", str(value).strip())
    if not found or int(found["port"]) > 65535:
        raise ValueError('must be a host and a port up to 65535, such as "127.0.0.1:9000"')
    return Address(found["ipv6"] or found["host"] or "127.0.0.1", int(found["port"]))


def broker_url(value: Any) -> BrokerUrl:
    # Split at the last @, so that a password need not be escaped.
    found = re.fullmatch(
        rf"(?P<scheme>mqtts?)://(?:(?P<login>.*)@)?(?P<place>{_HOST}(?::(?P<port>[0-9]{{1,5}}))?)/?",
        str(value).strip(),
        re.IGNORECASE,
    )
    if not found or not 0 < int(found["port"] or 1) <= 65535:
        raise ValueError('must be like "mqtt://host:1883" or "mqtts://user:password@host:8883"')
    username, _, password = (found["login"] or "").partition(":")
    return BrokerUrl(
        f"{found['scheme'].lower()}://{found['place']}",
        unquote(username) or None,
        SecretStr(unquote(password)) if password else None,
    )


PASSWORD_KEYS: Keys = {
    "password": secret,
    "password_env": _variable,
    "password_file": values.file_name,
}
TLS_KEYS: Keys = {"certificate": values.file_name, "key": values.file_name}


def has_password(section: Section) -> bool:
    return any(key in section.raw for key in PASSWORD_KEYS)


def read_password(section: Section, given: dict[str, Any]) -> SecretStr | None:
    key = section.one_of(*PASSWORD_KEYS)
    if key is None or key not in given:
        return None
    if key == "password":
        return given[key]  # type: ignore[no-any-return]
    text = (
        _from_environment(section, given[key])
        if key == "password_env"
        else _from_file(section, given)
    )
    return SecretStr(text) if text else None


def _from_environment(section: Section, name: str) -> str | None:
    if not os.environ.get(name):
        # A name in another style may be the password itself, under the wrong key.
        variable = name if name.isupper() else "that password_env names"
        section.error("password_env", f"the environment variable {variable} is not set. Set it.")
    return os.environ.get(name)


def _from_file(section: Section, given: dict[str, Any]) -> str | None:
    path = section.existing_file("password_file", given["password_file"])
    try:
        text = read_text(path, _MOST_SECRET_BYTES).strip("\n") if path else None
    except BadInput as error:
        section.findings.errors += error.problems
        return None
    if path and (not text or "\n" in text):
        section.error("password_file", f"{path} must hold the password alone, on one line.")
    return text


def read_tls(parent: Section) -> Tls | None:
    if not isinstance(parent.raw.get("tls"), dict):
        return None
    section = parent.section("tls")
    given = section.take(TLS_KEYS, required=TLS_KEYS)
    certificate, key = (section.existing_file(name, given.get(name)) for name in TLS_KEYS)
    return Tls(certificate, key) if certificate and key else None
