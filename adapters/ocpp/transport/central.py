"""The central system's listener, at ws://host/ocpp/<charger id>."""

import asyncio
import logging
from collections import defaultdict
from collections.abc import AsyncIterator, Iterable, Sequence
from contextlib import asynccontextmanager
from dataclasses import replace
from datetime import timedelta
from functools import partial
from http import HTTPStatus
from typing import Any

from websockets.asyncio.server import Server, ServerConnection, serve
from websockets.exceptions import ConnectionClosed
from websockets.extensions.permessage_deflate import ServerPerMessageDeflateFactory
from websockets.frames import CloseCode
from websockets.http11 import Request, Response
from websockets.typing import Subprotocol

from adapters.errors import BadInput
from adapters.listening import RefusalLog, cannot_listen, host_of
from adapters.ocpp.lenient import fields, text
from adapters.ocpp.transport.admission import Admission, Refused
from adapters.ocpp.transport.calls import Call
from adapters.ocpp.transport.connection import Connection, Dropped, Patience
from adapters.ocpp.transport.dialect import Dialect, Links
from adapters.ocpp.transport.frames import LARGEST_BYTES
from adapters.ocpp.transport.handshake import ChargerSocket, tls_for_chargers
from adapters.ocpp.transport.transcript import Transcript
from adapters.settings import Address, OcppSettings
from agent.commands import AdoptSite, ChargerCommand, Command, FollowClock, Hand
from agent.events import Event
from agent.notices import notice
from agent.ports import Agent
from planner.site import Connector

log = logging.getLogger(__name__)

# The library's debug log holds passwords, and its errors are a traceback for every port scan.
_library_log = logging.getLogger(f"{__name__}.websockets")
_library_log.setLevel(logging.CRITICAL)

# A small controller can take many seconds over TLS.
_HANDSHAKE_SECONDS = 30
# Since its last try.
_STRANGER_SHOWN_FOR = timedelta(hours=1)
# Frames are small, and a thousand chargers must not each keep a large window.
_COMPRESSION = ServerPerMessageDeflateFactory(
    server_no_context_takeover=True, server_max_window_bits=10, compress_settings={"memLevel": 2}
)


