"""The calls that we make to a 2.0.1 charger."""

import secrets
from datetime import datetime
from functools import partial

from drivers.ocpp import values
from drivers.ocpp.common_commands import (
    ENERGY,
    LARGEST_INTEGER,
    MEASURAND_LISTS,
    CommonCommands,
    fitting,
    take_rate_units,
)
from drivers.ocpp.foreign_profiles import LOOK_AHEAD_S, Composite, read_composite
from drivers.ocpp.frames import Payload
from drivers.ocpp.link import Link
from drivers.ocpp.station import Station
from drivers.ocpp.v201 import device_model as model

ID_LENGTH = 36


class Commands201(CommonCommands):
    def __init__(self, station: Station, link: Link) -> None:
        super().__init__(station, link)
        self._model = model.DeviceModel(station, link)

    async def _set_profile(self, connector: int, profile: Payload) -> None:
        renamed = {key: value for key, value in profile.items() if key != "chargingProfileId"}
        renamed["id"] = profile["chargingProfileId"]
        renamed["chargingSchedule"] = [{"id": renamed["id"], **profile["chargingSchedule"]}]
        fitting(profile.get("transactionId", ""), ID_LENGTH, "transaction id")
        await self._demand("SetChargingProfile", {"evseId": connector, "chargingProfile": renamed}, urgent=True)

    async def composite(self, connector: int) -> Composite | None:
        reply = await self._link.call("GetCompositeSchedule", {"evseId": connector, "duration": LOOK_AHEAD_S})
        return read_composite(reply.get("schedule")) if values.word(reply.get("status")) == "accepted" else None

    async def clear_profiles(self, *, defaults_only: bool) -> None:
        # 2.0.1 wants at least one criterion.
        for purpose in ("TxDefaultProfile",) if defaults_only else ("ChargingStationMaxProfile", "TxDefaultProfile"):
            await self._link.call(
                "ClearChargingProfile", {"chargingProfileCriteria": {"chargingProfilePurpose": purpose}}
            )

    async def start(self, connector: int, token: str) -> None:
        start_id = 1 + secrets.randbelow(LARGEST_INTEGER)
        request = {"evseId": connector, "remoteStartId": start_id, "idToken": _id_token(token, "Central")}
        await self._demand("RequestStartTransaction", request)

    async def stop(self, transaction: str) -> None:
        await self._demand(
            "RequestStopTransaction", {"transactionId": fitting(transaction, ID_LENGTH, "transaction id")}
        )

    async def unlock(self, connector: int) -> None:
        place = {"evseId": connector, "connectorId": self._station.plugs.last_used(connector)}
        await self._demand("UnlockConnector", place, success="unlocked")

    async def reserve(self, connector: int, reservation_id: int, token: str, until: datetime) -> None:
        request = {"id": reservation_id, "evseId": connector, "expiryDateTime": values.timestamp(until)}
        await self._demand("ReserveNow", request | {"idToken": _id_token(token, _likely_type(token))})

    async def request_sample(self, connector: int) -> None:
        wanted = "TransactionEvent" if self._station.connectors[connector].transaction else "MeterValues"
        await self._demand("TriggerMessage", {"requestedMessage": wanted, "evse": {"id": connector}})

    async def configure(self) -> None:
        await self._try_each(
            self._learn_unit,
            self._request_status,
            self._enable_smart_charging,
            partial(self._model.set, model.SAMPLE_INTERVAL, self._meter_interval),
            partial(
                self._set_measurands,
                partial(self._model.set, model.SAMPLED),
                (f"{MEASURAND_LISTS[0]},SoC", *MEASURAND_LISTS),
            ),
            partial(self._have_register_in, model.SAMPLED_AT_START),
            partial(self._have_register_in, model.SAMPLED_AT_END),
            partial(
                self._keep_failsafe_offline,
                partial(self._model.get, model.IGNORED_OFFLINE),
                partial(self._model.set, model.IGNORED_OFFLINE),
            ),
        )

    async def _learn_unit(self) -> None:
        if units := await self._model.get(model.RATE_UNIT):
            take_rate_units(self._station, units)

    async def _request_status(self) -> None:
        for evse in self._station.connectors:
            for plug in self._station.plugs.of(evse):
                place = {"id": evse, "connectorId": plug}
                await self._demand("TriggerMessage", {"requestedMessage": "StatusNotification", "evse": place})

    async def _enable_smart_charging(self) -> None:
        if values.word(await self._model.get(model.SMART_CHARGING)) == "false":
            await self._model.set(model.SMART_CHARGING, "true")
            self._station.doubt_failsafe()

    async def _have_register_in(self, variable: model.Variable) -> None:
        """2.0.1 has no meterStart or meterStop, so the bill rests on these."""
        if ENERGY not in (measurands := await self._model.get(variable) or ""):
            await self._model.set(variable, f"{ENERGY},{measurands}".rstrip(","))


def _id_token(token: str, kind: str) -> Payload:
    return {"idToken": fitting(token, ID_LENGTH, "token"), "type": kind}


def _likely_type(token: str) -> str:
    """A charger may compare the type too. An RFID card's number is 4 or 7 bytes in hex."""
    return "ISO14443" if len(token) in (8, 14) and set(token.lower()) <= set("0123456789abcdef") else "Central"
