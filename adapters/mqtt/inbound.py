"""From a message to the events that it tells of."""

import re
from codecs import BOM_UTF8
from collections.abc import Mapping
from dataclasses import replace
from difflib import get_close_matches
from typing import Any, TypeVar

from paho.mqtt.client import topic_matches_sub
from pydantic import ValidationError
from pydantic_core import from_json

from adapters.mqtt.listener import Listener
from adapters.mqtt.mapping import Translator
from adapters.mqtt.message import Message, Stranger, Unreadable
from adapters.mqtt.payloads import BY_TOPIC, Envelope, Payload
from adapters.mqtt.topics import OUTPUTS, ROUTE, prefix
from adapters.settings import Settings
from agent.events import Event, MeterRead, SolarRead

P = TypeVar("P", bound=Payload)

_SHOWN_CHARACTERS = 80
_SHOWN_ERRORS = 3


class Reader:
    def __init__(self, settings: Settings, listener: Listener | None = None) -> None:
        self._prefix = prefix(settings.site.id)
        self._translator = Translator(settings, listener)
        self._outputs = {self._prefix + name for name in OUTPUTS}
        self.adopt(settings)
        # What to subscribe to. It takes in unknown topics too, so that a typo gets an answer.
        self.filters = (f"{self._prefix}#", *self._translator.filters)

    def adopt(self, settings: Settings) -> None:
        """They must have the same `filters`."""
        self._site = settings.site
        self._translator.adopt(settings)
        self._outputs |= {self._prefix + ROUTE.format(v.id) for v in settings.site.vehicles}

    def is_ours(self, topic: str) -> bool:
        return topic.startswith(self._prefix)

    def is_input(self, topic: str) -> bool:
        """A lasting session also brings the topics that an earlier site file asked for."""
        if self.is_ours(topic):
            return topic not in self._outputs
        return any(topic_matches_sub(wanted, topic) for wanted in self.filters)

    def read(self, message: Message) -> list[Event]:
        """Raises `Unreadable`. Our own output is no news."""
        if message.topic in self._outputs:
            return []
        message.check_size()
        events = [self._event(ours) for ours in self._translator.translate(message)]
        if self.is_ours(message.topic) and not message.retained:
            return [self._on_our_clock(message, event) for event in events]
        return events

    def _on_our_clock(self, message: Message, event: Event) -> Event:
        if not isinstance(event, MeterRead | SolarRead) or event.observed_at is None:
            return event
        is_slow = self._translator.clocks.is_slow(message.topic, event.observed_at, message.at)
        return replace(event, observed_at=None) if is_slow else event

    def _event(self, message: Message) -> Event:
        model, subject = self._route(message.topic)
        envelope = Envelope(self._site, message.at, subject)
        payload = read_payload(model, message.payload, envelope)
        if message.retained and not payload.is_news_when_retained(envelope):
            raise Unreadable("it is retained, and nothing in it shows that it is still true")
        return payload.event(envelope)

    def _route(self, topic: str) -> tuple[type[Payload], str]:
        if not self.is_ours(topic):
            raise Unreadable(f"unknown topic: this site's topics begin with {self._prefix}")
        levels = topic.removeprefix(self._prefix).split("/")
        subject = ""
        if len(levels) == 3:
            subject, levels[1] = levels[1], "<id>"
        pattern = "/".join(levels)
        if pattern not in BY_TOPIC:
            close = get_close_matches(pattern[:_SHOWN_CHARACTERS], BY_TOPIC, n=1)
            raise Unreadable(
                f"unknown topic: did you mean {close[0]}?" if close else "unknown topic"
            )
        self._check_subject(levels[0], subject, levels[-1])
        return BY_TOPIC[pattern], subject

    def _check_subject(self, group: str, subject: str, verb: str) -> None:
        shown = repr(subject[:_SHOWN_CHARACTERS])
        if group == "vehicles" and subject not in self._site.vehicle_by_id:
            reason = f"unknown vehicle {shown}: it is not in the site file"
            is_here = verb == "arrival"
            raise Stranger(reason, subject[:_SHOWN_CHARACTERS]) if is_here else Unreadable(reason)
        if group == "chargers" and subject not in self._site.charger_by_id:
            raise Unreadable(f"unknown charger {shown}: it is not in the site file")
        if group == "tasks" and not re.fullmatch(r"[0-9]{1,15}", subject):
            raise Unreadable(f"unknown task {shown}: a task's id is a number")


def read_payload(model: type[P], payload: bytes, envelope: Envelope) -> P:
    try:
        return model.model_validate(_document(payload), context=envelope)
    except ValidationError as error:
        raise Unreadable("; ".join(map(_sentence, error.errors()[:_SHOWN_ERRORS]))) from None


def _document(payload: bytes) -> dict[str, Any]:
    try:
        # This parser stops at 200 levels of nesting, and refuses text that is not Unicode.
        document = from_json(payload.removeprefix(BOM_UTF8).strip() or b"{}")
    except ValueError as error:
        if "recursion limit" in str(error):
            raise Unreadable("the payload is nested too deeply: at most 200 levels") from None
        raise Unreadable(f"the payload is not JSON: {error}") from None
    if not isinstance(document, dict):
        raise Unreadable('the payload should be a JSON object, such as {"soc_percent": 41}')
    return document


def _sentence(error: Mapping[str, Any]) -> str:
    place = ".".join(map(str, error["loc"]))
    if error["type"] == "missing":
        return f"{place} is missing"
    if error["type"] == "model_type":
        return f"{place} should be a JSON object"
    cause = re.sub(r"^(Value error,|Input|List) ", "", error["msg"])
    return f"{place} {cause}".strip()
