"""The central system's listener, at ws://host/ocpp/<charger id>."""

import asyncio
import logging
from collections.abc import AsyncIterator, Iterable
from contextlib import asynccontextmanager
from functools import partial
from http import HTTPStatus

from websockets.asyncio.server import Server, ServerConnection, serve
from websockets.exceptions import ConnectionClosed
from websockets.frames import CloseCode
from websockets.http11 import Request, Response

from adapters.errors import BadInput
from adapters.listening import RefusalLog, cannot_listen, host_of
from adapters.ocpp.admission import Admission, Refused
from adapters.ocpp.calls import Call
from adapters.ocpp.frames import LARGEST_BYTES
from adapters.ocpp.handshake import ChargerSocket, choose_subprotocol, tls_for_chargers
from adapters.ocpp.link import links_for
from adapters.ocpp.session import Dropped, Patience, Session
from adapters.settings import Address, OcppSettings, Settings
from agent.commands import Command, SetDefault, SetLease, StartRemotely
from agent.events import Event
from agent.ports import Agent

log = logging.getLogger(__name__)

# The library's debug log holds passwords, and its errors are a traceback for every port scan.
_library_log = logging.getLogger(f"{__name__}.websockets")
_library_log.setLevel(logging.CRITICAL)

# A small controller can take many seconds over TLS.
_HANDSHAKE_SECONDS = 30


@asynccontextmanager
async def serve_chargers(settings: Settings, agent: Agent) -> AsyncIterator[Address]:
    async with CentralSystem(settings.ocpp, agent).listening() as address:
        yield address


class CentralSystem:
    def __init__(
        self, settings: OcppSettings, agent: Agent, patience: Patience | None = None
    ) -> None:
        self.links = links_for(agent.depot, settings)
        self._settings = settings
        self._agent = agent
        self._patience = patience or Patience()
        self._admission = Admission(self.links, settings)
        self._sessions: dict[str, Session] = {}
        self._refusals = RefusalLog("a charger")

    @asynccontextmanager
    async def listening(self) -> AsyncIterator[Address]:
        self._require_passwords()
        server = await self._bind()
        self._agent.listen(self.carry_out)
        async with server:
            yield Address(self._settings.listen.host, next(iter(server.sockets)).getsockname()[1])

    def carry_out(self, command: Command) -> None:
        if isinstance(command, SetDefault | SetLease | StartRemotely):
            charger_id = command.connector.charger
            self._post(self.links[charger_id].command(command, self._agent.now()))
            self._wake(charger_id)

    async def ask(self, charger_id: str, call: Call) -> object:
        """The charger's result, or None if it gives none."""
        answers: asyncio.Queue[object] = asyncio.Queue()
        self.links[charger_id].ask(call, answers.put_nowait)
        self._wake(charger_id)
        return await answers.get()

    def _wake(self, charger_id: str) -> None:
        if session := self._sessions.get(charger_id):
            session.wake()

    def _require_passwords(self) -> None:
        settings = self._settings
        open_ids = [name for name, own in self._admission.chargers.items() if own.password is None]
        if open_ids and not (settings.listen.is_loopback or settings.allow_without_password):
            raise BadInput(
                f"[ocpp] listen = {settings.listen} can be reached from other machines, but these "
                f"chargers have no password: {', '.join(open_ids)}. Give each one a password, "
                "or set allow_without_password = true under [ocpp]."
            )

    async def _bind(self) -> Server:
        address, tls = self._settings.listen, self._settings.tls
        context = tls_for_chargers(tls) if tls else None
        try:
            return await serve(
                self._converse,
                address.host,
                address.port,
                ssl=context,
                create_connection=partial(ChargerSocket, self._refusals),  # type: ignore[arg-type]
                process_request=self._admit,
                select_subprotocol=choose_subprotocol,
                compression=None,
                server_header=None,
                ping_interval=None,
                open_timeout=_HANDSHAKE_SECONDS,
                close_timeout=1,
                max_size=LARGEST_BYTES,
                max_queue=8,
                backlog=1024,
                logger=_library_log,
            )
        except OSError as error:
            raise cannot_listen("ocpp", address, error) from None

    def _admit(self, socket: ServerConnection, request: Request) -> Response | None:
        try:
            socket.username = self._admission.admit(request.path, request.headers)
        except Refused as refusal:
            self._refusals.note(socket.remote_address, str(refusal))
            response = socket.respond(refusal.status, f"{refusal}\n")
            if refusal.status is HTTPStatus.UNAUTHORIZED:
                response.headers["WWW-Authenticate"] = 'Basic realm="depotwatt"'
            return response
        return None

    async def _converse(self, socket: ServerConnection) -> None:
        charger_id = socket.username
        offered = "Sec-WebSocket-Protocol" in socket.request.headers if socket.request else False
        if socket.subprotocol is None and (
            offered or not self._admission.chargers[charger_id].lenient
        ):
            cure = "" if offered else "; if it cannot, set lenient = true for it"
            reason = f"{charger_id} must offer the subprotocol ocpp1.6{cure}"
            self._refusals.note(socket.remote_address, reason)
            await socket.close(CloseCode.PROTOCOL_ERROR, "offer the subprotocol ocpp1.6")
            return
        try:
            await self._hold_session(charger_id, socket)
        except Dropped as drop:
            log.warning("%s was dropped: %s", charger_id, drop)
            await socket.close(drop.code, str(drop))
        except ConnectionClosed as closed:
            if closed.sent is not None and closed.sent.code == CloseCode.MESSAGE_TOO_BIG:
                log.warning("%s was dropped: a message over %d bytes", charger_id, LARGEST_BYTES)
            else:
                log.info("%s disconnected", charger_id)
        except Exception:
            log.exception("%s was dropped because of an error of ours", charger_id)
            await socket.close(CloseCode.INTERNAL_ERROR)
        else:
            await socket.close(reason="replaced by a newer connection")

    async def _hold_session(self, charger_id: str, socket: ServerConnection) -> None:
        """The newest socket wins: a charger redials long before we could tell the old one dead."""
        link = self.links[charger_id]
        if older := self._sessions.get(charger_id):
            older.end()
        heartbeat_seconds = self._settings.heartbeat_seconds
        session = Session(socket, link, self._agent, heartbeat_seconds, self._patience)
        self._sessions[charger_id] = session
        log.info("%s connected from %s", charger_id, host_of(socket.remote_address))
        self._post(link.connected(self._agent.now()))
        try:
            await session.run()
        finally:
            if self._sessions.get(charger_id) is session:
                del self._sessions[charger_id]
                self._post(link.lost(self._agent.now()))

    def _post(self, events: Iterable[Event]) -> None:
        for event in events:
            self._agent.post(event)
