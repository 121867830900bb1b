"""What the listeners for chargers, MQTT clients and browsers have in common."""

import logging
import os
import ssl
import time
from base64 import b64decode
from collections.abc import Iterable

from adapters.errors import BadInput
from adapters.settings import Address, Tls

log = logging.getLogger(__name__)

_REFUSAL_LOG_SECONDS = 600
_REFUSALS_LOGGED = 250
_PROXY_HEADERS = frozenset({"forwarded", "via", "x-real-ip"})


def url(scheme: str, tls: Tls | None, address: Address | None) -> str:
    return f"{scheme}{'s' if tls else ''}://{address}"


def tls_context(tls: Tls) -> ssl.SSLContext:
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    try:
        # Without a password of ours, OpenSSL would wait for one from the terminal.
        context.load_cert_chain(tls.certificate, tls.key, password="")
    except OSError as error:
        raise BadInput(
            f"{tls.certificate}, {tls.key}: cannot be used for TLS ({error.strerror}). Give a "
            "certificate and its key as PEM files, with no passphrase."
        ) from None
    return context


def cannot_listen(section: str, address: Address, error: OSError, other_cure: str = "") -> BadInput:
    # A failed look-up of the name has a negative number, and a failed bind a long text.
    cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror
    return BadInput(
        f"[{section}] listen: cannot listen on {address} ({cause or error}). Choose another "
        f"address, or stop the program that uses it, such as another depotwatt.{other_cure}"
    )


def basic_login(authorization: str) -> bytes:
    """The user name, a colon and the password. A key may be raw bytes, so this is not decoded."""
    scheme, _, encoded = authorization.strip().partition(" ")
    try:
        return b64decode(encoded + "==") if scheme.lower() == "basic" else b""
    except ValueError:
        return b""


def shows_a_proxy(header_names: Iterable[str]) -> bool:
    """Behind one, a listener on loopback is open to whoever can reach the proxy."""
    names = (name.lower() for name in header_names)
    return any(name in _PROXY_HEADERS or name.startswith("x-forwarded-") for name in names)


class RefusalLog:
    """A caller that is turned away dials again at once, and must not fill the log."""

    def __init__(self, callers: str) -> None:
        self._callers = callers
        self._logged_at: dict[str, float] = {}

    def note(self, peer: tuple[str, int] | None, reason: str) -> None:
        note, now = f"{host_of(peer)}: {reason}", time.monotonic()
        self._logged_at = {
            known: at for known, at in self._logged_at.items() if now - at < _REFUSAL_LOG_SECONDS
        }
        if note not in self._logged_at and len(self._logged_at) < _REFUSALS_LOGGED:
            self._logged_at[note] = now
            log.warning("refused %s at %s", self._callers, note)


def host_of(peer: tuple[str, int] | None) -> str:
    """A socket that was reset at once has no peer."""
    return peer[0] if peer else "an unknown address"
