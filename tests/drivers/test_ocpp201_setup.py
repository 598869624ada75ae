"""How a scripted 2.0.1 charger is set up and limited."""

import asyncio
from contextlib import asynccontextmanager

import pytest

from drivers.api import NotConfirmed
from tests.drivers.test_ocpp201 import Bench
from tests.drivers.test_ocpp_rig import ACCEPTED, REJECTED, serving
from tests.support import virtual_time

BOOT = {"reason": "PowerUp", "chargingStation": {"vendorName": "Acme", "model": "Twin"}}


def variables(held, refused=()):
    def get(payload):
        (item,) = payload["getVariableData"]
        value = held.get(item["variable"]["name"])
        status = "UnknownVariable" if value is None else "Accepted"
        return {"getVariableResult": [item | {"attributeStatus": status, "attributeValue": value}]}

    def put(payload):
        (item,) = payload["setVariableData"]
        if accepted := not any(word in item["attributeValue"] for word in refused):
            held[item["variable"]["name"]] = item["attributeValue"]
        return {"setVariableResult": [item | {"attributeStatus": "Accepted" if accepted else "Rejected"}]}

    return {"GetVariables": get, "SetVariables": put}


@asynccontextmanager
async def booted(answers, **how):
    async with serving(**how) as rig:
        rig.desk.offer = Bench().desk.offer
        peer = await rig.connect(answers, protocols=("ocpp2.0.1",))
        await peer.call("BootNotification", **BOOT)
        await peer.call(
            "StatusNotification", evseId=1, connectorId=1, connectorStatus="Available", timestamp=peer.stamp()
        )
        await asyncio.sleep(5)
        yield rig, peer


@pytest.mark.ocpp(row=11)
@pytest.mark.ocpp(row=21)
@pytest.mark.ocpp(row=23)
@virtual_time
async def test_charger_is_set_up_through_its_variables_and_limited_in_its_own_unit():
    held = {"RateUnit": "W", "Enabled": "false", "IgnoredProfilePurposesOffline": "TxProfile,TxDefaultProfile"}
    async with booted(variables(held, refused=("SoC", "Power"))) as (rig, peer):
        assert (held["Enabled"], held["IgnoredProfilePurposesOffline"]) == ("true", "TxProfile")
        assert held["TxUpdatedMeasurands"] == "Energy.Active.Import.Register,Current.Import"
        assert held["TxStartedMeasurands"] == held["TxEndedMeasurands"] == "Energy.Active.Import.Register"
        await rig.charger.limit(rig.grant(16, "t-1"))
        failsafe, grant = (call["chargingProfile"] for call in peer.calls("SetChargingProfile")[-2:])
        assert failsafe["chargingSchedule"][0]["chargingSchedulePeriod"] == [{"startPeriod": 0, "limit": 4140}]
        assert (grant["transactionId"], grant["validTo"]) == ("t-1", "2030-05-01T12:02:05Z")
        assert grant["chargingSchedule"][0]["chargingSchedulePeriod"] == [{"startPeriod": 0, "limit": 11040}]
        with pytest.raises(NotConfirmed, match="longer than"):
            await rig.charger.limit(rig.grant(16, "t" * 37))


@virtual_time
async def test_a_failsafe_that_the_charger_insists_on_ignoring_offline_is_not_counted_on():
    held = {"IgnoredProfilePurposesOffline": "TxProfile,TxDefaultProfile"}
    async with booted(variables(held, refused=("TxProfile",))) as (rig, _):
        assert (rig.reading.failsafe_a, rig.reading.failsafe_refused) == (None, True)


@pytest.mark.parametrize(("status", "failsafe_a"), [("Accepted", 6), ("Rejected", None)])
@virtual_time
async def test_a_16_charger_is_also_told_to_keep_its_failsafe_offline(status, failsafe_a):
    held = {"IgnoredProfilePurposesOffline": "TxDefaultProfile"}

    def get(payload):
        return {"configurationKey": [{"key": key, "value": held[key]} for key in payload["key"] if key in held]}

    def change(payload):
        if status == "Accepted":
            held[payload["key"]] = payload["value"]
        return {"status": status}

    async with serving() as rig:
        await rig.booted(GetConfiguration=get, ChangeConfiguration=change)
        await asyncio.sleep(5)
        assert rig.reading.failsafe_a == failsafe_a


@virtual_time
async def test_charger_without_display_messages_gets_the_price_as_its_fallback_text():
    held = {"Currency": "USD"}
    async with booted(variables(held) | {"SetDisplayMessage": REJECTED}, shows_prices=True):
        assert (held["Currency"], held["TariffFallbackMessage"]) == ("EUR", "0.50 EUR/kWh")


@pytest.mark.ocpp(row=26)
@virtual_time
async def test_generous_profile_of_an_earlier_back_office_is_cleared_and_budgeted():
    schedule = {"chargingRateUnit": "A", "chargingSchedulePeriod": [{"startPeriod": 0, "limit": 32}]}
    async with booted({"GetCompositeSchedule": {"status": "Accepted", "schedule": schedule}}) as (rig, peer):
        criteria = {"chargingProfilePurpose": "TxDefaultProfile"}
        assert peer.calls("ClearChargingProfile") == [{"chargingProfileCriteria": criteria}]
        assert rig.reading.failsafe_a == 32


@pytest.mark.ocpp(row=26)
@virtual_time
async def test_old_profile_on_the_failsafes_level_is_cleared_to_make_way():
    holder_of_level_0 = [77]

    def set_profile(payload):
        return ACCEPTED if holder_of_level_0 in ([], [payload["chargingProfile"]["id"]]) else REJECTED

    answers = {
        "SetChargingProfile": set_profile,
        "ClearChargingProfile": lambda _: holder_of_level_0.clear() or ACCEPTED,
    }
    async with booted(variables({}) | answers) as (rig, _):
        assert (rig.reading.failsafe_a, rig.reading.failsafe_refused) == (6, False)
