"""A night's yard with DC and both versions of OCPP, and its frames as the judge reads them."""

from collections.abc import Iterator
from dataclasses import replace
from random import Random

from fault_evidence import Frame, Scene
from fault_nights import QUIRKS, Night

from simulators.charger.quirks import Quirk
from simulators.charger.v201 import k01

LATER_QUIRKS = [quirk for quirk in Quirk if quirk not in (*QUIRKS, Quirk.SPEAKS_OCPP_2)]


def mixed(night: Night, seed: int) -> Night:
    """Half speak 2.0.1, a third of the single posts are DC, and each has up to two more quirks."""
    random, site, quirks = Random(f"mixed {seed}"), night.site, dict(night.scenario.quirks)
    chargers = []
    for charger in site.chargers:
        is_dc = random.random() < 1 / 3 and charger.connectors == 1 and charger.phases == 3
        chargers.append(replace(charger, dc=is_dc))
        quirks[charger.id] |= set(random.sample(LATER_QUIRKS, random.randint(0, 2)))
        quirks[charger.id] |= {Quirk.SPEAKS_OCPP_2} if random.random() < 0.5 else set()
    vehicles = tuple(replace(vehicle, dc_max_kw=50) for vehicle in site.vehicles)
    site = replace(site, chargers=tuple(chargers), vehicles=vehicles)
    return Night(site, night.messages, replace(night.scenario, quirks=quirks))


def in_one_version(scenes: list[Scene], night: Night) -> list[Scene]:
    """The judge knows OCPP 1.6, and powers as the supply has them."""
    evses: dict[tuple[str, str], int] = {}
    for scene in scenes:
        frames = []
        for frame in scene.frames:
            is_newer = Quirk.SPEAKS_OCPP_2 in night.scenario.quirks[frame.charger]
            share = night.site.charger_by_id[frame.charger].delivered_share
            said = _older(frame, evses) if is_newer and frame.action else [frame]
            frames += [_at_the_supply(each, share) for each in said]
        scene.frames[:] = frames
    return scenes


def _older(frame: Frame, evses: dict[tuple[str, str], int]) -> Iterator[Frame]:
    call = frame.payload

    def saying(action: str, **payload: object) -> Frame:
        return frame._replace(action=action, payload=payload)

    match frame.action:
        case "SetChargingProfile":
            profile = k01.as_stored(call["chargingProfile"])
            yield saying(frame.action, connectorId=call["evseId"], csChargingProfiles=profile)
        case "ClearChargingProfile":
            yield saying(frame.action, **k01.as_cleared(call))
        case "StatusNotification":
            yield saying(frame.action, connectorId=call["evseId"], status=call["connectorStatus"])
        case "MeterValues":
            yield saying(frame.action, connectorId=call["evseId"], meterValue=call["meterValue"])
        case "TransactionEvent":
            name = frame.charger, call["transactionInfo"]["transactionId"]
            evse = evses.setdefault(name, call.get("evse", {}).get("id", 0))
            if call["eventType"] == "Started":
                yield saying("StartTransaction", connectorId=evse)
            elif call["eventType"] == "Ended":
                yield saying("StatusNotification", connectorId=evse, status="Finishing")
            elif "meterValue" in call:
                yield saying("MeterValues", connectorId=evse, meterValue=call["meterValue"])
            else:
                yield frame
        case _:
            yield frame


def _at_the_supply(frame: Frame, share: float) -> Frame:
    if frame.action != "MeterValues":
        return frame

    def scaled(sample: dict) -> dict:
        exponent = sample.get("unitOfMeasure", {}).get("multiplier", 0)
        return sample | {"value": float(sample["value"]) * 10**exponent / share}

    entries = [
        {"sampledValue": [*map(scaled, it["sampledValue"])]} for it in frame.payload["meterValue"]
    ]
    return frame._replace(payload=frame.payload | {"meterValue": entries})
