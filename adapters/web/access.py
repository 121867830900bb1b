"""Who may ask for what. Every request passes through here before any route sees it."""

import re
from secrets import compare_digest
from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.requests import cookie_parser
from starlette.responses import JSONResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from adapters.listening import basic_login, shows_a_proxy
from adapters.settings import Address, WebSettings
from adapters.web.guessing import Guesses, TooManyGuesses

OPEN_PATH = "/healthz"
MOST_BODY_BYTES = 16 * 1024
# It lets nobody in. It only spares a browser that has logged in the wait for guessers.
COOKIE = "depotwatt-known"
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
        self._guesses = Guesses()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in HEADERS.items():
                    headers.setdefault(name, value)
                if token := scope["state"].get("new_token"):
                    headers.append("Set-Cookie", f"{COOKIE}={token}; HttpOnly; SameSite=Lax")
            await send(message)

        answer = await self._refusal(scope) or self._app
        await answer(scope, receive, send_with_headers)

    async def _refusal(self, scope: Scope) -> Response | None:
        headers, state = Headers(scope=scope), scope.setdefault("state", {})
        # With nothing but `proxy_pass`, nginx adds no header, and speaks HTTP/1.0.
        proxied = scope["http_version"] == "1.0" or shows_a_proxy(headers)
        if self._login:
            stranger = await self._check_login(scope, headers, proxied)
        else:
            stranger = _check_local(headers, proxied)
        state["trusted"] = stranger is None
        if scope["method"] in ("GET", "HEAD"):
            return None if scope["path"] == OPEN_PATH else stranger
        return stranger or _check_origin(headers, proxied) or _check_body(headers)

    def _is_right(self, login: bytes) -> bool:
        return self._login is not None and compare_digest(login, self._login)

    async def _check_login(self, scope: Scope, headers: Headers, proxied: bool) -> Response | None:
        if "authorization" in headers:
            login = basic_login(headers["authorization"])
            token, cookies = self._guesses.token(login), cookie_parser(headers.get("cookie", ""))
            is_known = compare_digest(cookies.get(COOKIE, "").encode(), token.encode())
            if is_known and self._is_right(login):
                return None
            address = _own_address(scope, headers, proxied)
            try:
                if await self._guesses.check(login, self._is_right, address, proxied):
                    scope["state"]["new_token"] = token
                    return None
            except TooManyGuesses:
                return _refuse(429, "Too many wrong logins. Wait a minute.", {"Retry-After": "60"})
        return _refuse(
            401,
            "Log in with the user name and password under [web] in the site file.",
            {"WWW-Authenticate": 'Basic realm="depotwatt", charset="UTF-8"'},
        )


def _own_address(scope: Scope, headers: Headers, proxied: bool) -> str | None:
    """uvicorn has put the visitor in the proxy's place, if it is told and trusts that proxy."""
    client: str = (scope.get("client") or ("",))[0]
    forwarded_for = re.split(r"[,\s]+", ",".join(headers.getlist("x-forwarded-for")))
    return client if not proxied or client in forwarded_for else None


def _check_local(headers: Headers, proxied: bool) -> Response | None:
    if proxied:
        return _refuse(
            403,
            "This request came through a proxy, or by HTTP/1.0 as a proxy's do, and the page has "
            "no password. Set [web] password in the site file.",
        )
    # A foreign site can point its own name at 127.0.0.1, and its pages then count as ours.
    host = re.sub(r":\d*$", "", headers.get("host", "localhost")).strip("[]").lower()
    if Address(host, 0).is_loopback or host.endswith(".localhost"):
        return None
    return _refuse(
        403,
        "With no password, the page answers only to localhost and loopback addresses. "
        "Set [web] password to reach it by another name.",
    )


def _check_origin(headers: Headers, proxied: bool) -> Response | None:
    """Browsers say which site a request comes from. Other clients send neither header."""
    if "sec-fetch-site" in headers:
        ours = headers["sec-fetch-site"] in ("same-origin", "none")
    else:
        # Over plain HTTP they send only the origin, and a proxy may have changed the host. Another
        # site's script cannot add the header that ours does, for we never give it leave.
        hosts = (headers.get("host"), headers.get("x-forwarded-host"))
        ours = "origin" not in headers or _host_of(headers["origin"]) in hosts
        ours |= headers.get("x-requested-with") == "depotwatt"
    text = "Actions cannot be sent from another site's page."
    if proxied:
        text += " If this is the depot's own, have the proxy pass on its name and port: in nginx, "
        text += "proxy_set_header Host $http_host."
    return None if ours else _refuse(403, text)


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
