"""Who may ask for what. Every request passes through here before any route sees it."""

import re
from secrets import compare_digest
from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.exceptions import HTTPException
from starlette.requests import cookie_parser
from starlette.responses import HTMLResponse, JSONResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from adapters.listening import basic_login, shows_a_proxy
from adapters.people import User
from adapters.settings import Address
from adapters.web.guessing import Guesses, TooManyGuesses
from adapters.web.logins import REMEMBERED_SECONDS, Logins
from adapters.web.office import Office
from adapters.web.roles import role_for
from adapters.web.templating import render_plain

# Where nobody has to log in, only those at the box itself can reach the page.
AT_THE_BOX = User("Someone at the box", "manager")
OPEN_PATH = "/healthz"
_FOR_LOGGING_IN = {"/login", "/logout"}
_FOR_LOGGING_IN |= {f"/static/{name}" for name in ("page.css", "theme.js", "login.js", "icon.svg")}
_BASIC = 'Basic realm="depotwatt", charset="UTF-8"'
_TOO_MANY = "Too many wrong logins. Wait a minute."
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
    """ASGI middleware. It leaves `request.state.user`, and `trusted` for the routes open to all."""

    def __init__(self, app: ASGIApp, office: Office) -> None:
        self._app = app
        self._logins = Logins(office)
        self._guesses = Guesses()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        state = scope.setdefault("state", {})
        state["cookies"] = []

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in HEADERS.items():
                    headers.setdefault(name, value)
                for cookie in state["cookies"]:
                    headers.append("Set-Cookie", f"{cookie}; HttpOnly; SameSite=Lax")
            await send(message)

        answer = await self._refusal(scope) or self._app
        await answer(scope, receive, send_with_headers)

    async def log_in(self, scope: Scope, login: bytes) -> User | None:
        try:
            user = await self._owner(scope, login)
        except TooManyGuesses:
            raise HTTPException(429, _TOO_MANY, {"Retry-After": "60"}) from None
        if user is not None:
            self._remember(scope, self._logins.cookie_for(user), REMEMBERED_SECONDS)
        return user

    def log_out(self, scope: Scope) -> None:
        self._remember(scope, "", 0)

    def _remember(self, scope: Scope, value: str, seconds: int) -> None:
        # With no `Path` it holds for the folder that the page is in, whatever a proxy calls that.
        cookie = f"{self._logins.cookie_name}={value}; Max-Age={seconds}"
        scope["state"]["cookies"].append(cookie + "; Secure" * (scope["scheme"] == "https"))

    async def _refusal(self, scope: Scope) -> Response | None:
        headers, state, path = Headers(scope=scope), scope["state"], scope["path"]
        state["user"], state["is_remembered"], proxied = AT_THE_BOX, False, _is_proxied(scope)
        if self._logins.are_needed:
            stranger = await self._check_login(scope, headers)
        else:
            stranger = _check_local(headers, proxied)
        state["trusted"] = stranger is None
        if self._logins.are_needed and path in _FOR_LOGGING_IN:
            stranger = None
        if scope["method"] in ("GET", "HEAD"):
            return None if path == OPEN_PATH else stranger
        refusal = stranger or _check_origin(headers, proxied) or _check_body(headers)
        return refusal or (None if path in _FOR_LOGGING_IN else _check_role(state["user"], path))

    async def _check_login(self, scope: Scope, headers: Headers) -> Response | None:
        state, cookies = scope["state"], cookie_parser(headers.get("cookie", ""))
        # A program that sends a password means it, whatever cookies it has picked up.
        if "authorization" in headers:
            try:
                state["user"] = await self._owner(scope, basic_login(headers["authorization"]))
            except TooManyGuesses:
                return _refuse(429, _TOO_MANY, {"Retry-After": "60"})
            if state["user"] is not None or not _is_a_browser(scope, headers):
                return None if state["user"] else self._ask_to_log_in(scope, headers)
        state["user"] = user = self._logins.remembered(cookies.get(self._logins.cookie_name, ""))
        if user is None:
            return self._ask_to_log_in(scope, headers)
        state["is_remembered"] = True
        if scope["path"] == "/":
            self._remember(scope, self._logins.cookie_for(user), REMEMBERED_SECONDS)
        return None

    async def _owner(self, scope: Scope, login: bytes) -> User | None:
        headers, proxied = Headers(scope=scope), _is_proxied(scope)
        token, cookies = self._guesses.token(login), cookie_parser(headers.get("cookie", ""))
        is_known = compare_digest(cookies.get(COOKIE, "").encode(), token.encode())
        if is_known and (user := await self._logins.owner(login)):
            return user
        address = _own_address(scope, headers, proxied)
        if user := await self._guesses.check(login, self._logins.owner, address, proxied):
            scope["state"]["cookies"].append(f"{COOKIE}={token}")
        return user

    def _ask_to_log_in(self, scope: Scope, headers: Headers) -> Response:
        # Where people have logins of their own, a browser gets our form and not its own box.
        by_form = self._logins.are_named and _is_a_browser(scope, headers)
        challenge = {"WWW-Authenticate": "Form" if by_form else _BASIC}
        if "text/html" in headers.get("accept", ""):
            root = "../" * (scope["path"].count("/") - 1) or "./"
            return HTMLResponse(render_plain("login.html", root=root, goes_on=True), 401, challenge)
        where = "[[users]]" if self._logins.are_named else "[web]"
        text = f"Log in with the user name and password under {where} in the site file."
        return _refuse(401, text, challenge)


def _is_proxied(scope: Scope) -> bool:
    # With nothing but `proxy_pass`, nginx adds no header, and speaks HTTP/1.0.
    return scope["http_version"] == "1.0" or shows_a_proxy(Headers(scope=scope))


def _is_a_browser(scope: Scope, headers: Headers) -> bool:
    is_our_script = scope["path"] == "/live" or headers.get("x-requested-with") == "depotwatt"
    wants = headers.get("accept", "")
    return is_our_script or "text/html" in wants or wants.startswith("image/")


def _check_role(user: User, path: str) -> Response | None:
    if user.may(role := role_for(path)):
        return None
    return _refuse(403, f"That takes the role {role}, and {user.name} has the role {user.role}.")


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
