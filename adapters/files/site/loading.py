"""From a site file to settings."""

import csv
import tomllib
from pathlib import Path
from zoneinfo import ZoneInfo

from pydantic import SecretStr

from adapters.files.text import read_text
from adapters.settings import (
    Address,
    ChargerSettings,
    MqttSettings,
    OcppSettings,
    Settings,
    WebSettings,
)
from planner.series import DailySeries
from planner.site import Charger, Circuit, Site, Vehicle, Yard
from planner.tariff import Tariff


def _minute(clock):
    return int(clock[:2]) * 60 + int(clock[3:5])


def _daily(zone, pairs):
    return DailySeries(zone, tuple(_minute(t) for t, _ in pairs), tuple(float(v) for _, v in pairs))


def _edge(kind, keys, **more):
    if "listen" in keys:
        host, _, port = keys["listen"].rpartition(":")
        keys["listen"] = Address(host, int(port))
    if "password" in keys:
        keys["password"] = SecretStr(keys["password"])
    return kind(**keys, **more)


def load_settings(path: Path) -> Settings:
    path = Path(path)
    doc = tomllib.loads(read_text(path))
    site, tariff, yard = doc["site"], doc.get("tariff", {}), doc.get("yard", {})
    zone = ZoneInfo(site.pop("timezone", "UTC"))
    load = site.pop("base_load", 0)
    rows = [("00:00", load)]
    if isinstance(load, str):
        rows = list(csv.reader(read_text(path.parent / load).splitlines()))[1:]
    bands = [(b["from"], b["price"]) for b in tariff.pop("energy", [{"from": "00:00", "price": 0}])]
    if "staffed" in yard:
        yard["staffed"] = tuple((_minute(a), _minute(b)) for a, b in yard["staffed"])
    links = {
        c["id"]: _edge(
            ChargerSettings, {k: c.pop(k) for k in ChargerSettings.__annotations__ if k in c}
        )
        for c in doc["chargers"]
    }
    return Settings(
        Site(
            zone=zone,
            tariff=Tariff(zone, _daily(zone, bands), **tariff),
            base_load=_daily(zone, rows),
            chargers=tuple(Charger(**c) for c in doc["chargers"]),
            vehicles=tuple(Vehicle(**v) for v in doc.get("vehicles", ())),
            circuits=tuple(Circuit(**c) for c in doc.get("circuits", ())),
            yard=Yard(**yard),
            **site,
        ),
        _edge(MqttSettings, doc.get("mqtt", {})),
        _edge(OcppSettings, doc.get("ocpp", {}), chargers=links),
        _edge(WebSettings, doc.get("web", {})),
    )
