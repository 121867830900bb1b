"""Opening a charger's socket, where OCPP and real firmware ask for more than the libraries do."""

import re
import ssl
from typing import Any

from websockets.asyncio.server import ServerConnection

from adapters.listening import RefusalLog, tls_context
from adapters.settings import Tls

# OCPP's security profiles let a charger offer only these, and Python's default leaves them out.
_RSA_CIPHERS = ("AES128-GCM-SHA256", "AES256-GCM-SHA384")
_NO_BODY = re.compile(rb"(?im)^content-length: *0 *\r\n")
_TLS_HANDSHAKE = b"\x16"


class ChargerSocket(ServerConnection):
    """The library refuses a handshake with an empty body, and tells only its own log of any."""

    def __init__(self, refusals: RefusalLog, *args: Any, **options: Any) -> None:
        super().__init__(*args, **options)
        self._refusals = refusals
        self._opening = b""

    def data_received(self, data: bytes) -> None:
        if self.request is None:
            self._opening = self._opening or data[:1]
            data = _NO_BODY.sub(b"", data)
        super().data_received(data)

    def connection_lost(self, exc: Exception | None) -> None:
        super().connection_lost(exc)
        if self._opening == _TLS_HANDSHAKE:
            reason = "it dials wss://. Give it ws://, or set tls under [ocpp]"
            self._refusals.note(self.remote_address, reason)
        elif self._opening and self.protocol.handshake_exc is not None:
            self._refusals.note(self.remote_address, "its WebSocket handshake is not valid")


def tls_for_chargers(tls: Tls) -> ssl.SSLContext:
    context = tls_context(tls)
    # They come last, so a charger that can do better does.
    context.set_ciphers(":".join([*(c["name"] for c in context.get_ciphers()), *_RSA_CIPHERS]))
    return context
