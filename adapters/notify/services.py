"""Handing a message to a service, through Apprise. Nothing that comes back holds the URL."""

import logging
import re
from typing import Any

from apprise import Apprise, AppriseAsset, NotifyFormat, NotifyType, OverflowMode
from pydantic import SecretStr

from adapters.notify.letters import Letter

# Its log quotes URLs and what was sent to them.
logging.getLogger("apprise").propagate = False

_ASSET = AppriseAsset(
    app_id="depotwatt", app_desc="depotwatt", image_url_mask="", image_url_logo=""
)
# These find mentions and links even in what is sent as plain text.
_CHATS = re.compile("discord|guilded|google chat|mattermost|rocket|zulip|matrix|revolt|teams", re.I)
_ACTIVE = re.compile(r"@|<|\](?=\()")
_WORD_JOINER = "\u2060"
# Characters in a message. A service that takes fewer, such as SMS, gets it in parts.
_LEAST_ROOM, _MOST_ROOM = 400, 6000


def _service(url: SecretStr) -> Any:
    try:
        return Apprise.instantiate(url.get_secret_value(), asset=_ASSET)
    except Exception:
        return None


def service_name(url: SecretStr) -> str | None:
    service = _service(url)
    return str(service.service_name) if service is not None and service.enabled else None


def deliver(url: SecretStr, letter: Letter) -> str | None:
    """It blocks, and returns what went wrong, if anything."""
    if (service := _service(url)) is None:
        return "its url is no longer understood"
    # The rest is for the title, and for what escaping adds.
    room = int(0.7 * service.body_maxlen)
    if room < _LEAST_ROOM and service.overflow_mode == OverflowMode.UPSTREAM:
        service.overflow_mode = OverflowMode.SPLIT
    title, body = letter.title, letter.body(max(_LEAST_ROOM, min(_MOST_ROOM, room)))
    if _CHATS.search(str(service.service_name)):
        title, body = (_ACTIVE.sub(rf"\g<0>{_WORD_JOINER}", text) for text in (title, body))
    kind = NotifyType.FAILURE if letter.is_urgent else NotifyType.INFO
    try:
        with Apprise(service).notify(
            body, title, kind, NotifyFormat.TEXT, interpret_escapes=False, log_level=logging.WARNING
        ) as result:
            return None if result else _cause(" ".join(entry.message for entry in result.logs()))
    except Exception as error:
        return f"sending failed with {type(error).__name__}"


def _cause(complaints: str) -> str:
    if status := re.search(r"error=([1-5]\d\d)\b", complaints):
        return f"it answers with status {status[1]}"
    return "it cannot be reached" if "onnection" in complaints else "it refuses the message"
