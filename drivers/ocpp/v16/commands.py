"""The calls that we make to a 1.6 charger."""

import math
from datetime import datetime
from functools import partial

from drivers.api import Grant, NotConfirmed, Status
from drivers.ocpp import values
from drivers.ocpp.charger_clock import Window
from drivers.ocpp.foreign_profiles import LOOK_AHEAD_S, Composite, read_composite
from drivers.ocpp.frames import Payload
from drivers.ocpp.grant_styles import Style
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
        if grant.transaction is not None and values.integer(grant.transaction) is None:
            raise NotConfirmed(f"{grant.transaction!r} is no OCPP 1.6 transaction")
        # Where the transaction is over, a refusal says nothing about the style.
        running = grant.transaction is not None and self._station.connectors[connector].status is not Status.VACANT
        offer = partial(self._offer_grant, connector, grant, window)
        await self._station.styles.send(offer, window.lapsed_by_s, may_search=running)

    async def _offer_grant(self, connector: int, grant: Grant, window: Window, style: Style) -> None:
        settings, schedule = self._station.settings, self._constant(grant.limit_a, grant.limit_w)
        length_s = min(LARGEST_INTEGER, int((window.end - window.start).total_seconds()))
        profile: Payload = {
            "chargingProfileId": FAILSAFE_ID if style.profile == "single" else GRANT_ID_BASE + connector,
            "stackLevel": style.level,
            "chargingProfilePurpose": "TxDefaultProfile" if style.outlives_transaction else "TxProfile",
            "chargingProfileKind": "Relative" if style.relative else "Absolute",
            "chargingSchedule": schedule,
        }
        if style.outlives_transaction:
            schedule["startSchedule"] = values.timestamp(window.start)
            schedule["chargingSchedulePeriod"].append(self._period(length_s, settings.failsafe_a, settings.failsafe_w))
        else:  # a charger may honour only validTo, or only the duration
            profile |= {"transactionId": values.integer(grant.transaction), "validTo": values.timestamp(window.end)}
            if not style.relative:  # whose duration would count from the start of charging, and be over on arrival
                schedule |= {"startSchedule": values.timestamp(window.start), "duration": length_s}
        place = 0 if style.profile == "single" else connector
        await self._demand("SetChargingProfile", {"connectorId": place, "csChargingProfiles": profile}, urgent=True)

    def _constant(self, limit_a: float, limit_w: float) -> Payload:
        unit = "W" if self._station.takes_watts else "A"
        return {"chargingRateUnit": unit, "chargingSchedulePeriod": [self._period(0, limit_a, limit_w)]}

    def _period(self, start_s: int, limit_a: float, limit_w: float) -> Payload:
        limit = limit_w if self._station.takes_watts else limit_a
        if not math.isfinite(limit):
            raise NotConfirmed(f"{limit} is no limit")
        whole = max(0, math.floor(limit + 1e-6))  # some hardware knows no tenths; 5.9999999 must stay 6
        return {"startPeriod": start_s, "limit": whole}

    async def composite(self, connector: int) -> Composite | None:
        reply = await self._link.call("GetCompositeSchedule", {"connectorId": connector, "duration": LOOK_AHEAD_S})
        return read_composite(reply.get("chargingSchedule")) if values.word(reply.get("status")) == "accepted" else None

    async def clear_profiles(self, *, defaults_only: bool) -> None:
        which = {"chargingProfilePurpose": "TxDefaultProfile"} if defaults_only else {}
        await self._link.call("ClearChargingProfile", which)  # "Unknown" only means that there was none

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
