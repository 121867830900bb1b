"""A charger's answers to the central system."""

from collections.abc import Callable
from datetime import datetime, timedelta

from ocpp import exceptions
from ocpp.v16.enums import (
    Action,
    AvailabilityStatus,
    AvailabilityType,
    ChargePointStatus,
    ClearChargingProfileStatus,
    GenericStatus,
    MessageTrigger,
    ReadingContext,
    Reason,
    ResetType,
    TriggerMessageStatus,
    UnlockStatus,
    UpdateType,
)

from simulators.charger.connector import Connector
from simulators.charger.messages import Answer, CallError, Payload, time_text
from simulators.charger.outbox import Letter
from simulators.charger.profiles import (
    BATTERY_VOLTS,
    FOREVER,
    TX_PROFILE,
    Profile,
    read_profile,
    ruling,
)
from simulators.charger.quirks import Quirk
from simulators.charger.station import Station


def answer(station: Station, now: datetime, action: str, request: Payload) -> Answer:
    if action not in _HANDLERS:
        return CallError(exceptions.NotImplementedError.code, f"{action} is not known here")
    if _HANDLERS[action] in _SMART_CHARGING and Quirk.NO_SMART_CHARGING in station.quirks:
        return CallError(exceptions.NotSupportedError.code, "there is no smart charging here")
    try:
        return _HANDLERS[action](station, now, request)
    except KeyError as error:
        return CallError(exceptions.ProtocolError.code, f"{error} is missing")
    except (TypeError, AttributeError) as error:
        return CallError(exceptions.TypeConstraintViolationError.code, str(error))
    except (ValueError, OverflowError) as error:
        return CallError(exceptions.PropertyConstraintViolationError.code, str(error))


def _verdict(accepted: bool) -> Payload:
    return {"status": GenericStatus.accepted if accepted else GenericStatus.rejected}


def _set_charging_profile(station: Station, now: datetime, request: Payload) -> Answer:
    connector = station.connector(request["connectorId"])
    profile = read_profile(connector.number, request["csChargingProfiles"], station.charger)
    if profile.purpose == TX_PROFILE:
        running = connector.transaction
        if running is None or profile.transaction_id not in (None, running.id):
            return _verdict(False)
    elif profile.transaction_id is not None:
        return _verdict(False)
    return station.store.install(profile, now)


def _clear_charging_profile(station: Station, now: datetime, request: Payload) -> Answer:
    cleared = station.store.clear(request)
    return _verdict(True) if cleared else {"status": ClearChargingProfileStatus.unknown}


def _get_composite_schedule(station: Station, now: datetime, request: Payload) -> Answer:
    connector = station.connector(request["connectorId"])
    unit = request.get("chargingRateUnit", station.configuration.units[0])
    if Quirk.REFUSES_COMPOSITE_SCHEDULE in station.quirks:
        return _verdict(False)
    per_amp = station.charger.kw_per_amp() * 1000 * station.charger.delivered_share
    if unit == "A":
        per_amp = per_amp / BATTERY_VOLTS if station.charger.dc else 1.0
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
    operative = request["type"] == AvailabilityType.operative
    for connector in connectors:
        connector.operative = operative
    must_wait = not operative and any(connector.transaction for connector in connectors)
    return {"status": AvailabilityStatus.scheduled} if must_wait else _verdict(True)


def _remote_start(station: Station, now: datetime, request: Payload) -> Answer:
    id_tag = request["idTag"]
    ready = {ChargePointStatus.preparing}
    if Quirk.STICKS_AFTER_REMOTE_STOP not in station.quirks:
        ready.add(ChargePointStatus.finishing)
    waiting = [c for c in _named(station, request.get("connectorId")) if c.status in ready]
    if not waiting:
        return _verdict(False)
    profile: Profile | None = None
    if "chargingProfile" in request:
        profile = read_profile(waiting[0].number, request["chargingProfile"], station.charger)
        if profile.purpose != TX_PROFILE or profile.transaction_id is not None:
            return _verdict(False)
    station.start(waiting[0], now, id_tag)
    if profile is not None:
        station.store.install(profile, now)
    return _verdict(True)


def _remote_stop(station: Station, now: datetime, request: Payload) -> Answer:
    for connector in station.connectors:
        if connector.transaction and connector.transaction.id == request["transactionId"]:
            station.stop(connector, now, Reason.remote)
            connector.finished = True
            return _verdict(True)
    return _verdict(False)


def _unlock(station: Station, now: datetime, request: Payload) -> Answer:
    connector = station.connector(request["connectorId"])
    connector.finished |= connector.transaction is not None
    station.stop(connector, now, Reason.unlock_command)
    return {"status": UnlockStatus.unlocked}


def _send_local_list(station: Station, now: datetime, request: Payload) -> Answer:
    tags = {entry["idTag"].upper() for entry in request.get("localAuthorizationList", [])}
    kept = set() if request["updateType"] == UpdateType.full else station.configuration.local_list
    station.configuration.local_list = kept | tags
    return _verdict(True)


def _reset(station: Station, now: datetime, request: Payload) -> Answer:
    """The reboot itself follows the answer."""
    return _verdict(request["type"] in list(ResetType))


def _trigger_message(station: Station, now: datetime, request: Payload) -> Answer:
    connectors = _named(station, request.get("connectorId"))
    match request["requestedMessage"]:
        case MessageTrigger.status_notification:
            for connector in connectors:
                connector.reported_status = ""
        case MessageTrigger.meter_values:
            for connector in connectors:
                if connector.number:
                    station.sample(connector, now, ReadingContext.trigger)
        case MessageTrigger.heartbeat:
            station.outbox.letters.append(Letter(Action.heartbeat, {}))
        case _:
            return {"status": TriggerMessageStatus.not_implemented}
    return _verdict(True)


def _named(station: Station, number: int | None) -> list[Connector]:
    return [station.whole, *station.connectors] if number is None else [station.connector(number)]


_HANDLERS: dict[str, Callable[[Station, datetime, Payload], Answer]] = {
    Action.set_charging_profile: _set_charging_profile,
    Action.clear_charging_profile: _clear_charging_profile,
    Action.get_composite_schedule: _get_composite_schedule,
    Action.get_configuration: _get_configuration,
    Action.change_configuration: _change_configuration,
    Action.change_availability: _change_availability,
    Action.remote_start_transaction: _remote_start,
    Action.remote_stop_transaction: _remote_stop,
    Action.reset: _reset,
    Action.unlock_connector: _unlock,
    Action.send_local_list: _send_local_list,
    Action.trigger_message: _trigger_message,
}
_SMART_CHARGING = {_set_charging_profile, _clear_charging_profile, _get_composite_schedule}
