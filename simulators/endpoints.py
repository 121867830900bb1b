"""Where a site's agent is to be found, as its site file says."""

import ssl

from adapters.errors import BadInput
from adapters.listening import url
from adapters.mqtt.dialling import broker_address, trust
from adapters.settings import Address, ChargerSettings, MqttSettings, OcppSettings, Tls
from simulators.charger.client import CentralSystem

_LOOPBACK_FOR = {"0.0.0.0": "127.0.0.1", "::": "::1"}


def broker_of(mqtt: MqttSettings, host: str | None) -> tuple[Address, ssl.SSLContext | None]:
    if mqtt.url is None:
        return _dialled(mqtt.listen, host, "mqtt"), _trusting(mqtt.tls)
    return broker_address(mqtt), trust(mqtt)


def central_systems(
    ocpp: OcppSettings, chargers: list[str], host: str | None = None
) -> dict[str, CentralSystem]:
    tls = _trusting(ocpp.tls)
    origin = url("ws", ocpp.tls, _dialled(ocpp.listen, host, "ocpp"))
    secrets = {name: ocpp.chargers.get(name, ChargerSettings()).password for name in chargers}
    return {
        name: CentralSystem(origin, secret.get_secret_value() if secret else None, tls)
        for name, secret in secrets.items()
    }


def _dialled(listen: Address, host: str | None, table: str) -> Address:
    if listen.port == 0:
        raise BadInput(
            f"[{table}] listen has port 0, so the simulator cannot know where the agent is. "
            "Give it a fixed port in the site file."
        )
    return Address(host or _LOOPBACK_FOR.get(listen.host, listen.host), listen.port)


def _trusting(tls: Tls | None) -> ssl.SSLContext | None:
    """Trust the agent's own certificate and no other, under whatever name it is dialled."""
    if tls is None:
        return None
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname = False
    context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN
    try:
        context.load_verify_locations(tls.certificate)
    except OSError as error:
        raise BadInput(
            f"{tls.certificate}: cannot be read as a certificate ({error.strerror}). "
            "The simulator needs the agent's certificate, in PEM form, to trust it."
        ) from None
    return context
