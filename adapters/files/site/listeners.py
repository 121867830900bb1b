"""The `[mqtt]`, `[ocpp]` and `[web]` tables. Nothing is opened to the network by accident."""

from dataclasses import replace
from itertools import combinations
from typing import Any

from adapters.files.quoting import listed
from adapters.files.site import logins, values
from adapters.files.site.entries import Entry
from adapters.files.site.section import Keys, Section
from adapters.settings import Address, ChargerSettings, MqttSettings, OcppSettings, WebSettings

_LISTENER_KEYS: Keys = {"listen": logins.address, "tls": values.table}
MQTT_KEYS: Keys = {
    "url": logins.broker_url,
    "ca_file": values.file_name,
    **_LISTENER_KEYS,
    "username": values.text,
    **logins.PASSWORD_KEYS,
    "allow_without_password": values.flag,
}
OCPP_KEYS: Keys = {
    **_LISTENER_KEYS,
    "allow_without_password": values.flag,
    "heartbeat_seconds": values.whole(1, 3600),
    "meter_seconds": values.whole(1, 3600),
}
WEB_KEYS: Keys = {**_LISTENER_KEYS, "username": values.text, **logins.PASSWORD_KEYS}
_OPT_OUT = "On a network that you trust, you can set allow_without_password = true instead."
_EVERY_ADDRESS = ("0.0.0.0", "::")


def read_listeners(root: Section, chargers: list[Entry]) -> dict[str, Any]:
    """The fields `mqtt`, `ocpp` and `web` of `Settings`."""
    mqtt, ocpp, web = _mqtt(root.section("mqtt")), _ocpp(root, chargers), _web(root.section("web"))
    addresses = {"ocpp": ocpp.listen, "web": web.listen} | (
        {} if mqtt.url else {"mqtt": mqtt.listen}
    )
    for (name, one), (other_name, other) in combinations(addresses.items(), 2):
        if _clash(one, other):
            at_fault = other_name if "listen" in root.section(other_name).raw else name
            root.section(at_fault).error(
                "listen", f"[{name}] and [{other_name}] both listen on port {one.port}. Change one."
            )
    return {"mqtt": mqtt, "ocpp": ocpp, "web": web}


def offline(root: Section, chargers: list[Entry]) -> dict[str, Any]:
    """What a replay needs of the same tables: how each charger is spoken to."""
    root.section("mqtt").take(MQTT_KEYS)
    root.section("web").take(WEB_KEYS)
    section = root.section("ocpp")
    by_id = {e.given["id"]: e.build(ChargerSettings) for e in chargers if e.has("id")}
    timing = {key: value for key, value in section.take(OCPP_KEYS).items() if "seconds" in key}
    return {"ocpp": OcppSettings(chargers=by_id, **timing)}


def _clash(one: Address, other: Address) -> bool:
    hosts = {a.host.replace("localhost", "127.0.0.1") for a in (one, other)}
    return one.port == other.port != 0 and (len(hosts) == 1 or not hosts.isdisjoint(_EVERY_ADDRESS))


def _listener(section: Section, keys: Keys) -> Entry:
    given = section.take(keys)
    given |= {"tls": logins.read_tls(section), "password": logins.read_password(section, given)}
    return Entry(section, given)


def _check_exposure(section: Section, listen: Address, lack: str | None) -> None:
    if listen.is_loopback:
        return
    if lack:
        section.error("listen", f"{listen} can be reached from the network, {lack}")
    elif "tls" not in section.raw and section.raw.get("allow_without_password") is not True:
        section.warn(
            "listen", f"passwords sent to {listen} are not encrypted. Add tls to hide them."
        )


def _web(section: Section) -> WebSettings:
    web = _listener(section, WEB_KEYS).build(WebSettings)
    lack = "so the page needs a password. Add password, password_env or password_file to [web]."
    _check_exposure(section, web.listen, None if logins.has_password(section) else lack)
    return web


def _ocpp(root: Section, chargers: list[Entry]) -> OcppSettings:
    section = root.section("ocpp")
    given = section.take(OCPP_KEYS) | {"tls": logins.read_tls(section)}
    named = [entry for entry in chargers if entry.has("id")]
    by_id = {entry.given["id"]: _charger(entry) for entry in named}
    ocpp = Entry(section, given | {"chargers": by_id}).build(OcppSettings)
    without = [entry.given["id"] for entry in named if not logins.has_password(entry.section)]
    lack = f"so each charger needs a password. Add one to {listed(without)}. {_OPT_OUT}"
    _check_exposure(
        section, ocpp.listen, lack if without and not ocpp.allow_without_password else None
    )
    return ocpp


def _charger(entry: Entry) -> ChargerSettings:
    password = logins.read_password(entry.section, entry.given)
    return replace(entry.build(ChargerSettings), password=password)


def _mqtt(section: Section) -> MqttSettings:
    entry = _listener(section, MQTT_KEYS)
    section.one_of("url", "tls")
    entry.given["ca_file"] = section.existing_file("ca_file", entry.given.get("ca_file"))
    if "url" in section.raw:
        return _existing_broker(entry)
    mqtt = entry.build(MqttSettings)
    is_closed = logins.has_password(section) or mqtt.allow_without_password
    lack = f"so MQTT clients need a password. Add username and password to [mqtt]. {_OPT_OUT}"
    _check_exposure(section, mqtt.listen, None if is_closed else lack)
    return replace(mqtt, username=mqtt.username or "depot") if mqtt.password else mqtt


def _existing_broker(entry: Entry) -> MqttSettings:
    section, given = entry.section, entry.given
    if not entry.has("url"):
        return MqttSettings(url="")
    if "listen" in section.raw:
        section.warn(
            "listen", "listen is not used: with a url, the embedded broker is not started."
        )
    in_url: dict[str, Any] = given.pop("url")._asdict()
    for key in ("username", "password"):
        if in_url[key] and given.get(key):
            section.error("url", f"the {key} is given both in url and by itself. Keep one.")
    mqtt = Entry(section, given | {k: v for k, v in in_url.items() if v}).build(MqttSettings)
    if mqtt.password and not mqtt.username:
        section.error("url", "the broker's password needs a username. Add it to [mqtt].")
    if mqtt.ca_file and in_url["url"].startswith("mqtt://"):
        section.error("ca_file", "ca_file is for an encrypted link. Begin the url with mqtts://.")
    return mqtt
