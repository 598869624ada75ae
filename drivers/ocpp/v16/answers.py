"""Replies to the calls that a 1.6 charger makes."""

from contextlib import ExitStack

from drivers.api import CarNeed, Desk, Sampled, Started, Status, Stopped
from drivers.ocpp import values
from drivers.ocpp.common_answers import CommonAnswers
from drivers.ocpp.frames import Call, Payload
from drivers.ocpp.meter_values import charge_level, samples
from drivers.ocpp.station import Station

STATUSES = {
    "available": Status.VACANT,
    "reserved": Status.VACANT,
    "preparing": Status.PLUGGED,
    "suspendedev": Status.PLUGGED,
    "suspendedevse": Status.PLUGGED,
    "finishing": Status.PLUGGED,
    "charging": Status.CHARGING,
    "faulted": Status.FAULTED,
}
FIXED_REPLIES: dict[str, Payload] = {
    "DataTransfer": {"status": "UnknownVendorId"},
    "DiagnosticsStatusNotification": {},
    "FirmwareStatusNotification": {},
    "LogStatusNotification": {},
    "SecurityEventNotification": {},
    "SignCertificate": {"status": "Rejected"},
    "SignedFirmwareStatusNotification": {},
}
IDENTITY_LENGTHS = {
    "chargePointVendor": 20,
    "chargePointModel": 20,
    "chargePointSerialNumber": 25,
    "firmwareVersion": 50,
}
NO_TRANSACTION = "0"  # never issued


class Answers16(CommonAnswers):
    VERSION = "1.6"

    def __init__(self, station: Station, desk: Desk) -> None:
        super().__init__(station, desk, FIXED_REPLIES)

    async def answer(self, call: Call, after_reply: ExitStack) -> Payload:
        if call.action == "StartTransaction":
            return await self._start(call.payload, after_reply)
        if call.action == "StopTransaction":
            return await self._stop(call.payload)
        return await super().answer(call, after_reply)

    def _take_boot(self, payload: Payload) -> None:
        self._station.identify(
            vendor=payload.get("chargePointVendor"),
            model=payload.get("chargePointModel"),
            serial=payload.get("chargePointSerialNumber") or payload.get("chargeBoxSerialNumber"),
            firmware=payload.get("firmwareVersion"),
        )
        for key, length in IDENTITY_LENGTHS.items():
            if len(values.text(payload.get(key)) or "") > length:
                self._station.log.warn(f"its {key} is longer than OCPP allows; accepted")

    def _authorize(self, payload: Payload) -> Payload:
        token = values.text(payload.get("idTag"))
        return _verdict(token is not None and self._desk.authorize(token))

    def _status(self, payload: Payload) -> Payload:
        station = self._station
        # An old status still counts: it is stamped with when it began, and a newer one would follow it.
        station.written_s(station.instant(payload.get("timestamp")))
        status = STATUSES.get(values.word(payload.get("status")), Status.UNKNOWN)
        number = self._connector_number(payload)
        if number == 0:
            station.faulted = status is Status.FAULTED
        elif connector := station.connectors.get(number):
            connector.set_status(status)
        return {}

    def _meter_values(self, payload: Payload) -> Payload:
        station = self._station
        connector = station.connectors.get(self._connector_number(payload))
        if connector is None:  # 0 is the station's own meter, which may count other things
            return {}
        transaction = _transaction(payload)
        for sample in samples(payload.get("meterValue"), station.settings):
            if (at_s := station.written_s(sample.at)) is not None:
                connector.take_live(sample, at_s)
                connector.transaction = transaction or connector.transaction
            if transaction is not None and sample.energy_wh is not None:
                self._desk.sample(
                    Sampled(
                        station.settings.id, connector.number, transaction, sample.at, sample.energy_wh, sample.power_kw
                    )
                )
        if transaction == connector.transaction and (soc := charge_level(payload.get("meterValue"))) is not None:
            self._desk.need(CarNeed(station.settings.id, connector.number, soc=soc))
        return {}

    async def _start(self, payload: Payload, after_reply: ExitStack) -> Payload:
        station = self._station
        number, at = max(1, self._connector_number(payload)), station.instant(payload.get("timestamp"))
        is_live = station.written_s(at) is not None
        connector = station.connectors.get(number)
        if connector:  # the controller may learn the id, and grant, before the charger is told
            connector.start_answered.clear()
            after_reply.callback(connector.start_answered.set)
        token = values.text(payload.get("idTag"))
        admission = await self._desk.start(
            Started(station.settings.id, number, at, self._register(payload, "meterStart"), token)
        )
        if connector:
            connector.transaction = str(admission.transaction)
            if is_live and connector.status is Status.UNKNOWN:
                connector.set_status(Status.PLUGGED)
        return {"transactionId": admission.transaction, **_verdict(admission.accepted)}

    async def _stop(self, payload: Payload) -> Payload:
        station = self._station
        transaction, at = _transaction(payload) or NO_TRANSACTION, station.instant(payload.get("timestamp"))
        station.written_s(at)
        for connector in station.connectors.values():
            connector.end_transaction(transaction)
        await self._desk.stop(Stopped(station.settings.id, transaction, at, self._register(payload, "meterStop")))
        return _verdict(True) if payload.get("idTag") else {}

    def _register(self, payload: Payload, key: str) -> int | None:
        register = values.number(payload.get(key))
        return None if register is None or register < 0 else int(register * self._station.settings.start_stop_scale)

    def _connector_number(self, payload: Payload) -> int:
        number, configured = values.integer(payload.get("connectorId")), self._station.settings.connectors
        if number is None or number < 0:
            return 1 if configured == 1 else 0
        if number > configured:
            self._station.log.warn(f"reports a connector {number}, but is configured with {configured}")
        return number


def _verdict(accepted: bool) -> Payload:
    return {"idTagInfo": {"status": "Accepted" if accepted else "Invalid"}}


def _transaction(payload: Payload) -> str | None:
    transaction = values.integer(payload.get("transactionId"))
    return None if transaction is None else str(transaction)
