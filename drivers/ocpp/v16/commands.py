"""The calls that we make to a 1.6 charger."""

from datetime import datetime
from functools import partial

from drivers.api import NotConfirmed
from drivers.ocpp import values
from drivers.ocpp.common_commands import (
    IGNORED_OFFLINE,
    MEASURAND_LISTS,
    CommonCommands,
    check_change,
    fitting,
    take_rate_units,
)
from drivers.ocpp.foreign_profiles import LOOK_AHEAD_S, Composite, read_composite
from drivers.ocpp.frames import Payload

RATE_UNIT_KEY = "ChargingScheduleAllowedChargingRateUnit"
TAG_LENGTH = 20


class Commands16(CommonCommands):
    async def _set_profile(self, connector: int, profile: Payload) -> None:
        if "transactionId" in profile:
            profile = profile | {"transactionId": _number(profile["transactionId"])}
        await self._demand("SetChargingProfile", {"connectorId": connector, "csChargingProfiles": profile}, urgent=True)

    async def composite(self, connector: int) -> Composite | None:
        reply = await self._link.call("GetCompositeSchedule", {"connectorId": connector, "duration": LOOK_AHEAD_S})
        return read_composite(reply.get("chargingSchedule")) if values.word(reply.get("status")) == "accepted" else None

    async def clear_profiles(self, *, defaults_only: bool) -> None:
        which = {"chargingProfilePurpose": "TxDefaultProfile"} if defaults_only else {}
        await self._link.call("ClearChargingProfile", which)  # "Unknown" only means that there was none

    async def start(self, connector: int, token: str) -> None:
        await self._demand("RemoteStartTransaction", {"connectorId": connector, "idTag": token})

    async def stop(self, transaction: str) -> None:
        await self._demand("RemoteStopTransaction", {"transactionId": _number(transaction)})

    async def unlock(self, connector: int) -> None:
        await self._demand("UnlockConnector", {"connectorId": connector}, success="unlocked")

    async def reserve(self, connector: int, reservation_id: int, token: str, until: datetime) -> None:
        request = {"connectorId": connector, "reservationId": reservation_id, "expiryDate": values.timestamp(until)}
        await self._demand("ReserveNow", request | {"idTag": fitting(token, TAG_LENGTH, "token")})

    async def request_sample(self, connector: int) -> None:
        await self._demand("TriggerMessage", {"requestedMessage": "MeterValues", "connectorId": connector})

    async def configure(self) -> None:
        await self._try_each(
            self._learn_unit,
            self._request_status,
            partial(self._change, "MeterValueSampleInterval", self._meter_interval),
            partial(self._set_measurands, partial(self._change, "MeterValuesSampledData"), MEASURAND_LISTS),
            partial(
                self._keep_failsafe_offline, partial(self._get, IGNORED_OFFLINE), partial(self._change, IGNORED_OFFLINE)
            ),
        )

    async def _learn_unit(self) -> None:
        if units := await self._get(RATE_UNIT_KEY):
            take_rate_units(self._station, units)

    async def _get(self, key: str) -> str | None:
        reply = await self._link.call("GetConfiguration", {"key": [key]})
        entries = values.objects(reply.get("configurationKey"))
        return next(
            (values.text(each.get("value")) for each in entries if values.word(each.get("key")) == key.lower()), None
        )

    async def _request_status(self) -> None:
        for connector in self._station.connectors:
            await self._demand("TriggerMessage", {"requestedMessage": "StatusNotification", "connectorId": connector})

    async def _change(self, key: str, value: str) -> None:
        reply = await self._link.call("ChangeConfiguration", {"key": key, "value": value})
        check_change(self._station, key, reply.get("status"))


def _number(transaction: str) -> int:
    if (number := values.integer(transaction)) is None:
        raise NotConfirmed(f"{transaction!r} is no OCPP 1.6 transaction")
    return number
