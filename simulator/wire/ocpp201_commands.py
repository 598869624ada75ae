"""How a simulated OCPP 2.0.1 charger answers its server's calls. Where the rule is that of 1.6, that handler acts."""

from collections.abc import Callable

from simulator.wire import ocpp_commands as v16
from simulator.wire.ocpp_firmware import ENERGY, Firmware
from simulator.wire.ocpp_link import Fields
from simulator.wire.ocpp_profiles import STATION_MAX, TX

ACCEPTED, REJECTED = {"status": "Accepted"}, {"status": "Rejected"}
KEYS = {
    ("OCPPCommCtrlr", "HeartbeatInterval"): "HeartbeatInterval",
    ("SampledDataCtrlr", "TxUpdatedInterval"): "MeterValueSampleInterval",
    ("SampledDataCtrlr", "TxUpdatedMeasurands"): "MeterValuesSampledData",
}
READ_ONLY = {
    ("SampledDataCtrlr", "TxStartedMeasurands"): ENERGY,
    ("SampledDataCtrlr", "TxEndedMeasurands"): ENERGY,
    ("SmartChargingCtrlr", "Enabled"): "true",
    ("SmartChargingCtrlr", "RateUnit"): "A,W",
}


def _purpose(name: str) -> str:
    return STATION_MAX if name == "ChargingStationMaxProfile" else name


def set_charging_profile(firmware: Firmware, fields: Fields) -> Fields:
    offered, evse = fields["chargingProfile"], fields["evseId"]
    schedule, purpose = offered["chargingSchedule"][0], _purpose(offered["chargingProfilePurpose"])
    is_relative, place = offered["chargingProfileKind"] == "Relative", (evse, purpose, offered["stackLevel"])
    if (
        is_relative == ("startSchedule" in schedule)
        or (is_relative and purpose == STATION_MAX)
        or (purpose == TX) != ("transactionId" in offered)
        or any(p.id != offered["id"] and (p.connector, p.purpose, p.level) == place for p in firmware.profiles.profiles)
    ):
        return REJECTED
    profile = offered | {
        "chargingProfileId": offered["id"],
        "chargingProfilePurpose": purpose,
        "chargingSchedule": schedule,
    }
    return v16.set_charging_profile(firmware, {"connectorId": evse, "csChargingProfiles": profile})


def clear_charging_profile(firmware: Firmware, fields: Fields) -> Fields:
    if "chargingProfileId" in fields:
        return v16.clear_charging_profile(firmware, {"id": fields["chargingProfileId"]})
    criteria = {
        "connectorId" if key == "evseId" else key: _purpose(value)
        for key, value in fields["chargingProfileCriteria"].items()
    }
    return v16.clear_charging_profile(firmware, criteria)


def _address(item: Fields) -> tuple[tuple[str, str], Fields]:
    return (item["component"]["name"], item["variable"]["name"]), {key: item[key] for key in ("component", "variable")}


def get_variables(firmware: Firmware, fields: Fields) -> Fields:
    known = READ_ONLY | {name: v16.writable(firmware)[key] for name, key in KEYS.items()}
    results = [
        address | {"attributeStatus": "Accepted", "attributeValue": known[name]}
        if name in known
        else address | {"attributeStatus": "UnknownVariable"}
        for name, address in map(_address, fields["getVariableData"])
    ]
    return {"getVariableResult": results}


def set_variables(firmware: Firmware, fields: Fields) -> Fields:
    results = []
    for item in fields["setVariableData"]:
        name, address = _address(item)
        status = "Rejected" if name in READ_ONLY else "UnknownVariable"
        if name in KEYS:
            status = v16.change_configuration(firmware, {"key": KEYS[name], "value": item["attributeValue"]})["status"]
        results.append(address | {"attributeStatus": status})
    return {"setVariableResult": results}


def trigger_message(firmware: Firmware, fields: Fields) -> Fields:
    action, evse = fields["requestedMessage"], fields.get("evse", {})
    if action == "StatusNotification" and "connectorId" not in evse:
        return REJECTED
    place = {"connectorId": evse["id"]} if evse else {}
    return v16.trigger_message(
        firmware, place | {"requestedMessage": action.replace("TransactionEvent", "MeterValues")}
    )


def request_start(firmware: Firmware, fields: Fields) -> Fields:
    return v16.remote_start(firmware, {"connectorId": fields.get("evseId", 1), "idTag": fields["idToken"]["idToken"]})


def unlock_connector(firmware: Firmware, fields: Fields) -> Fields:
    connector = firmware.connectors.get(fields["evseId"])
    if connector is None or fields["connectorId"] != 1:
        return {"status": "UnknownConnector"}
    return {"status": "OngoingAuthorizedTransaction" if connector.transaction else "Unlocked"}


def reserve_now(firmware: Firmware, fields: Fields) -> Fields:
    request = {"connectorId": fields["evseId"], "reservationId": fields["id"], "expiryDate": fields["expiryDateTime"]}
    return v16.reserve_now(firmware, request | {"idTag": fields["idToken"]["idToken"]})


def set_display_message(firmware: Firmware, fields: Fields) -> Fields:
    firmware.screen.price = fields["message"]["message"]["content"]
    return ACCEPTED


def cost_updated(firmware: Firmware, fields: Fields) -> Fields:
    firmware.screen.running_cost = fields["totalCost"]
    return {}


COMMANDS_201: dict[str, Callable[[Firmware, Fields], Fields]] = {
    "CancelReservation": v16.cancel_reservation,
    "ClearChargingProfile": clear_charging_profile,
    "CostUpdated": cost_updated,
    "GetVariables": get_variables,
    "RequestStartTransaction": request_start,
    "RequestStopTransaction": v16.remote_stop,
    "ReserveNow": reserve_now,
    "SetChargingProfile": set_charging_profile,
    "SetDisplayMessage": set_display_message,
    "SetVariables": set_variables,
    "TriggerMessage": trigger_message,
    "UnlockConnector": unlock_connector,
}
