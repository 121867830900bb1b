"""A charger's answers to the central system."""

from collections.abc import Callable
from datetime import datetime, timedelta

from simulators.charger.connector import Connector
from simulators.charger.messages import Answer, CallError, Payload, time_text
from simulators.charger.outbox import Letter
from simulators.charger.profiles import FOREVER, TX_PROFILE, Profile, read_profile, ruling
from simulators.charger.quirks import Quirk
from simulators.charger.station import Station

_SMART_CHARGING = {"SetChargingProfile", "ClearChargingProfile", "GetCompositeSchedule"}


def answer(station: Station, now: datetime, action: str, request: Payload) -> Answer:
    if action not in _HANDLERS:
        return CallError("NotImplemented", f"{action} is not known here")
    if action in _SMART_CHARGING and Quirk.NO_SMART_CHARGING in station.quirks:
        return CallError("NotSupported", "there is no smart charging here")
    try:
        return _HANDLERS[action](station, now, request)
    except KeyError as error:
        return CallError("ProtocolError", f"{error} is missing")
    except (TypeError, AttributeError) as error:
        return CallError("TypeConstraintViolation", str(error))
    except (ValueError, OverflowError) as error:
        return CallError("PropertyConstraintViolation", str(error))


def _verdict(accepted: bool) -> Payload:
    return {"status": "Accepted" if accepted else "Rejected"}


def _set_charging_profile(station: Station, now: datetime, request: Payload) -> Answer:
    connector = station.connector(request["connectorId"])
    profile = read_profile(connector.number, request["csChargingProfiles"], station.charger.voltage)
    if profile.purpose == TX_PROFILE:
        running = connector.transaction
        if running is None or profile.transaction_id not in (None, running.id):
            return _verdict(False)
    elif profile.transaction_id is not None:
        return _verdict(False)
    return station.store.install(profile, now)


def _clear_charging_profile(station: Station, now: datetime, request: Payload) -> Answer:
    return {"status": "Accepted" if station.store.clear(request) else "Unknown"}


def _get_composite_schedule(station: Station, now: datetime, request: Payload) -> Answer:
    connector = station.connector(request["connectorId"])
    unit = request.get("chargingRateUnit", station.configuration.units[0])
    if Quirk.REFUSES_COMPOSITE_SCHEDULE in station.quirks:
        return _verdict(False)
    per_amp = 1.0 if unit == "A" else station.charger.kw_per_amp() * 1000
    periods: list[Payload] = []
    at, end = now, now + timedelta(seconds=request["duration"])
    while at < end and Quirk.EMPTY_COMPOSITE_SCHEDULE not in station.quirks:
        amps, until = _composite(station, connector, at, now)
        period = {"limit": round(amps * per_amp, 1), "numberPhases": station.charger.phases}
        if not periods or periods[-1]["limit"] != period["limit"]:
            periods.append({"startPeriod": int((at - now).total_seconds())} | period)
        at = until
    schedule = {"duration": request["duration"], "chargingRateUnit": unit}
    return _verdict(True) | {
        "connectorId": connector.number,
        "scheduleStart": time_text(now),
        "chargingSchedule": schedule | {"chargingSchedulePeriod": periods},
    }


def _composite(
    station: Station, connector: Connector, at: datetime, now: datetime
) -> tuple[float, datetime]:
    running, store = connector.transaction, station.store
    defaults = running.defaults_at_start if running else store.defaults()
    profiles = store.for_transaction(connector.number, defaults) if connector.number else []
    rulings = [
        ruling(profiles, at, running.began if running else now),
        store.cap(at),
        (station.rated_amps, FOREVER),
    ]
    return min(a for a, _ in rulings if a is not None), min(until for _, until in rulings)


def _get_configuration(station: Station, now: datetime, request: Payload) -> Answer:
    return station.configuration.report(request.get("key", []))


def _change_configuration(station: Station, now: datetime, request: Payload) -> Answer:
    return {"status": station.configuration.change(request["key"], request["value"])}


def _change_availability(station: Station, now: datetime, request: Payload) -> Answer:
    if Quirk.HANGS_ON_CHANGE_AVAILABILITY in station.quirks:
        return None
    connectors = _named(station, request["connectorId"] or None)
    operative = request["type"] == "Operative"
    for connector in connectors:
        connector.operative = operative
    must_wait = not operative and any(connector.transaction for connector in connectors)
    return {"status": "Scheduled" if must_wait else "Accepted"}


def _remote_start(station: Station, now: datetime, request: Payload) -> Answer:
    id_tag = request["idTag"]
    sticks = Quirk.STICKS_AFTER_REMOTE_STOP in station.quirks
    ready = {"Preparing"} if sticks else {"Preparing", "Finishing"}
    waiting = [c for c in _named(station, request.get("connectorId")) if c.status in ready]
    if not waiting:
        return _verdict(False)
    profile: Profile | None = None
    if "chargingProfile" in request:
        volts = station.charger.voltage
        profile = read_profile(waiting[0].number, request["chargingProfile"], volts)
        if profile.purpose != TX_PROFILE or profile.transaction_id is not None:
            return _verdict(False)
    station.start(waiting[0], now, id_tag)
    if profile is not None:
        station.store.install(profile, now)
    return _verdict(True)


def _remote_stop(station: Station, now: datetime, request: Payload) -> Answer:
    for connector in station.connectors:
        if connector.transaction and connector.transaction.id == request["transactionId"]:
            station.stop(connector, now, "Remote")
            connector.finished = True
            return _verdict(True)
    return _verdict(False)


def _reset(station: Station, now: datetime, request: Payload) -> Answer:
    """The reboot itself follows the answer."""
    return _verdict(request["type"] in ("Hard", "Soft"))


def _trigger_message(station: Station, now: datetime, request: Payload) -> Answer:
    connectors = _named(station, request.get("connectorId"))
    match request["requestedMessage"]:
        case "StatusNotification":
            for connector in connectors:
                connector.reported_status = ""
        case "MeterValues":
            for connector in connectors:
                if connector.number:
                    station.sample(connector, now, "Trigger")
        case "Heartbeat":
            station.outbox.letters.append(Letter("Heartbeat", {}))
        case _:
            return {"status": "NotImplemented"}
    return _verdict(True)


def _named(station: Station, number: int | None) -> list[Connector]:
    return [station.whole, *station.connectors] if number is None else [station.connector(number)]


_HANDLERS: dict[str, Callable[[Station, datetime, Payload], Answer]] = {
    "SetChargingProfile": _set_charging_profile,
    "ClearChargingProfile": _clear_charging_profile,
    "GetCompositeSchedule": _get_composite_schedule,
    "GetConfiguration": _get_configuration,
    "ChangeConfiguration": _change_configuration,
    "ChangeAvailability": _change_availability,
    "RemoteStartTransaction": _remote_start,
    "RemoteStopTransaction": _remote_stop,
    "Reset": _reset,
    "TriggerMessage": _trigger_message,
}
