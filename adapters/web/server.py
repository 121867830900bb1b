"""Serving the page and the API from the agent's own event loop."""

import asyncio
import socket
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager

import uvicorn
from uvicorn.protocols.http.h11_impl import H11Protocol

from adapters.current import Current
from adapters.errors import BadInput
from adapters.listening import cannot_listen, tls_context
from adapters.settings import Address, Settings
from adapters.web.app import create_app
from adapters.web.office import Office
from agent.ports import Agent

MOST_CONNECTIONS = 200
# For a request to come and be answered.
REQUEST_SECONDS = 60.0


class _Connection(H11Protocol):
    """uvicorn waits for ever for a request, and the chargers need sockets from the same stock."""

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        others = [c for c in self.connections if isinstance(c, _Connection)]
        if len(others) >= MOST_CONNECTIONS:
            idlest = min(others, key=lambda other: other._expiry.when())
            self.connections.discard(idlest)
            idlest.transport.abort()
        super().connection_made(transport)
        self._expire_later()

    def on_response_complete(self) -> None:
        self._expiry.cancel()
        self._expire_later()
        super().on_response_complete()

    def connection_lost(self, exc: Exception | None) -> None:
        self._expiry.cancel()
        super().connection_lost(exc)

    def _expire_later(self) -> None:
        self._expiry: asyncio.TimerHandle = self.loop.call_later(
            REQUEST_SECONDS, self.transport.abort
        )


class _GuestServer(uvicorn.Server):
    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        # Signals belong to the agent, which must leave the chargers safe before it stops.
        yield


@asynccontextmanager
async def serve_web(
    settings: Settings, agent: Agent, office: Office | None = None
) -> AsyncIterator[Address]:
    """Yield the address that is being served, with the real port where 0 was asked for."""
    web = settings.web
    _require_password_off_loopback(settings)
    server = _GuestServer(_config(office or Office(Current(settings)), agent))
    with _listen(web.listen) as listener:
        serving = asyncio.create_task(server.serve([listener]), name="web")
        try:
            yield Address(web.listen.host, listener.getsockname()[1])
        finally:
            server.should_exit = True
            await serving


def _require_password_off_loopback(settings: Settings) -> None:
    web = settings.web
    if not (web.password or settings.users or web.listen.is_loopback):
        raise BadInput(
            f"[web] listen: other machines can reach {web.listen}, so the page needs a login. "
            "Set [web] password, or listen on 127.0.0.1."
        )


def _config(office: Office, agent: Agent) -> uvicorn.Config:
    settings = office.current.settings
    config = uvicorn.Config(
        create_app(office, agent),
        http=_Connection,
        ws="none",
        lifespan="off",
        log_config=None,
        log_level="error",
        access_log=False,
        server_header=False,
        timeout_graceful_shutdown=1,
    )
    config.load()
    config.ssl = tls_context(settings.web.tls) if settings.web.tls else None
    return config


def _listen(address: Address) -> socket.socket:
    family = socket.AF_INET6 if ":" in address.host else socket.AF_INET
    try:
        listener = socket.create_server(address, family=family)
    except OSError as error:
        raise cannot_listen("web", address, error) from None
    # asyncio does this only for sockets of its own making. Without it a body waits 40 ms.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener
