"""The `[mqtt]`, `[ocpp]` and `[web]` tables. Nothing is opened to the network by accident."""

from dataclasses import replace
from itertools import combinations
from pathlib import Path
from typing import Annotated, Any

from pydantic import PlainValidator

from adapters.files.quoting import listed
from adapters.files.site import values
from adapters.files.site.logins import Login, broker_url
from adapters.files.site.people import is_web_address
from adapters.files.site.place import Place
from adapters.files.site.section import Section
from adapters.files.site.wiring import ChargerSection
from adapters.settings import Address, ChargerSettings, MqttSettings, OcppSettings, Tls, WebSettings

_OPT_OUT = "On a network that you trust, you can set allow_without_password = true instead."
_PEMS = ("ca_file", "cert_file", "key_file")
_EVERY_ADDRESS = {"0.0.0.0", "::"}


# Only a live agent looks inside.
_Tls = Annotated[Any, PlainValidator(values.table)]


class _TlsSection(Section):
    certificate: Path
    key: Path


def _page_address(value: Any) -> str:
    if not is_web_address(address := values.text(value)) or "@" in address:
        raise ValueError(
            'must be the page\'s address with no login, such as "https://depot.example/"'
        )
    return address


class WebSection(Login, WebSettings):
    first_keys = ("listen", "tls")
    tls: _Tls
    public_url: Annotated[str | None, PlainValidator(_page_address)]

    def settings(self, has_users: bool = False) -> WebSettings:
        web = self.build(WebSettings, tls=_tls(self), password=self.read_password())
        lack = "so the page needs a password. Add password, password_env or password_file to [web]."
        _check_exposure(self, None if self.has_password or has_users else lack)
        return web


class OcppSection(Section, OcppSettings):
    tls: _Tls
    not_keys = ("chargers",)

    def settings(self, chargers: list[ChargerSection]) -> OcppSettings:
        tls, named = _tls(self), [charger for charger in chargers if charger.has("id")]
        by_id = {c.id: c.build(ChargerSettings, password=c.read_password()) for c in named}
        ocpp = self.build(OcppSettings, tls=tls, chargers=by_id)
        without = [c.id for c in named if not (c.has_password or ocpp.allow_without_password)]
        lack = f"so each charger needs a password. Add one to {listed(without)}. {_OPT_OUT}"
        _check_exposure(self, lack if without else None)
        return ocpp

    def offline(self, chargers: list[ChargerSection]) -> OcppSettings:
        """What a replay needs: how each charger is spoken to."""
        by_id = {c.id: c.build(ChargerSettings) for c in chargers if c.has("id")}
        timing = {key: value for key, value in self.given.items() if "seconds" in key}
        return OcppSettings(chargers=by_id, **timing)


class MqttSection(Login, MqttSettings):
    first_keys = ("url", "ca_file", "cert_file", "key_file", "listen", "tls")
    url: Annotated[Any, PlainValidator(broker_url)]
    tls: _Tls

    def settings(self) -> MqttSettings:
        at = self.at
        mqtt = self.build(MqttSettings, tls=_tls(self), password=self.read_password())
        if "url" in at.raw and "tls" in at.raw:
            cure = "To log in at url with a certificate, use cert_file and key_file."
            at.error("tls", f"tls is for the embedded broker, so it cannot go with url. {cure}")
        files: dict[str, Any] = {key: at.existing_file(key, getattr(self, key)) for key in _PEMS}
        mqtt = replace(mqtt, **files)
        if "key_file" in at.raw and "cert_file" not in at.raw:
            at.error(
                "key_file", "key_file needs the certificate that it belongs to. Add cert_file."
            )
        if "url" in at.raw:
            return self._existing_broker(mqtt)
        if "cert_file" in at.raw:
            at.error("cert_file", "cert_file is for logging in at another broker. Add its url.")
        is_closed = self.has_password or mqtt.allow_without_password
        lack = f"so MQTT clients need a password. Add username and password to [mqtt]. {_OPT_OUT}"
        _check_exposure(self, None if is_closed else lack)
        return replace(mqtt, username=mqtt.username or "depot") if mqtt.password else mqtt

    def _existing_broker(self, mqtt: MqttSettings) -> MqttSettings:
        at = self.at
        if not self.has("url"):
            return MqttSettings(url="")
        if "listen" in at.raw:
            at.warn("listen", "listen is not used: with a url, the embedded broker is not started.")
        in_url = {key: value for key, value in self.url._asdict().items() if value}
        for key in ("username", "password"):
            if key in in_url and getattr(mqtt, key):
                at.error("url", f"the {key} is given both in url and by itself. Keep one.")
        mqtt = replace(mqtt, **in_url)
        if mqtt.password and not mqtt.username:
            at.error("url", "the broker's password needs a username. Add it to [mqtt].")
        scheme = in_url["url"].partition(":")[0]
        for key in ("ca_file", "cert_file") if scheme in ("mqtt", "ws") else ():
            if getattr(mqtt, key):
                at.error(key, f"{key} is for an encrypted link. Begin the url with {scheme}s://.")
        return mqtt


Listener = WebSection | OcppSection | MqttSection
MQTT_KEYS, OCPP_KEYS, WEB_KEYS = MqttSection.keys(), OcppSection.keys(), WebSection.keys()


def _tls(listener: Listener) -> Tls | None:
    if not listener.has("tls"):
        return None
    tls = _TlsSection.read(listener.at.table("tls"))
    certificate, key = (tls.at.existing_file(n, tls.given.get(n)) for n in ("certificate", "key"))
    return Tls(certificate, key) if certificate and key else None


def check_ports(file: Place, addresses: dict[str, Address]) -> None:
    for (name, one), (other_name, other) in combinations(addresses.items(), 2):
        hosts = {each.host.replace("localhost", "127.0.0.1") for each in (one, other)}
        if one.port == other.port != 0 and (len(hosts) == 1 or hosts & _EVERY_ADDRESS):
            text = f"[{name}] and [{other_name}] both listen on port {one.port}. Change one."
            at_fault = other_name if "listen" in file.table(other_name).raw else name
            file.table(at_fault).error("listen", text)


def _check_exposure(listener: Listener, lack: str | None) -> None:
    at, listen = listener.at, listener.listen
    if listen.is_loopback:
        return
    if lack:
        at.error("listen", f"{listen} can be reached from the network, {lack}")
    elif "tls" not in at.raw and at.raw.get("allow_without_password") is not True:
        at.warn("listen", f"passwords sent to {listen} are not encrypted. Add tls to hide them.")
