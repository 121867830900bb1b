"""A Mosquitto of the test's own, and a client that watches a broker."""

import json
import os
import shutil
import socket
import subprocess
import time
from contextlib import contextmanager

import pytest
from paho.mqtt.client import CallbackAPIVersion, Client

from adapters.mqtt.dialling import hang_up, send_at_once
from adapters.mqtt.topics import OUTPUTS
from tests.support.waiting import free_port, until

PROGRAM = shutil.which("mosquitto", path=f"{os.environ.get('PATH', '')}{os.pathsep}/usr/sbin")
needs_mosquitto = pytest.mark.skipif(PROGRAM is None, reason="Mosquitto is not installed")


class Mosquitto:
    """Use it in a `with`. It forgets everything when it stops."""

    def __init__(self, folder, options="allow_anonymous true"):
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self._config = folder / "mosquitto.conf"
        # Started by root, it would become a user who cannot read the test's files.
        self._config.write_text(
            f"user root\nset_tcp_nodelay true\nlistener {self.port} 127.0.0.1\n{options}\n"
        )

    def start(self):
        self._process = subprocess.Popen([PROGRAM, "-c", self._config], stderr=subprocess.DEVNULL)
        while self._process.poll() is None:
            with socket.socket() as probe:
                if probe.connect_ex(("127.0.0.1", self.port)) == 0:
                    return
            time.sleep(0.01)
        raise RuntimeError(f"Mosquitto would not start with {self._config}")

    def stop(self):
        self._process.kill()
        self._process.wait()

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()


class Peer:
    """Publishes under a site's prefix, and keeps all that the agent says there."""

    def __init__(self, client, site_id, outputs):
        self.client = client
        self.outputs = outputs
        self.prefix = f"depot/{site_id}/"
        self.messages = []
        self.refusal = None
        self.subscribed = False
        client.on_connect = self._on_connect
        client.on_subscribe = lambda *_: setattr(self, "subscribed", True)
        client.on_message = lambda _client, _data, message: self.messages.append(message)

    def _on_connect(self, client, _data, _flags, reason, _properties):
        if reason.is_failure:
            self.refusal = str(reason)
        else:
            client.subscribe([(self.prefix + topic, 1) for topic in self.outputs])

    def heard(self, topic):
        """An empty payload is None."""
        payloads = (m.payload for m in self.messages if m.topic == self.prefix + topic)
        return [json.loads(payload or "null") for payload in payloads]

    async def publish(self, topic, payload, retain=False):
        """Return once the broker has acknowledged it."""
        raw = payload if isinstance(payload, bytes) else json.dumps(payload)
        await until(self.client.is_connected)
        await until(self.client.publish(self.prefix + topic, raw, 1, retain).is_published)


@contextmanager
def peer(port, site_id="yard", login=None, ca_file=None, client_id="", outputs=OUTPUTS):
    client = Client(CallbackAPIVersion.VERSION2, client_id)
    client.on_socket_open = send_at_once
    client.reconnect_delay_set(0.1, 0.1)
    if login:
        client.username_pw_set(*login)
    if ca_file:
        client.tls_set(ca_file)
    watcher = Peer(client, site_id, outputs)
    client.connect_async("127.0.0.1", port)
    client.loop_start()
    try:
        yield watcher
    finally:
        hang_up(client)
