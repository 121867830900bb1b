"""A service on loopback that takes messages, and can fail or hang."""

import json
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


class Phone(ThreadingHTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.address = f"127.0.0.1:{self.server_port}"
        self.url = f"json://{self.address}/secret-hook"
        self.messages, self.beats, self.calls, self.status = [], [], 0, 200
        self.awake = threading.Event()
        self.awake.set()

    @property
    def lines(self):
        """Of each message, without the link."""
        return [message["message"].splitlines()[:-1] for message in self.messages]


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self._answer(self.server.beats, self.headers.get("Authorization"))

    def do_POST(self):
        body = self.rfile.read(int(self.headers["Content-Length"]))
        self._answer(self.server.messages, json.loads(body))

    def _answer(self, taken, item):
        self.server.calls += 1
        self.server.awake.wait()
        if (status := self.server.status) == 200:
            taken.append(item)
        self.send_response(status)
        self.end_headers()

    def log_message(self, *_):
        pass


@contextmanager
def a_phone():
    with Phone() as phone:
        threading.Thread(target=phone.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield phone
        finally:
            phone.awake.set()
            phone.shutdown()
