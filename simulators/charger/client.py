"""A simulated charger on a real WebSocket, speaking OCPP-J."""

import asyncio
import json
from base64 import b64encode
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime
from itertools import count
from ssl import SSLContext
from urllib.parse import quote

from ocpp.messages import MessageType
from websockets import ConnectionClosed, Frame, InvalidHandshake, InvalidStatus, Opcode, Subprotocol
from websockets.asyncio.client import ClientConnection, connect

from simulators.charger.device import SimulatedCharger
from simulators.charger.messages import Answer, Call, CallError
from simulators.charger.quirks import Quirk

# The standard leaves it open, and this is a usual setting.
ANSWER_SECONDS = 30
_CALLS_BETWEEN_OVERLAPS = 10
_REFUSALS = {
    401: "the agent refused its password",
    403: "the agent refused its password",
    404: "the agent does not know this charger",
}


class DialFailed(Exception):
    """Says why, in words for the user."""


class DialRefused(DialFailed):
    """Someone is there, so trying again will not help."""


@dataclass(frozen=True)
class CentralSystem:
    """`origin` is the scheme, host and port."""

    origin: str
    password: str | None = field(default=None, repr=False)
    tls: SSLContext | None = None


class ChargerClient:
    """`now` brings the yard up to date and gives its time. `changed` tells it of new offers."""

    def __init__(
        self,
        charger: SimulatedCharger,
        central: CentralSystem,
        now: Callable[[], datetime],
        changed: Callable[[str], None],
    ) -> None:
        self.charger = charger
        self._central, self._now, self._changed = central, now, changed
        self._socket: ClientConnection | None = None
        self._readers: set[asyncio.Task[None]] = set()
        self._ids = count(1)
        self._has_dialled = False
        self._calls_on_socket = 0
        self._awaited: dict[str, asyncio.Future[None]] = {}

    async def tend(self) -> bool:
        """Dial, hang up or make one call, if any of these is due. Raises `DialFailed`."""
        online = self.charger.online(self._now())
        if self._socket is None:
            # A charger that was dropped for its silence is too hung to dial again.
            dials = online and not (self._has_dialled and self.charger.silent(self._now()))
            if dials:
                await self._dial()
            return dials
        overlaps = Quirk.OVERLAPPING_SOCKETS in self.charger.quirks
        if not online:
            await self.hang_up()
        elif overlaps and self._calls_on_socket >= _CALLS_BETWEEN_OVERLAPS:
            await self._dial()
        elif call := self.charger.next_call(self._now()):
            await self._call(self._socket, call)
        else:
            return False
        return True

    async def hang_up(self) -> None:
        if (socket := self._socket) is not None:
            self._lose(socket)
            await socket.close()
        await asyncio.gather(*self._readers)

    async def _dial(self) -> None:
        self._calls_on_socket = 0
        socket = await self._open()
        old, self._socket, self._has_dialled = self._socket, socket, True
        self.charger.connect(self._now())
        reader = asyncio.create_task(self._read(socket), name=f"charger {self.charger.id}")
        self._readers.add(reader)
        reader.add_done_callback(self._readers.discard)
        if old is not None:
            await old.close()

    async def _open(self) -> ClientConnection:
        central, name, quirks = self._central, self.charger.id, self.charger.quirks
        path = "/" if Quirk.BARE_PATH in quirks else f"/ocpp/{quote(name, safe='')}"
        login = b64encode(f"{name}:{central.password}".encode()).decode()
        spoken = Subprotocol(f"ocpp{self.charger.version}")
        try:
            socket = await connect(
                central.origin + path,
                subprotocols=None if Quirk.NO_SUBPROTOCOL in quirks else [spoken],
                additional_headers={"Authorization": f"Basic {login}"} if central.password else {},
                ssl=central.tls,
                proxy=None,
                compression=None,
                close_timeout=1,
            )
        except InvalidStatus as error:
            status = error.response.status_code
            raise DialRefused(_REFUSALS.get(status, f"the agent answered HTTP {status}")) from error
        except ConnectionRefusedError as error:
            raise DialFailed(f"nothing listens at {central.origin}") from error
        except (OSError, InvalidHandshake) as error:
            reason = str(error) or "no answer"
            raise DialFailed(f"{central.origin} cannot be reached ({reason})") from error
        if socket.subprotocol is None and Quirk.NO_SUBPROTOCOL not in quirks:
            await socket.close()
            version = f"OCPP {self.charger.version}"
            raise DialRefused(f"what listens at {central.origin} does not speak {version}")
        if Quirk.IGNORES_PINGS in quirks:
            _withhold_pongs(socket)
        return socket

    async def _call(self, socket: ClientConnection, call: Call) -> None:
        message_id = str(next(self._ids))
        self._calls_on_socket += 1
        self._awaited = {message_id: asyncio.get_running_loop().create_future()}
        try:
            async with asyncio.timeout(ANSWER_SECONDS):
                await socket.send(json.dumps([MessageType.Call, message_id, *call]))
                await self._awaited[message_id]
        except TimeoutError:
            self._hear(None)
        except asyncio.CancelledError:
            # Whoever tends it next must not find it waiting for this answer.
            self._awaited = {}
            self.charger.withdraw_call()
            raise
        except ConnectionClosed:
            self._lose(socket)

    async def _read(self, socket: ClientConnection) -> None:
        with suppress(ConnectionClosed):
            async for text in socket:
                if reply := self._reply_to(text):
                    await socket.send(reply)
        self._lose(socket)

    def _reply_to(self, text: str | bytes) -> str | None:
        try:
            frame = json.loads(text)
        except ValueError:
            return None
        match frame:
            case [MessageType.Call, str(message_id), str(action), dict(payload)]:
                answer = self.charger.handle(self._now(), action, payload)
                self._changed(self.charger.id)
                return self._frame(message_id, answer)
            case [MessageType.CallResult, str(message_id), dict(payload)]:
                self._settle(message_id, payload)
            case [MessageType.CallError, str(message_id), str(code), *_]:
                self._settle(message_id, CallError(code))
        return None

    def _frame(self, message_id: str, answer: Answer) -> str | None:
        if isinstance(answer, CallError):
            return json.dumps([MessageType.CallError, message_id, *answer, {}])
        if answer is not None:
            return json.dumps([MessageType.CallResult, message_id, answer])
        garbles = Quirk.GARBLED_REPLIES in self.charger.quirks
        if garbles and not self.charger.silent(self._now()):
            return f'[{MessageType.CallResult},"{message_id}",{{"status":Accepted}}]'
        return None

    def _settle(self, message_id: str, answer: Answer) -> None:
        """The charger hears at once, as the very next frame may use a new transaction's id."""
        awaited = self._awaited.get(message_id)
        if awaited is not None and not awaited.done():
            self._hear(answer)
            awaited.set_result(None)

    def _hear(self, answer: Answer) -> None:
        self.charger.answered(self._now(), answer)
        self._changed(self.charger.id)

    def _lose(self, socket: ClientConnection) -> None:
        if socket is not self._socket:
            return
        self._socket = None
        self.charger.disconnect(self._now())
        self._changed(self.charger.id)
        for awaited in self._awaited.values():
            if not awaited.done():
                awaited.set_result(None)


def _withhold_pongs(socket: ClientConnection) -> None:
    """The library answers pings by itself and has no setting against it."""
    send = socket.protocol.send_frame

    def send_unless_pong(frame: Frame) -> None:
        if frame.opcode is not Opcode.PONG:
            send(frame)

    socket.protocol.send_frame = send_unless_pong  # type: ignore[method-assign]
