"""A 2.0.1 charger's variables. One a message, since every charger takes that many."""

from typing import NamedTuple

from drivers.api import NotConfirmed
from drivers.ocpp import values
from drivers.ocpp.common_commands import check_change, take_rate_units
from drivers.ocpp.frames import Payload
from drivers.ocpp.link import Link
from drivers.ocpp.station import Station


def variable_name(item: Payload) -> str:
    """As "component.variable", in lower case."""
    return ".".join(values.word(values.part(item, key).get("name")) for key in ("component", "variable"))


class Variable(NamedTuple):
    component: str
    name: str

    @property
    def address(self) -> Payload:
        return {"component": {"name": self.component}, "variable": {"name": self.name}}

    def is_in(self, item: Payload) -> bool:
        return variable_name(item) == f"{self.component}.{self.name}".lower()


RATE_UNIT = Variable("SmartChargingCtrlr", "RateUnit")
SMART_CHARGING = Variable("SmartChargingCtrlr", "Enabled")
IGNORED_OFFLINE = Variable("SmartChargingCtrlr", "IgnoredProfilePurposesOffline")
SAMPLE_INTERVAL = Variable("SampledDataCtrlr", "TxUpdatedInterval")
SAMPLED = Variable("SampledDataCtrlr", "TxUpdatedMeasurands")
SAMPLED_AT_START = Variable("SampledDataCtrlr", "TxStartedMeasurands")
SAMPLED_AT_END = Variable("SampledDataCtrlr", "TxEndedMeasurands")
CURRENCY = Variable("TariffCostCtrlr", "Currency")
FALLBACK_PRICE = Variable("TariffCostCtrlr", "TariffFallbackMessage")


class DeviceModel:
    def __init__(self, station: Station, link: Link) -> None:
        self._station, self._link = station, link

    async def get(self, variable: Variable) -> str | None:
        """None if the charger has no such variable."""
        reply = await self._link.call("GetVariables", {"getVariableData": [variable.address]})
        for result in values.objects(reply.get("getVariableResult")):
            if variable.is_in(result) and values.word(result.get("attributeStatus")) == "accepted":
                value = result.get("attributeValue")
                return str(value).lower() if isinstance(value, bool) else values.text(value) or ""
        return None

    async def set(self, variable: Variable, value: str) -> None:
        reply = await self._link.call(
            "SetVariables", {"setVariableData": [variable.address | {"attributeValue": value}]}
        )
        if not (result := values.part(reply, "setVariableResult")):
            raise NotConfirmed(f"{variable.name} was answered with no result")
        check_change(self._station, variable.name, result.get("attributeStatus"))


def take_report(station: Station, payload: Payload) -> None:
    for item in filter(RATE_UNIT.is_in, values.objects(payload.get("reportData"))):
        for attribute in values.objects(item.get("variableAttribute")):
            if values.word(attribute.get("type"), "actual") == "actual":
                take_rate_units(station, attribute.get("value"))
