"""Who may open a socket, and as which charger."""

import hmac
from collections.abc import Iterable
from contextlib import suppress
from hashlib import sha256
from http import HTTPStatus
from urllib.parse import unquote

from websockets.datastructures import Headers

from adapters.listening import basic_login, shows_a_proxy
from adapters.ocpp.lenient import text
from adapters.settings import ChargerSettings, OcppSettings


class Refused(Exception):
    """The text goes to the caller and to the log, so it holds no secret."""

    def __init__(self, status: HTTPStatus, reason: str, stranger: str = "") -> None:
        super().__init__(reason)
        self.status = status
        # The id that it dialled, where that is what the site file lacks.
        self.stranger = stranger


class Admission:
    def __init__(self, charger_ids: Iterable[str], settings: OcppSettings) -> None:
        self._trusts_the_network = settings.allow_without_password
        self.chargers = {
            name: settings.chargers.get(name, ChargerSettings()) for name in charger_ids
        }

    def admit(self, path: str, headers: Headers) -> str:
        """The id of the charger that is calling. Raises `Refused`."""
        login = basic_login(next(iter(headers.get_all("Authorization")), ""))
        charger_id = self._named(path, login)
        password = self.chargers[charger_id].password
        if password is None and _is_web_page(headers):
            # Any site that is open in a browser on this machine can reach a loopback port.
            raise Refused(HTTPStatus.FORBIDDEN, "a web page may connect only with a password")
        if password is None and shows_a_proxy(headers) and not self._trusts_the_network:
            cure = "give it a password, or set allow_without_password = true under [ocpp]"
            raise Refused(HTTPStatus.FORBIDDEN, f"{charger_id} comes through a proxy: {cure}")
        if password is not None and not _matches(login, charger_id, password.get_secret_value()):
            raise Refused(
                HTTPStatus.UNAUTHORIZED,
                f"{charger_id} must log in with its id as the user name and its own password",
            )
        return charger_id

    def _named(self, path: str, login: bytes) -> str:
        last = path.partition("?")[0].rstrip("/").rpartition("/")[2]
        name = unquote(last)
        if name in self.chargers:
            return name
        if name in ("", "ocpp"):
            lenient = [known for known, settings in self.chargers.items() if settings.lenient]
            logged_in = [known for known in lenient if login.startswith(f"{known}:".encode())]
            if len(candidates := logged_in or lenient) == 1:
                return candidates[0]
            raise Refused(HTTPStatus.NOT_FOUND, "the path must be /ocpp/<charger id>")
        # What follows a colon may be a password that was put into the address by mistake.
        shown = text(name.partition(":")[0])
        stranger = shown if "/ocpp/" in path and shown not in self.chargers else ""
        raise Refused(HTTPStatus.NOT_FOUND, f"the site file has no charger {shown!r}", stranger)


def _matches(login: bytes, charger_id: str, password: str) -> bool:
    # Digests are of one length, so the time taken does not even tell the password's.
    given = sha256(login).digest()
    expected = (sha256(f"{charger_id}:".encode() + key).digest() for key in _spellings(password))
    return sum(hmac.compare_digest(given, digest) for digest in expected) > 0


def _spellings(password: str) -> set[bytes]:
    """An AuthorizationKey is written in hex. Some chargers send its bytes, and some its text."""
    written = password.encode()
    spellings = {written, written.hex().encode(), written.hex().upper().encode()}
    with suppress(ValueError):
        key = bytes.fromhex(password)
        if len(key) >= 16:
            spellings |= {key, key.hex().encode(), key.hex().upper().encode()}
    return spellings


def _is_web_page(headers: Headers) -> bool:
    agents = headers.get_all("User-Agent")
    return "Origin" in headers and any(agent.startswith("Mozilla/") for agent in agents)
