"""How a simulated OCPP 1.6 charger answers its server's calls."""

import json
from collections.abc import Callable
from datetime import datetime

from simulator.wire.ocpp_firmware import MEASURANDS, Firmware
from simulator.wire.ocpp_link import Fields
from simulator.wire.ocpp_profiles import STATION_MAX, TX, Profile

MAX_STACK_LEVEL = 8
MAX_PROFILES = 32
CLEAR_FILTERS = {"connectorId": "connector", "chargingProfilePurpose": "purpose", "stackLevel": "level"}


def _verdict(accepted: bool) -> Fields:
    return {"status": "Accepted" if accepted else "Rejected"}


def set_charging_profile(firmware: Firmware, fields: Fields) -> Fields:
    number, offered = fields["connectorId"], fields["csChargingProfiles"]
    profile = Profile.parse(number, offered)
    connector = firmware.connectors.get(number)
    if profile.purpose == TX:
        running = connector.transaction if connector else None
        fits = running is not None and offered.get("transactionId", running.id) == running.id
    else:
        fits = number == 0 or (connector is not None and profile.purpose != STATION_MAX)
    has_room = sum(other.id != profile.id for other in firmware.profiles.profiles) < MAX_PROFILES
    if accepted := fits and has_room and 0 <= profile.level <= MAX_STACK_LEVEL:
        firmware.profiles.install(profile)
        firmware.apply_limits()
    return _verdict(accepted)


def clear_charging_profile(firmware: Firmware, fields: Fields) -> Fields:
    filters = {"id": "id"} if "id" in fields else CLEAR_FILTERS
    found = firmware.profiles.clear(**{name: fields[key] for key, name in filters.items() if key in fields})
    firmware.apply_limits()
    return {"status": "Accepted" if found else "Unknown"}


def writable(firmware: Firmware) -> dict[str, str]:
    return {
        "HeartbeatInterval": f"{firmware.heartbeat_s:.0f}",
        "MeterValueSampleInterval": f"{firmware.meter_interval_s:.0f}",
        "MeterValuesSampledData": ",".join(firmware.measurands),
    }


def _read_only(firmware: Firmware) -> dict[str, str]:
    return {
        "ChargeProfileMaxStackLevel": str(MAX_STACK_LEVEL),
        "ChargingScheduleAllowedChargingRateUnit": "Current,Power",
        "CustomDisplayCostAndPrice": "true",
        "MaxChargingProfilesInstalled": str(MAX_PROFILES),
        "NumberOfConnectors": str(len(firmware.connectors)),
        "SupportedFeatureProfiles": "Core,SmartCharging,RemoteTrigger,Reservation",
    }


def get_configuration(firmware: Firmware, fields: Fields) -> Fields:
    read_only = _read_only(firmware)
    known = read_only | writable(firmware)
    keys = fields.get("key") or list(known)
    return {
        "configurationKey": [
            {"key": key, "readonly": key in read_only, "value": known[key]} for key in keys if key in known
        ],
        "unknownKey": [key for key in keys if key not in known],
    }


def change_configuration(firmware: Firmware, fields: Fields) -> Fields:
    key, value = fields["key"], str(fields["value"])
    if key == "MeterValuesSampledData" and set(value.split(",")) <= set(MEASURANDS):
        firmware.measurands = value.split(",")
    elif key == "DefaultPrice":
        firmware.screen.price = json.loads(value)["priceText"]
    elif key == "HeartbeatInterval" and value.isdecimal() and int(value) > 0:
        firmware.heartbeat_s = int(value)
        firmware.news.set()
    elif key == "MeterValueSampleInterval" and value.isdecimal():
        if int(value) != firmware.meter_interval_s:
            firmware.meter_interval_s = int(value)
            for connector in firmware.connectors.values():
                firmware.schedule_sample(connector)
    else:
        return {"status": "Rejected" if key in writable(firmware) | _read_only(firmware) else "NotSupported"}
    return _verdict(True)


def trigger_message(firmware: Firmware, fields: Fields) -> Fields:
    action = fields["requestedMessage"]
    if action in ("BootNotification", "Heartbeat"):
        numbers = [0]
    elif action in ("StatusNotification", "MeterValues"):
        numbers = [*firmware.connectors] if action == "MeterValues" else [0, *firmware.connectors]
        numbers = [number for number in numbers if fields.get("connectorId", number) == number]
    else:
        return {"status": "NotImplemented"}
    for number in numbers:
        if action == "MeterValues" and firmware.connectors[number].transaction:
            firmware.queue_sample(firmware.connectors[number], "Trigger")
        else:
            firmware.requested[action, number] = None
    firmware.news.set()
    return _verdict(bool(numbers))


def remote_start(firmware: Firmware, fields: Fields) -> Fields:
    connector = firmware.connectors.get(fields.get("connectorId", 1))
    if connector is None or connector.car is None or connector.transaction or not connector.admits(fields["idTag"]):
        return _verdict(False)
    firmware.start(connector, fields["idTag"])
    return _verdict(True)


def remote_stop(firmware: Firmware, fields: Fields) -> Fields:
    for connector in firmware.connectors.values():
        if connector.transaction and connector.transaction.id == fields["transactionId"]:
            firmware.stop(connector, "Remote")
            return _verdict(True)
    return _verdict(False)


def unlock_connector(firmware: Firmware, fields: Fields) -> Fields:
    if connector := firmware.connectors.get(fields["connectorId"]):
        firmware.stop(connector, "UnlockCommand")
    return {"status": "Unlocked" if connector else "NotSupported"}


def reserve_now(firmware: Firmware, fields: Fields) -> Fields:
    connector, number = firmware.connectors.get(fields["connectorId"]), fields["reservationId"]
    if connector is None:
        return _verdict(False)
    if connector.car or (connector.reservation and connector.reservation.id != number):
        return {"status": "Occupied"}
    cancel_reservation(firmware, fields)
    firmware.reserve(connector, number, fields["idTag"], datetime.fromisoformat(fields["expiryDate"]))
    return _verdict(True)


def cancel_reservation(firmware: Firmware, fields: Fields) -> Fields:
    for connector in firmware.connectors.values():
        if connector.reservation and connector.reservation.id == fields["reservationId"]:
            firmware.release(connector)
            return _verdict(True)
    return _verdict(False)


def data_transfer(firmware: Firmware, fields: Fields) -> Fields:
    if fields["vendorId"] != "org.openchargealliance.costmsg":
        return {"status": "UnknownVendorId"}
    data = json.loads(fields["data"])
    match fields["messageId"]:
        case "SetUserPrice":
            firmware.screen.own_price = data["priceText"]
        case "RunningCost":
            firmware.screen.running_cost = data["cost"]
        case "FinalCost":
            firmware.screen.final_cost = data["cost"]
        case _:
            return {"status": "UnknownMessageId"}
    return _verdict(True)


COMMANDS: dict[str, Callable[[Firmware, Fields], Fields]] = {
    "CancelReservation": cancel_reservation,
    "DataTransfer": data_transfer,
    "ReserveNow": reserve_now,
    "ChangeConfiguration": change_configuration,
    "ClearChargingProfile": clear_charging_profile,
    "GetConfiguration": get_configuration,
    "RemoteStartTransaction": remote_start,
    "RemoteStopTransaction": remote_stop,
    "UnlockConnector": unlock_connector,
    "SetChargingProfile": set_charging_profile,
    "TriggerMessage": trigger_message,
}
