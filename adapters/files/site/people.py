"""`[[users]]`, `[[notify]]` and `[heartbeat]`: who may log in, and who is told."""

import re
from datetime import time
from pathlib import Path
from typing import Annotated, Any, get_args
from urllib.parse import urlsplit

from pydantic import Field, PlainValidator, SecretStr

from adapters.files.quoting import did_you_mean, folded, listed, quoted
from adapters.files.site import values
from adapters.files.site.logins import Variable, read_secret
from adapters.files.site.section import Section, distinct
from adapters.people import Role, User
from adapters.settings import Heartbeat, Recipient, Topic, WebSettings

_HASH = re.compile(r"\$argon2id\$v=19\$m=(\d{2,6}),t=\d,p=\d\$[\w+/]{11,}\$[\w+/]{22,}")
# More would take the memory that the planner needs.
_MOST_HASH_KIB = 256 * 1024
_MAKE_ONE = "Run `depotwatt user NAME ROLE`, and paste what it prints"


def user_name(value: Any) -> str:
    name = values.text(value)
    if ":" in name or not name.isprintable() or len(name) > 80:
        raise ValueError(f"is {values.shown(name)}. Keep it to 80 characters, with no colon")
    return name


def _password_hash(value: Any) -> SecretStr:
    found = _HASH.fullmatch(str(value).strip())
    if not found or int(found[1]) > _MOST_HASH_KIB:
        raise ValueError(f"is not a whole Argon2id hash. {_MAKE_ONE}")
    return SecretStr(found[0])


def _in_the_clear(value: Any) -> None:
    raise ValueError(f"is not kept for a user, only its hash. {_MAKE_ONE}")


class UserSection(Section):
    required = ("name", "role")
    name: Annotated[str, PlainValidator(user_name)]
    role: Role
    password_hash: Annotated[SecretStr, PlainValidator(_password_hash)]
    password: Annotated[None, PlainValidator(_in_the_clear)] = None


def read_users(sections: list[UserSection], web: WebSettings) -> tuple[User, ...]:
    distinct(sections, "name")
    for user in sections:
        if not user.at.raw.keys() & {"password", "password_hash"}:
            user.at.error(None, f"[[users]] has no password_hash. {_MAKE_ONE}.")
        if web.password and user.has("name") and folded(user.name) == folded(web.username):
            user.at.error("name", f"{quoted(user.name)} is the username under [web]. Change one.")
    return tuple(u.build(User) for u in sections if u.has("name", "role", "password_hash"))


def _topics(value: Any) -> tuple[str, ...]:
    known, names = get_args(Topic), [value] if isinstance(value, str) else value
    if not isinstance(names, list) or not names:
        raise ValueError('must be a list such as ["alerts", "tasks", "summary"]')
    for name in names:
        if str(name).strip().casefold() not in known:
            cure = did_you_mean(str(name), known) or f" It takes {listed(known, 9)}"
            raise ValueError(f"has {values.shown(name)}.{cure}")
    return tuple(name.strip().casefold() for name in names)


def _quiet(value: Any) -> tuple[tuple[int, int], ...]:
    is_one_pair = isinstance(value, list) and not any(isinstance(v, list) for v in value)
    return values.spans([value] if is_one_pair and value else value)


class _Addressed(Section):
    """Whoever has such a URL can send to it, so no message quotes one."""

    required = ()
    url: SecretStr | None = None
    url_env: Variable = ""
    url_file: Path | None = None

    def secret_url(self) -> SecretStr | None:
        if not self.at.raw.keys() & {"url", "url_env", "url_file"}:
            self.at.error(None, f"{self.at.title} has no url. Add url, url_env or url_file.")
        return read_secret(self, "url")


class NotifySection(_Addressed):
    send: Annotated[tuple[str, ...], PlainValidator(_topics)]
    quiet: Annotated[tuple[tuple[int, int], ...], PlainValidator(_quiet)]
    summary_at: time


def read_recipients(sections: list[NotifySection]) -> tuple[Recipient, ...]:
    recipients: list[Recipient] = []
    for number, section in enumerate(sections, 1):
        if (url := section.secret_url()) is None:
            continue
        # Loading every service takes half a second, so only a site that notifies pays for it.
        from adapters.notify.services import service_name

        if (service := service_name(url)) is None:
            cure = 'It must be one Apprise URL, such as "ntfys://ntfy.sh/a-topic-of-your-own".'
            section.at.error("url", f"url is not that of a service, or lacks a part. {cure}")
        elif any(url == other.url for other in recipients):
            section.at.error("url", "an earlier [[notify]] has the same url. Keep one.")
        else:
            name = f"[[notify]] {number} ({service})"
            recipients.append(section.build(Recipient, url=url, name=name))
    return tuple(recipients)


class HeartbeatSection(_Addressed):
    every_seconds: Annotated[int, Field(ge=1, le=86_400)]

    def settings(self) -> Heartbeat | None:
        if not self.at.raw or (url := self.secret_url()) is None:
            return None
        if not is_web_address(url.get_secret_value()):
            self.at.error("url", "url must be a web address that begins with https:// or http://.")
        return self.build(Heartbeat, url=url)


def is_web_address(text: str) -> bool:
    try:
        parts = urlsplit(text)
        return parts.scheme in ("http", "https") and bool(parts.hostname) and parts.port != 0
    except ValueError:
        return False
