"""The calls that a simulated OCPP 2.0.1 charger makes."""

from simulator.wire.ocpp_firmware import Connector, Queued
from simulator.wire.ocpp_link import Fields
from simulator.wire.ocpp_reporter import Reporter

PLUG_STATUSES = {"Available": "Available", "Reserved": "Reserved"}
STOPS = {  # by the reason in 1.6: the trigger, and the reason in 2.0.1
    "EVDisconnected": ("EVDeparted", "EVDisconnected"),
    "Remote": ("RemoteStop", "Remote"),
    "Reboot": ("ResetCommand", "Reboot"),
    "DeAuthorized": ("Deauthorized", "DeAuthorized"),
    "UnlockCommand": ("UnlockCommand", "Other"),
}


class Reporter201(Reporter):
    def _identity(self) -> Fields:
        return {"reason": "PowerUp", "chargingStation": {"vendorName": "stationd", "model": "Simulated"}}

    async def _send_meter_values(self, number: int) -> None:
        metered = self._firmware.meter_values(self._firmware.connectors[number], "Trigger")
        await self._call("MeterValues", {"evseId": number, "meterValue": _meter_value(metered)})

    async def _send_status(self, number: int) -> None:
        if connector := self._firmware.connectors.get(number):
            status = connector.status
            fields = {"evseId": number, "connectorId": 1, "connectorStatus": PLUG_STATUSES.get(status, "Occupied")}
            await self._call("StatusNotification", fields | {"timestamp": self._firmware.timestamp()})
            self._statuses[number] = status

    async def _send_change(self, connector: Connector) -> None:
        if connector.transaction and self._statuses.get(connector.number) not in (None, *PLUG_STATUSES):
            self._statuses[connector.number] = connector.status
            self._firmware.queue_change(connector)
        else:
            await self._send_status(connector.number)

    async def _is_authorised(self, tag: str) -> bool:
        return self._take_verdict(await self._call("Authorize", {"idToken": _token(tag)}))

    async def _send_queued(self, message: Queued) -> bool:
        if message.action == "Needs":
            await self._call("NotifyEVChargingNeeds", message.fields)
            return True
        reply = await self._call("TransactionEvent", _event(message))
        if "totalCost" in reply:
            self._firmware.screen.final_cost = reply["totalCost"]
        return "idTokenInfo" not in reply or self._take_verdict(reply)

    def _take_verdict(self, reply: Fields) -> bool:
        info = reply.get("idTokenInfo", {})
        if "personalMessage" in info:
            self._firmware.screen.own_price = info["personalMessage"]["content"]
        return bool(info.get("status") == "Accepted")


def _token(tag: str) -> Fields:
    return {"idToken": tag, "type": "Central"}


def _event(message: Queued) -> Fields:
    """Only the first names the EVSE and the token."""
    fields, info = message.fields, {"transactionId": message.transaction.id, "chargingState": message.status}
    event = {"eventType": "Updated", "timestamp": message.timestamp, "seqNo": message.sequence, "transactionInfo": info}
    if message.offline:
        event["offline"] = True
    if message.action == "StartTransaction":
        event |= {"eventType": "Started", "triggerReason": "Authorized", "idToken": _token(fields["idTag"])}
        event |= {key: fields[key] for key in ("reservationId",) if key in fields}
        event["evse"] = {"id": message.connector.number, "connectorId": 1}
        return event | _register(message, fields["meterStart"], "Transaction.Begin")
    if message.action == "StopTransaction":
        event["triggerReason"], info["stoppedReason"] = STOPS[fields["reason"]]
        info["chargingState"] = "Idle" if fields["reason"] == "EVDisconnected" else "EVConnected"
        return event | {"eventType": "Ended"} | _register(message, fields["meterStop"], "Transaction.End")
    if message.action == "Change":
        return event | {"triggerReason": "ChargingStateChanged"}
    return event | {"triggerReason": "MeterValuePeriodic", "meterValue": _meter_value(fields)}


def _register(message: Queued, meter_wh: int, context: str) -> Fields:
    return {"meterValue": [{"timestamp": message.timestamp, "sampledValue": [{"value": meter_wh, "context": context}]}]}


def _meter_value(fields: Fields) -> list[Fields]:
    return [entry | {"sampledValue": list(map(_sampled, entry["sampledValue"]))} for entry in fields["meterValue"]]


def _sampled(item: Fields) -> Fields:
    kept = {key: value for key, value in item.items() if key != "unit"}
    return kept | {"value": float(item["value"]), "unitOfMeasure": {"unit": item["unit"]}}
