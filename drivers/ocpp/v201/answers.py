"""Replies to the calls that a 2.0.1 charger makes."""

from contextlib import ExitStack

from drivers.api import Desk, Status
from drivers.ocpp import values
from drivers.ocpp.common_answers import CommonAnswers
from drivers.ocpp.frames import Call, Payload
from drivers.ocpp.meter_values import samples
from drivers.ocpp.station import Station
from drivers.ocpp.v201.device_model import take_report
from drivers.ocpp.v201.display import message
from drivers.ocpp.v201.meter_values import plain
from drivers.ocpp.v201.needs import car_need
from drivers.ocpp.v201.transactions import Transactions, token_in

FIXED_REPLIES: dict[str, Payload] = {
    "ClearedChargingLimit": {},
    "DataTransfer": {"status": "UnknownVendorId"},
    "FirmwareStatusNotification": {},
    "Get15118EVCertificate": {"status": "Failed", "exiResponse": ""},
    "GetCertificateStatus": {"status": "Failed"},
    "LogStatusNotification": {},
    "NotifyChargingLimit": {},
    "NotifyCustomerInformation": {},
    "NotifyDisplayMessages": {},
    "NotifyEVChargingSchedule": {"status": "Accepted"},  # the grant bounds it all the same
    "NotifyEvent": {},
    "NotifyMonitoringReport": {},
    "PublishFirmwareStatusNotification": {},
    "ReportChargingProfiles": {},
    "ReservationStatusUpdate": {},
    "SecurityEventNotification": {},
    "SignCertificate": {"status": "Rejected"},
}


class Answers201(CommonAnswers):
    VERSION = "2.0.1"

    def __init__(self, station: Station, desk: Desk) -> None:
        super().__init__(station, desk, FIXED_REPLIES)
        self._transactions = Transactions(station, desk)
        self._handlers |= {"NotifyEVChargingNeeds": self._needs, "NotifyReport": self._report}

    async def answer(self, call: Call, after_reply: ExitStack) -> Payload:
        if call.action == "TransactionEvent":
            return await self._transaction_event(call.payload)
        return await super().answer(call, after_reply)

    def _take_boot(self, payload: Payload) -> None:
        station, named = self._station, values.part(payload, "chargingStation")
        station.plugs.forget()
        station.identify(
            vendor=named.get("vendorName"),
            model=named.get("model"),
            serial=named.get("serialNumber"),
            firmware=named.get("firmwareVersion"),
        )

    def _authorize(self, payload: Payload) -> Payload:
        token = token_in(payload)
        return self._verdict(token, token is not None and self._desk.authorize(token))

    def _verdict(self, token: str | None, accepted: bool, price: str | None = None) -> Payload:
        info: Payload = {"status": "Accepted" if accepted else "Invalid"}
        if accepted and self._station.settings.shows_prices:
            info["personalMessage"] = message(price or self._desk.offer(token).text)
        return {"idTokenInfo": info}

    async def _transaction_event(self, payload: Payload) -> Payload:
        receipt = await self._transactions.take(payload)
        if receipt is None:
            return {}
        reply, cost = {}, receipt.cost
        if payload.get("idToken"):
            reply = self._verdict(token_in(payload), receipt.accepted, cost.offer.text if cost else None)
        if cost and self._station.settings.shows_prices and values.word(payload.get("eventType")) == "ended":
            reply |= {"totalCost": float(cost.amount), "updatedPersonalMessage": message(cost.text)}
        return reply

    def _status(self, payload: Payload) -> Payload:
        station, word = self._station, values.word(payload.get("connectorStatus"))
        station.written_s(station.instant(payload.get("timestamp")))
        if values.integer(payload.get("evseId")) == 0:
            station.faulted = word == "faulted"
        elif connector := station.connectors.get(self._transactions.evse(payload.get("evseId")) or 0):
            station.plugs.note(connector.number, values.integer(payload.get("connectorId")), word)
            status = station.plugs.status(connector.number)
            if (status, connector.status) != (Status.PLUGGED, Status.CHARGING):  # Occupied covers both
                connector.set_status(status)
        return {}

    def _meter_values(self, payload: Payload) -> Payload:
        """These belong to no transaction, so they steer current and are never billed."""
        station = self._station
        if connector := station.connectors.get(values.integer(payload.get("evseId")) or 0):
            for sample in samples(plain(payload.get("meterValue")), station.settings):
                if (at_s := station.written_s(sample.at)) is not None:
                    connector.take_live(sample, at_s)
        return {}

    def _needs(self, payload: Payload) -> Payload:
        connector = self._station.connectors.get(self._transactions.evse(payload.get("evseId")) or 0)
        if connector is None:
            return {"status": "Rejected"}
        if not self._desk.need(car_need(self._station, connector.number, payload)):
            return {"status": "Processing"}
        connector.confirmation = None  # the charger now waits for a profile, so the grant is sent again
        return {"status": "Accepted"}

    def _report(self, payload: Payload) -> Payload:
        take_report(self._station, payload)
        return {}
