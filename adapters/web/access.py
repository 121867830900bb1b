"""Who may ask for what. Every request passes through here before any route sees it."""

import asyncio
import re
from collections import deque
from secrets import compare_digest
from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import JSONResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from adapters.listening import basic_login
from adapters.settings import Address, WebSettings

OPEN_PATH = "/healthz"
MOST_BODY_BYTES = 16 * 1024
MOST_WRONG_LOGINS_A_MINUTE = 20
MOST_WRONG_LOGINS_KEPT = 2000
HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
        "connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
    "Cache-Control": "no-store",
}


class Gate:
    """ASGI middleware. It leaves `request.state.trusted` for the one route that is open to all."""

    def __init__(self, app: ASGIApp, web: WebSettings) -> None:
        self._app = app
        self._login = (
            f"{web.username}:{web.password.get_secret_value()}".encode() if web.password else None
        )
        self._wrong_logins: deque[tuple[float, str]] = deque(maxlen=MOST_WRONG_LOGINS_KEPT)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        answer = self._refusal(scope) or self._app
        await answer(scope, receive, send_with_headers)

    def _refusal(self, scope: Scope) -> Response | None:
        headers = Headers(scope=scope)
        client = (scope.get("client") or ("",))[0]
        stranger = self._check_login(headers, client) if self._login else _check_host(headers)
        scope.setdefault("state", {})["trusted"] = stranger is None
        if scope["method"] in ("GET", "HEAD"):
            return None if scope["path"] == OPEN_PATH else stranger
        return stranger or _check_origin(headers) or _check_body(headers)

    def _check_login(self, headers: Headers, client: str) -> Response | None:
        if "authorization" in headers:
            now = asyncio.get_running_loop().time()
            tries = sum(who == client and now - at < 60 for at, who in self._wrong_logins)
            if tries >= MOST_WRONG_LOGINS_A_MINUTE:
                return _refuse(429, "Too many wrong logins. Wait a minute.", {"Retry-After": "60"})
            if self._login and compare_digest(basic_login(headers["authorization"]), self._login):
                return None
            self._wrong_logins.append((now, client))
        return _refuse(
            401,
            "Log in with the user name and password under [web] in the site file.",
            {"WWW-Authenticate": 'Basic realm="depotwatt", charset="UTF-8"'},
        )


def _check_host(headers: Headers) -> Response | None:
    """A foreign site can point its own name at 127.0.0.1, and its pages then count as ours."""
    host = re.sub(r":\d*$", "", headers.get("host", "localhost")).strip("[]").lower()
    if Address(host, 0).is_loopback or host.endswith(".localhost"):
        return None
    return _refuse(
        403,
        "With no password, the page answers only to localhost and loopback addresses. "
        "Set [web] password to reach it by another name.",
    )


def _check_origin(headers: Headers) -> Response | None:
    """Browsers say which site a request comes from. Other clients send neither header."""
    if "sec-fetch-site" in headers:
        ours = headers["sec-fetch-site"] in ("same-origin", "none")
    else:
        ours = "origin" not in headers or _host_of(headers["origin"]) == headers.get("host")
    return None if ours else _refuse(403, "Actions cannot be sent from another site's page.")


def _host_of(origin: str) -> str:
    try:
        return urlsplit(origin).netloc
    except ValueError:
        return ""


def _check_body(headers: Headers) -> Response | None:
    if "transfer-encoding" in headers:
        return _refuse(411, "Send the body with a Content-Length.")
    length, kind = int(headers.get("content-length", "0")), headers.get("content-type", "")
    if length > MOST_BODY_BYTES:
        return _refuse(413, f"An action may have at most {MOST_BODY_BYTES} bytes.")
    # No form can send this type, and another site's script would first have to ask our leave.
    if (length or kind) and kind.partition(";")[0].strip().lower() != "application/json":
        return _refuse(415, "Send JSON, with the header Content-Type: application/json.")
    return None


def _refuse(status: int, detail: str, headers: dict[str, str] | None = None) -> Response:
    return JSONResponse({"detail": detail}, status, headers)