class CentralSystem:
    def __init__(
        self,
        settings: OcppSettings,
        agent: Agent,
        links: Links,
        patience: Patience | None = None,
    ) -> None:
        self._links = links
        self._settings = settings
        self._agent = agent
        self._patience = patience or Patience()
        self._admission = Admission(self._links, settings)
        self._connections: dict[str, Connection] = {}
        self._refusals = RefusalLog("a charger")
        self._transcripts: dict[str, Transcript] = defaultdict(Transcript)
        # With the real port, once it listens.
        self.address = settings.listen

    @asynccontextmanager
    async def listening(self) -> AsyncIterator[Address]:
        self._require_passwords()
        server = await self._bind()
        self._agent.listen(self.carry_out)
        async with server:
            self.address = self.address._replace(port=next(iter(server.sockets)).getsockname()[1])
            yield self.address

    def carry_out(self, command: Command) -> None:
        if isinstance(command, ChargerCommand):
            charger_id = command.connector.charger
            self._post(self._links[charger_id].command(command, self._agent.now()))
            self._wake(charger_id)
        elif isinstance(command, FollowClock):
            for charger_id in self._links:
                self._post(self._links[charger_id].follow_clock(command.by, self._agent.now()))
                self._wake(charger_id)
        elif isinstance(command, AdoptSite):
            self._refit(command.reloaded)

    def reconfigure(self, settings: OcppSettings) -> None:
        """Call it before the core hears of the new site. The address and TLS stay as they are."""
        # A charger that has left the site file is steered until it is off.
        self._settings = replace(
            settings, chargers={**self._settings.chargers, **settings.chargers}
        )

    def _refit(self, reloaded: bool) -> None:
        agent = self._agent
        self._post(self._links.refit(agent.depot, self._settings, agent.now(), reloaded))
        self._admission = Admission(self._links, self._settings)
        for charger_id in self._connections.keys() - set(self._links):
            self._connections.pop(charger_id).end()
        for charger_id in self._connections:
            self._wake(charger_id)

    async def lend_hand(self, hand: Hand, connector: Connector) -> str | None:
        """The charger's own word for what it does, or None if it gives none."""
        call = self._links[connector.charger].call_for(hand, connector.number)
        result = None if call is None else await self.ask(connector.charger, call)
        return text(fields(result).get("status")) or None

    def frames(self, charger_id: str) -> list[dict[str, Any]]:
        return self._transcripts[charger_id].read()

    async def ask(self, charger_id: str, call: Call) -> object:
        """The charger's result, or None if it gives none."""
        answers: asyncio.Queue[object] = asyncio.Queue()
        self._links[charger_id].ask(call, answers.put_nowait)
        self._wake(charger_id)
        return await answers.get()

    def _wake(self, charger_id: str) -> None:
        if connection := self._connections.get(charger_id):
            connection.wake()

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
                select_subprotocol=self._choose_subprotocol,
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
            if name := refusal.stranger:
                said = f"A charger dials in as {name}, which is not in the site file. Add it there "
                said += "or change its id, or else switch it off: no power is reserved for it."
                notice(self._agent, "stranger_charger", name, said, _STRANGER_SHOWN_FOR)
            response = socket.respond(refusal.status, f"{refusal}\n")
            if refusal.status is HTTPStatus.UNAUTHORIZED:
                response.headers["WWW-Authenticate"] = 'Basic realm="depotwatt"'
            return response
        offered = ",".join(request.headers.get_all("Sec-WebSocket-Protocol")).split(",")
        if (dialect := self._dialect(socket.username, offered)) and dialect.compresses:
            socket.protocol.available_extensions = [_COMPRESSION]
        return None

    def _dialect(self, charger_id: str, offered: Iterable[str]) -> Dialect | None:
        """Our order decides, so that a charger that works does not change its dialect."""
        names = {name.strip().lower() for name in offered}
        dialects = self._links[charger_id].dialects
        return next((each for each in dialects if names.intersection(each.subprotocols)), None)

    def _choose_subprotocol(
        self, socket: ServerConnection, offered: Sequence[Subprotocol]
    ) -> Subprotocol | None:
        dialect = self._dialect(socket.username, offered)
        spoken = dialect.subprotocols if dialect else ()
        return next((name for name in offered if name.lower() in spoken), None)

    async def _converse(self, socket: ServerConnection) -> None:
        charger_id = socket.username
        offered = "Sec-WebSocket-Protocol" in socket.request.headers if socket.request else False
        if socket.subprotocol is None and (
            offered or not self._admission.chargers[charger_id].lenient
        ):
            cure = "" if offered else "; if it cannot, set lenient = true for it"
            names = (dialect.subprotocols[0] for dialect in self._links[charger_id].dialects)
            wanted = f"offer the subprotocol {' or '.join(names)}"
            self._refusals.note(socket.remote_address, f"{charger_id} must {wanted}{cure}")
            await socket.close(CloseCode.PROTOCOL_ERROR, wanted)
            return
        try:
            await self._keep_connection(charger_id, socket)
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

    async def _keep_connection(self, charger_id: str, socket: ServerConnection) -> None:
        """The newest socket wins: a charger redials long before we could tell the old one dead."""
        link = self._links[charger_id]
        if older := self._connections.get(charger_id):
            older.end()
        dialect = self._dialect(charger_id, [socket.subprotocol or ""])
        log.info("%s connected from %s", charger_id, host_of(socket.remote_address))
        self._post(link.connected(self._agent.now(), dialect.version if dialect else None))
        seconds, transcript = self._settings.heartbeat_seconds, self._transcripts[charger_id]
        connection = Connection(socket, link, self._agent, seconds, self._patience, transcript)
        self._connections[charger_id] = connection
        try:
            await connection.run()
        finally:
            if self._connections.get(charger_id) is connection:
                del self._connections[charger_id]
                self._post(link.lost(self._agent.now()))

    def _post(self, events: Iterable[Event]) -> None:
        for event in events:
            self._agent.post(event)
