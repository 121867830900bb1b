"""A paho client that is set up for the site's broker."""

import socket
import ssl
from contextlib import suppress
from typing import Any
from urllib.parse import urlsplit

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from adapters.errors import BadInput
from adapters.settings import Address, MqttSettings

_PORTS = {"mqtt": 1883, "mqtts": 8883, "ws": 80, "wss": 443}
ENCRYPTED = ("mqtts", "wss")


def new_client(mqtt: MqttSettings, tls: ssl.SSLContext | None, **options: Any) -> Client:
    url = urlsplit(mqtt.url or "")
    if url.scheme in ("ws", "wss"):
        client = Client(CallbackAPIVersion.VERSION2, transport="websockets", **options)
        client.ws_set_options((url.path or "/mqtt") + (url.query and f"?{url.query}"))
    else:
        client = Client(CallbackAPIVersion.VERSION2, **options)
    client.on_socket_open = send_at_once
    if mqtt.username is not None or mqtt.password is not None:
        password = mqtt.password.get_secret_value() if mqtt.password else None
        client.username_pw_set(mqtt.username or "", password)
    if tls is not None:
        client.tls_set_context(tls)
    return client


def broker_address(mqtt: MqttSettings) -> Address:
    if mqtt.url is None:
        return mqtt.listen
    url = urlsplit(mqtt.url)
    return Address(url.hostname or "", url.port or _PORTS[url.scheme])


def trust(mqtt: MqttSettings) -> ssl.SSLContext | None:
    if urlsplit(mqtt.url or "").scheme not in ENCRYPTED:
        return None
    try:
        context = ssl.create_default_context(cafile=mqtt.ca_file)
    except OSError as error:
        raise BadInput(
            f"{mqtt.ca_file}: cannot be read as a certificate ({error.strerror}). Point ca_file "
            "under [mqtt] at the PEM file of the authority that signed the broker's."
        ) from None
    # From Python 3.13 on, this would refuse most authorities that were made by hand.
    context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    try:
        if mqtt.cert_file is not None:
            # Without a password of ours, OpenSSL would wait for one from the terminal.
            context.load_cert_chain(mqtt.cert_file, mqtt.key_file, password="")
    except OSError as error:
        raise BadInput(
            f"{mqtt.cert_file}: cannot be used to log in ({error.strerror}). Give cert_file and "
            "key_file under [mqtt] as PEM files that belong together, with no passphrase."
        ) from None
    return context


def send_at_once(_: Client, __: Any, link: Any) -> None:
    """Otherwise a small packet can wait 40 ms for the one before it."""
    # paho's WebSocket has no options of its own.
    with socket.fromfd(link.fileno(), socket.AF_INET, socket.SOCK_STREAM) as same:
        same.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)


def hang_up(client: Client) -> None:
    client.disconnect()
    # paho's thread drops its own handle as it ends, perhaps just before this joins it.
    with suppress(AttributeError):
        client.loop_stop()
