"""Use case K01, SetChargingProfile: what a charging station has to refuse."""

from collections.abc import Iterable
from itertools import pairwise

from simulators.charger.messages import Payload, read_time
from simulators.charger.profiles import FOREVER, Profile
from simulators.charger.station import Station
from simulators.charger.v201.events import name_of

STATION_MAX, DEFAULT, TX = "ChargingStationMaxProfile", "TxDefaultProfile", "TxProfile"
# As the profile store knows them.
PURPOSES = {STATION_MAX: "ChargePointMaxProfile", DEFAULT: DEFAULT, TX: TX}


def objection(station: Station, evse: int, profile: Payload) -> str | None:
    """The `reasonCode` of a refusal. The numbers are those of the requirements K01.FR."""
    purpose, schedules = profile["chargingProfilePurpose"], profile["chargingSchedule"]
    if not 0 <= evse <= len(station.connectors):
        return "UnknownEvse"
    if purpose not in PURPOSES:  # 22
        return "InvalidProfile"
    if purpose == STATION_MAX and (evse or profile["chargingProfileKind"] == "Relative"):  # 38
        return "InvalidProfile"
    if purpose == TX:  # 03, 09, 16, 33
        if not evse or "transactionId" not in profile:
            return "InvalidProfile"
        running = station.connector(evse).transaction
        if running is None or name_of(running) != profile["transactionId"]:
            return "TxNotFound"
    elif "transactionId" in profile:
        return "InvalidProfile"
    if not isinstance(schedules, list) or len(schedules) != 1:  # 34
        return "InvalidSchedule"
    if fault := _schedule_fault(station, profile["chargingProfileKind"], schedules[0]):
        return fault
    return "DuplicateProfile" if _collides(station.store.profiles, evse, profile) else None


def _schedule_fault(station: Station, kind: str, schedule: Payload) -> str | None:
    periods = schedule["chargingSchedulePeriod"]
    starts = [period["startPeriod"] for period in periods]
    if schedule["chargingRateUnit"] not in station.configuration.units:  # 26
        return "UnsupportedRateUnit"
    if "id" not in schedule or ("startSchedule" in schedule) == (kind == "Relative"):  # 40, 41
        return "InvalidSchedule"
    if starts[:1] != [0] or any(a >= b for a, b in pairwise(starts)):  # 31, 35
        return "InvalidSchedule"
    supply = 0 if station.charger.dc else station.charger.phases
    if any(p.get("numberPhases", 0) > supply or "phaseToUse" in p for p in periods):  # 20, 44, 45
        return "InvalidSchedule"
    return None


def _collides(held: Iterable[Profile], evse: int, profile: Payload) -> bool:
    purpose = PURPOSES[profile["chargingProfilePurpose"]]
    valid_from, valid_to = read_time(profile.get("validFrom")), read_time(profile.get("validTo"))
    for other in held:
        same_place = (other.purpose, other.stack_level) == (purpose, profile["stackLevel"])
        if other.id == profile["id"] or not same_place:  # 05
            continue
        if purpose == DEFAULT and (other.connector == 0) != (evse == 0):  # 52, 53
            return True
        ends_first = valid_from is not None and other.valid_to <= valid_from
        begins_later = other.valid_from is not None and other.valid_from >= (valid_to or FOREVER)
        if other.connector == evse and (
            purpose == TX or not (ends_first or begins_later)
        ):  # 06, 39
            return True
    return False


def as_stored(profile: Payload) -> Payload:
    """In the layout that `read_profile` takes."""
    return {key: value for key, value in profile.items() if key != "transactionId"} | {
        "chargingProfileId": profile["id"],
        "chargingProfilePurpose": PURPOSES[profile["chargingProfilePurpose"]],
        "chargingSchedule": profile["chargingSchedule"][0],
    }


def as_cleared(request: Payload) -> Payload:
    """A ClearChargingProfile, as the profile store takes it."""
    if "chargingProfileId" in request:
        return {"id": request["chargingProfileId"]}
    criteria = dict(request.get("chargingProfileCriteria", {}))
    if "evseId" in criteria:
        criteria["connectorId"] = criteria.pop("evseId")
    if "chargingProfilePurpose" in criteria:
        criteria["chargingProfilePurpose"] = PURPOSES[criteria["chargingProfilePurpose"]]
    return criteria
