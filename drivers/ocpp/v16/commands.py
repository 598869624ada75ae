"""The calls that we make to a 1.6 charger."""

import math
from datetime import datetime

from drivers.api import Grant, NotConfirmed
from drivers.ocpp import values
from drivers.ocpp.charger_clock import Window
from drivers.ocpp.frames import Payload
from drivers.ocpp.link import Link, NoAnswer
from drivers.ocpp.station import Station

# Fixed ids, because a profile with the same id is replaced and clearing is unreliable.
FAILSAFE_ID = 1
GRANT_ID_BASE = 100
LARGEST_INTEGER = 2**31 - 1
RATE_UNIT_KEY = "ChargingScheduleAllowedChargingRateUnit"
MEASURAND_LISTS = (  # one unknown entry gets a whole list refused
    "Energy.Active.Import.Register,Power.Active.Import,Current.Import",
    "Energy.Active.Import.Register,Current.Import",
    "Energy.Active.Import.Register,Power.Active.Import",
    "Energy.Active.Import.Register",
)


class Commands16:
    def __init__(self, station: Station, link: Link) -> None:
        self._station, self._link = station, link

    async def set_failsafe(self) -> None:
        await self._set_default("Relative", {})

    async def set_dated_failsafe(self, start: datetime) -> None:
        await self._set_default("Absolute", {"startSchedule": values.timestamp(start)})

    async def _set_default(self, kind: str, timing: Payload) -> None:
        settings = self._station.settings
        profile = {
            "chargingProfileId": FAILSAFE_ID,
            "stackLevel": 0,
            "chargingProfilePurpose": "TxDefaultProfile",
            "chargingProfileKind": kind,
            "chargingSchedule": timing | self._constant(settings.failsafe_a, settings.failsafe_w),
        }
        await self._demand("SetChargingProfile", {"connectorId": 0, "csChargingProfiles": profile}, urgent=True)

    async def set_grant(self, connector: int, grant: Grant, window: Window) -> None:
        transaction = values.integer(grant.transaction)
        if transaction is None:
            raise NotConfirmed(f"{grant.transaction!r} is no OCPP 1.6 transaction")
        timing: Payload = {
            "startSchedule": values.timestamp(window.start),
            "duration": min(LARGEST_INTEGER, int((window.end - window.start).total_seconds())),
        }
        profile = {
            "chargingProfileId": GRANT_ID_BASE + connector,
            "transactionId": transaction,
            "stackLevel": 1,
            "chargingProfilePurpose": "TxProfile",
            "chargingProfileKind": "Absolute",
            "validTo": values.timestamp(window.end),  # a charger may honour only this, or only the duration
            "chargingSchedule": timing | self._constant(grant.limit_a, grant.limit_w),
        }
        await self._demand("SetChargingProfile", {"connectorId": connector, "csChargingProfiles": profile}, urgent=True)

    def _constant(self, limit_a: float, limit_w: float) -> Payload:
        unit, limit = ("W", limit_w) if self._station.takes_watts else ("A", limit_a)
        if not math.isfinite(limit):
            raise NotConfirmed(f"{limit} {unit} is no limit")
        whole = max(0, math.floor(limit + 1e-6))  # some hardware knows no tenths; 5.9999999 must stay 6
        return {"chargingRateUnit": unit, "chargingSchedulePeriod": [{"startPeriod": 0, "limit": whole}]}

    async def start(self, connector: int, token: str) -> None:
        await self._demand("RemoteStartTransaction", {"connectorId": connector, "idTag": token})

    async def stop(self, transaction: str) -> None:
        if (number := values.integer(transaction)) is None:
            raise NotConfirmed(f"{transaction!r} is no OCPP 1.6 transaction")
        await self._demand("RemoteStopTransaction", {"transactionId": number})

    async def unlock(self, connector: int) -> None:
        reply = await self._link.call("UnlockConnector", {"connectorId": connector})
        if (status := values.word(reply.get("status"))) != "unlocked":
            raise NotConfirmed(f"UnlockConnector was answered with {status[:32]!r}")

    async def request_sample(self, connector: int) -> None:
        await self._demand("TriggerMessage", {"requestedMessage": "MeterValues", "connectorId": connector})

    async def configure(self) -> None:
        for step in (self._learn_unit, self._request_status, self._set_meter_interval, self._set_measurands):
            try:
                await step()
            except NotConfirmed as failure:
                if self._link.responsive:
                    self._station.log.warn(f"a step of its set-up is left out: {failure}")

    async def _learn_unit(self) -> None:
        reply = await self._link.call("GetConfiguration", {"key": [RATE_UNIT_KEY]})
        for entry in values.objects(reply.get("configurationKey")):
            if values.word(entry.get("key")) == RATE_UNIT_KEY.lower():
                units = {unit.strip() for unit in values.word(entry.get("value")).split(",")}
                amps, watts = bool(units & {"current", "a"}), bool(units & {"power", "w"})
                self._station.set_unit(watts if amps != watts else self._station.settings.prefers_watts)

    async def _request_status(self) -> None:
        for connector in self._station.connectors:
            await self._demand("TriggerMessage", {"requestedMessage": "StatusNotification", "connectorId": connector})

    async def _set_meter_interval(self) -> None:
        await self._change("MeterValueSampleInterval", str(max(1, round(self._station.settings.meter_interval_s))))

    async def _set_measurands(self) -> None:
        station = self._station
        for measurands in sorted(MEASURAND_LISTS, key=lambda candidate: candidate != station.measurands):
            try:
                await self._change("MeterValuesSampledData", measurands)
            except NoAnswer:
                raise
            except NotConfirmed:
                continue
            station.measurands = measurands
            return
        raise NotConfirmed("it accepts no list of measurands")

    async def _change(self, key: str, value: str) -> None:
        reply = await self._link.call("ChangeConfiguration", {"key": key, "value": value})
        status = values.word(reply.get("status"))
        if status == "rebootrequired":
            self._station.log.warn(f"needs a restart before {key} takes effect")
        elif status != "accepted":
            raise NotConfirmed(f"{key} was answered with {status[:32]!r}")

    async def _demand(self, action: str, payload: Payload, *, urgent: bool = False) -> None:
        reply = await self._link.call(action, payload, urgent=urgent)
        if (status := values.word(reply.get("status"))) != "accepted":
            raise NotConfirmed(f"{action} was answered with {status[:32]!r}")
