from pathlib import Path

import pytest

from adapters.files.site import (
    fleet,
    listeners,
    loading,
    meter,
    people,
    sources,
    tariff,
    telemetry,
    wiring,
)

DOCS = Path(__file__).parents[4] / "docs"
KEYS_BY_PAGE = {
    "site-file.md": [
        *(loading.SITE_KEYS, loading.YARD_KEYS, wiring.CHARGER_KEYS, wiring.CIRCUIT_KEYS),
        *(fleet.VEHICLE_KEYS, fleet.ROSTER_KEYS),
        *(listeners.MQTT_KEYS, listeners.OCPP_KEYS, listeners.WEB_KEYS),
    ],
    "power.md": [meter.METER_KEYS, meter.SOLAR_KEYS],
    "phones.md": [people.NotifySection.keys(), people.HeartbeatSection.keys()],
    "tariffs.md": [tariff.TARIFF_KEYS, tariff.DEMAND_KEYS],
    "telemetry.md": [telemetry.PRESET_KEYS, telemetry.RULE_KEYS],
    "your-files.md": [sources.SOURCE_KEYS],
}


@pytest.mark.parametrize("page", KEYS_BY_PAGE)
def test_every_key_is_in_the_manual(page):
    text = (DOCS / page).read_text("utf-8")
    keys = {key for table in KEYS_BY_PAGE[page] for key in table}
    assert {key for key in keys if f"`{key}`" not in text and f"`{key} =" not in text} == set()
