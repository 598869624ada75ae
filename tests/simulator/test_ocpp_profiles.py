"""Composition of charging profiles, by the rules of OCPP 1.6 section 3.13."""

import asyncio

import pytest

from simulator.car import Car
from simulator.outlet import Outlet
from simulator.virtual_time import LoopClock
from simulator.wire.ocpp_commands import clear_charging_profile, set_charging_profile
from simulator.wire.ocpp_firmware import Firmware
from tests.drivers.test_ocpp_rig import NOON, official_schema
from tests.support import virtual_time

MAX, DEFAULT, TX = "ChargePointMaxProfile", "TxDefaultProfile", "TxProfile"


def profile(purpose, limits, connector=1, level=0, unit="A", duration=None, start="2030-05-01T12:00:00Z", **fields):
    periods = [{"startPeriod": after_s, "limit": limit} for after_s, limit in limits.items()]
    schedule = {
        "startSchedule": start,
        "duration": duration,
        "chargingRateUnit": unit,
        "chargingSchedulePeriod": periods,
    }
    return {
        "connectorId": connector,
        "csChargingProfiles": {
            "stackLevel": level,
            "chargingProfilePurpose": purpose,
            "chargingProfileKind": "Absolute",
            "chargingSchedule": {key: value for key, value in schedule.items() if value is not None},
        }
        | fields,
    }


def charging_under(profiles):
    outlet = Outlet("CP1", (0, 1, 2), 32, 230, 32)
    firmware = Firmware([outlet], LoopClock(NOON), 0)
    firmware.carry_on_alone()
    outlet.plug(Car(wanted_kwh=50))
    for number, call in enumerate(profiles):
        call["csChargingProfiles"].setdefault("chargingProfileId", number)
        official_schema("SetChargingProfile").validate(call)
        assert set_charging_profile(firmware, call) == {"status": "Accepted"}
    return firmware, outlet


DAILY = {"chargingProfileKind": "Recurring", "recurrencyKind": "Daily", "start": "2030-01-01T12:00:10Z"}


@pytest.mark.parametrize(
    ("profiles", "offers_a"),  # after 5, 15 and 25 s
    [
        ([], [32, 32, 32]),
        ([profile(DEFAULT, {0: 6}), profile(TX, {0: 16}, duration=10)], [16, 6, 6]),
        ([profile(TX, {0: 16}, duration=20, validTo="2030-05-01T12:00:10Z")], [16, 32, 32]),
        ([profile(TX, {0: 16}), profile(MAX, {0: 10, 10: 20}, connector=0)], [10, 16, 16]),
        ([profile(TX, {0: 20}, level=2, validFrom="2030-05-01T12:00:20Z"), profile(TX, {0: 8})], [8, 8, 20]),
        ([profile(DEFAULT, {0: 10}), profile(DEFAULT, {0: 6}, connector=0, level=3)], [10, 10, 10]),
        ([profile(TX, {0: 8}, level=5, chargingProfileId=7), profile(TX, {0: 9}, chargingProfileId=7)], [9, 9, 9]),
        ([profile(TX, {0: 6900}, unit="W", start="2030-05-01T12:00:10Z")], [32, 10, 10]),
        ([profile(TX, {0: 7, 10: 8, 20: 9}, start=None, chargingProfileKind="Relative")], [7, 8, 9]),
        ([profile(DEFAULT, {0: 7}, duration=10, **DAILY)], [32, 7, 32]),
    ],
)
@virtual_time
async def test_profiles_compose_as_the_standard_says(profiles, offers_a):
    _, outlet = charging_under(profiles)
    seen_a = []
    for _ in range(30):
        outlet.advance(1)
        await asyncio.sleep(1)
        seen_a.append(outlet.offer_a)
    assert seen_a[4::10] == offers_a


@virtual_time
async def test_clearing_the_grant_leaves_the_default():
    firmware, outlet = charging_under([profile(DEFAULT, {0: 6}), profile(TX, {0: 16})])
    assert clear_charging_profile(firmware, {"chargingProfilePurpose": TX}) == {"status": "Accepted"}
    assert clear_charging_profile(firmware, {"id": 99}) == {"status": "Unknown"}
    assert outlet.offer_a == 6
