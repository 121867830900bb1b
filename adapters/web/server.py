"""Serving the page and the API from the agent's own event loop."""

import asyncio
import socket
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager

import uvicorn

from adapters.errors import BadInput
from adapters.settings import Address, Settings, WebSettings
from adapters.tls import server_context
from adapters.web.app import create_app
from agent.ports import Agent


class _GuestServer(uvicorn.Server):
    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        # Signals belong to the agent, which must leave the chargers safe before it stops.
        yield


@asynccontextmanager
async def serve_web(settings: Settings, agent: Agent) -> AsyncIterator[Address]:
    """Yield the address that is being served, with the real port where 0 was asked for."""
    web = settings.web
    _require_password_off_loopback(web)
    server = _GuestServer(_config(settings, agent))
    with _listen(web.listen) as listener:
        serving = asyncio.create_task(server.serve([listener]), name="web")
        try:
            yield Address(web.listen.host, listener.getsockname()[1])
        finally:
            server.should_exit = True
            await serving


def _require_password_off_loopback(web: WebSettings) -> None:
    if web.password is None and not web.listen.is_loopback:
        raise BadInput(
            f"[web] listen: other machines can reach {web.listen}, so the page needs a login. "
            "Set [web] password, or listen on 127.0.0.1."
        )


def _config(settings: Settings, agent: Agent) -> uvicorn.Config:
    config = uvicorn.Config(
        create_app(settings, agent),
        http="h11",
        ws="none",
        lifespan="off",
        log_config=None,
        log_level="error",
        access_log=False,
        server_header=False,
        timeout_graceful_shutdown=1,
    )
    config.load()
    config.ssl = server_context(settings.web.tls) if settings.web.tls else None
    return config


def _listen(address: Address) -> socket.socket:
    family = socket.AF_INET6 if ":" in address.host else socket.AF_INET
    try:
        return socket.create_server(address, family=family)
    except OSError as error:
        cause = (error.strerror or str(error)).partition(" (while")[0].lower()
        raise BadInput(
            f"[web] listen: cannot listen on {address}: {cause}. "
            "Stop the program that uses it, or choose another address."
        ) from error
