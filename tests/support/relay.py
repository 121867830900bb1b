"""A stretch of network on loopback that can go deaf, or be cut and mended."""

import asyncio
from contextlib import asynccontextmanager, suppress


class Relay:
    def __init__(self, port):
        self.is_cut = False
        # What the client sends is lost, and kept here. None while it gets through.
        self.lost = None
        self._port = port
        self._writers = []

    def cut(self):
        self.is_cut, self.lost = True, None
        while self._writers:
            self._writers.pop().close()

    async def serve(self, near_reader, near_writer):
        if self.is_cut:
            near_writer.close()
            return
        far_reader, far_writer = await asyncio.open_connection("127.0.0.1", self._port)
        self._writers += [near_writer, far_writer]
        await asyncio.gather(
            self._carry(near_reader, far_writer, outward=True),
            self._carry(far_reader, near_writer, outward=False),
        )

    async def _carry(self, reader, writer, outward):
        with suppress(OSError):
            while data := await reader.read(65536):
                if outward and self.lost is not None:
                    self.lost += data
                else:
                    writer.write(data)
        writer.close()


@asynccontextmanager
async def relay_to(port):
    relay = Relay(port)
    async with await asyncio.start_server(relay.serve, "127.0.0.1", 0) as server:
        relay.port = server.sockets[0].getsockname()[1]
        try:
            yield relay
        finally:
            relay.cut()
