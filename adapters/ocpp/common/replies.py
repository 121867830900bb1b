"""Replies that are the same in every version."""

from datetime import datetime

from adapters.ocpp.clock import wire_time
from adapters.ocpp.common.post import Post
from adapters.ocpp.common.speech import Handled
from adapters.ocpp.lenient import Fields, text
from adapters.ocpp.transport.calls import Payload
from agent.events import ChargerConnected

_MAKE = ("chargepointvendor", "vendorname", "chargepointmodel", "model", "firmwareversion")


def boot(post: Post, identity: Fields, now: datetime) -> Handled:
    post.make = " ".join(filter(None, (text(identity.get(key)) for key in _MAKE)))
    seconds = post.ocpp.heartbeat_seconds
    reply = {"status": "Accepted", "currentTime": wire_time(now), "interval": seconds}
    return reply, [ChargerConnected(now, post.charger.id)]


def heartbeat(now: datetime) -> Handled:
    return {"currentTime": wire_time(now)}, []


def verdict(post: Post, tag: str) -> Payload:
    return {"status": "Invalid" if post.site.refuses(tag) else "Accepted"}
