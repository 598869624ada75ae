"""Chargers that refuse some profiles, hold others' profiles, or misstate times and units."""

import asyncio
import json
from decimal import Decimal
from zoneinfo import ZoneInfo

import pytest
from aiohttp import WSMsgType

from drivers.api import NotConfirmed, Status
from drivers.ocpp import traits
from tests.drivers.test_ocpp_limits import WATTS_ONLY
from tests.drivers.test_ocpp_rig import ACCEPTED, BOOT, NOON, REJECTED, serving
from tests.support import until, virtual_time


def refusing(fault):
    return lambda call: REJECTED if fault(call["csChargingProfiles"]) else ACCEPTED


def is_tx(profile):
    return profile["chargingProfilePurpose"] == "TxProfile"


def last_form(peer):
    call = peer.calls("SetChargingProfile")[-1]
    profile = call["csChargingProfiles"]
    periods = [(each["startPeriod"], each["limit"]) for each in profile["chargingSchedule"]["chargingSchedulePeriod"]]
    return call["connectorId"], is_tx(profile), profile["stackLevel"], profile["chargingProfileKind"], periods


def composite(*limits, unit="A"):
    periods = [{"startPeriod": 3600 * hour, "limit": limit} for hour, limit in enumerate(limits)]
    return ACCEPTED | {"chargingSchedule": {"chargingRateUnit": unit, "chargingSchedulePeriod": periods}}


async def report(peer, status):
    await peer.call("StatusNotification", connectorId=1, status=status, errorCode="NoError")
    await asyncio.sleep(5)


@pytest.mark.ocpp(row=22)
@pytest.mark.ocpp(row=23)
@pytest.mark.ocpp(row=24)
@pytest.mark.parametrize(
    ("fault", "form"),
    [
        (lambda profile: profile["stackLevel"] > 0, (1, True, 0, "Absolute", [(0, 16)])),
        (lambda profile: profile["chargingProfileKind"] == "Absolute", (1, True, 1, "Relative", [(0, 16)])),
        (is_tx, (1, False, 1, "Absolute", [(0, 16), (180, 6)])),
        (lambda profile: is_tx(profile) or profile["stackLevel"], (1, False, 0, "Absolute", [(0, 16), (180, 6)])),
        (lambda profile: profile["chargingProfileId"] != 1, (0, False, 0, "Absolute", [(0, 16), (180, 6)])),
    ],
)
@virtual_time
async def test_choosy_charger_gets_the_first_form_that_it_takes_and_then_only_that(fault, form):
    async with serving() as rig:
        peer = await rig.charging(SetChargingProfile=refusing(fault))
        await rig.charger.limit(rig.grant(16))
        peer.received.clear()
        await rig.charger.limit(rig.grant(16))
        assert (len(peer.calls("SetChargingProfile")), last_form(peer)) == (1, form)
        assert rig.reading.confirmation.until_s < 125


@pytest.mark.ocpp(row=28)
@virtual_time
async def test_refusal_brings_no_other_form_while_an_earlier_grant_could_outrank_it():
    async with serving() as rig:
        peer = await rig.charging()
        await rig.charger.limit(rig.grant(32))
        peer.answers["SetChargingProfile"] = refusing(is_tx)
        for _ in range(5):
            with pytest.raises(NotConfirmed):
                await rig.charger.limit(rig.grant(8))
            await asyncio.sleep(26)
        await rig.charger.limit(rig.grant(8))
        assert rig.reading.grants_pass_on


@pytest.mark.ocpp(row=23)
@virtual_time
async def test_transaction_that_is_over_teaches_nothing_about_forms():
    async with serving() as rig:
        peer = await rig.charging(SetChargingProfile=refusing(is_tx))
        await report(peer, "Available")
        with pytest.raises(NotConfirmed):
            await rig.charger.limit(rig.grant(16))


@pytest.mark.ocpp(row=24)
@virtual_time
async def test_installer_names_the_kind_for_a_charger_that_accepts_and_ignores_the_other():
    async with serving(profile_kind="absolute") as rig:
        peer = await rig.charging()
        await rig.charger.limit(rig.grant(16))
        assert "Relative" not in str(peer.calls("SetChargingProfile"))
        assert rig.reading.failsafe_a == 6


@pytest.mark.ocpp(row=26)
@virtual_time
async def test_old_profile_is_budgeted_at_once_and_cleared_when_the_last_car_has_left():
    async with serving(connectors=2) as rig:
        peer = await rig.booted(
            GetCompositeSchedule=lambda _: composite(6) if peer.calls("ClearChargingProfile") else composite(0, 32)
        )
        await peer.call("StatusNotification", connectorId=2, status="Charging")
        await report(peer, "Available")
        assert (rig.reading.failsafe_a, peer.calls("ClearChargingProfile")) == (32, [])
        peer.received.clear()
        await peer.call("StatusNotification", connectorId=2, status="Available")
        await until(lambda: rig.reading.failsafe_a == 6, within_s=5)
        assert peer.calls("ClearChargingProfile") == [{"chargingProfilePurpose": "TxDefaultProfile"}]
        assert last_form(peer) == (0, False, 0, "Relative", [(0, 6)])
        again = await rig.booted(GetCompositeSchedule=composite(6))
        await again.call("StatusNotification", connectorId=2, status="Available")
        await report(again, "Available")
        assert not again.calls("ClearChargingProfile")


@pytest.mark.ocpp(row=21)
@pytest.mark.ocpp(row=26)
@pytest.mark.ocpp(row=30)
@pytest.mark.parametrize(
    ("answer", "rule", "failsafe_a"),
    [
        (composite(20), "clear_defaults", 20),
        (composite(20), "ignore", 6),
        (composite(11040, unit="W"), "clear_all", 16),
        (composite(4140, unit="W"), "clear_defaults", 6),
        (composite(0), "clear_defaults", 6),
        (composite(), "clear_defaults", 6),
        (None, "clear_defaults", 6),
    ],
)
@virtual_time
async def test_what_cannot_be_cleared_counts_as_its_failsafe(answer, rule, failsafe_a):
    async with serving(foreign_profiles=rule) as rig:
        peer = await rig.booted(GetCompositeSchedule=answer, ClearChargingProfile={"status": "Unknown"})
        await report(peer, "Available")
        await asyncio.sleep(10)
        assert rig.reading.failsafe_a == failsafe_a


@pytest.mark.ocpp(row=26)
@virtual_time
async def test_charger_that_goes_away_right_after_a_clear_has_no_failsafe():
    async with serving() as rig:
        peer = await rig.booted()
        peer.answers["SetChargingProfile"] = None
        await report(peer, "Available")
        await peer.socket.close()
        await until(lambda: rig.reading.failsafe_refused, within_s=1)


@pytest.mark.ocpp(row=1)
@pytest.mark.ocpp(row=7)
@virtual_time
async def test_after_a_restart_a_charger_that_does_not_boot_is_known_and_gets_watts_at_once():
    async with serving() as rig:
        peer = await rig.connect({"GetConfiguration": WATTS_ONLY, "SetChargingProfile": refusing(is_tx)})
        await peer.call("BootNotification", **BOOT, chargePointSerialNumber="7" * 34, firmwareVersion="1.2")
        await peer.start()
        await asyncio.sleep(1)
        await rig.charger.limit(rig.grant(16))
        stored = json.dumps(traits.learned(rig.server.station("CP1")))
    async with serving() as rig:
        traits.recall(station := rig.server.station("CP1"), json.loads(stored))
        peer = await rig.connect()
        await rig.charger.limit(rig.grant(10))
        assert station.identity == {"vendor": "Acme", "model": "Wallbox", "serial": "7" * 34, "firmware": "1.2"}
        assert last_form(peer)[4][0] == (0, 6900)
        assert not peer.profiles("TxProfile")
        await peer.call("BootNotification", **BOOT, firmwareVersion="2.0")
        await rig.charger.limit(rig.grant(10))
        assert peer.profiles("TxProfile")


@pytest.mark.ocpp(row=1)
@pytest.mark.parametrize("stored", [7, {"version": 2}, {"version": 1, "identity": []}])
@virtual_time
async def test_garbled_memory_of_a_charger_is_left_out(stored, caplog):
    async with serving() as rig:
        traits.recall(rig.server.station("CP1"), stored)
        await rig.booted()
        assert rig.reading.failsafe_a == 6
    assert "garbled" in caplog.text


@pytest.mark.ocpp(row=3)
@virtual_time
async def test_charger_that_names_no_version_is_told_none_and_served(caplog):
    async with serving() as rig:
        peer = await rig.connect(protocols=())
        assert (await peer.call("BootNotification", **BOOT))["status"] == "Accepted"
        assert peer.socket.protocol is None
    assert "assuming 1.6" in caplog.text


@pytest.mark.ocpp(row=10)
@pytest.mark.ocpp(row=14)
@virtual_time
async def test_local_times_and_mislabelled_kilowatt_hours_are_mended_by_settings():
    scales = {"energy_scale": Decimal(1000), "start_stop_scale": Decimal(1000)}
    async with serving(bare_time_zone=ZoneInfo("Europe/Berlin"), **scales) as rig:
        peer, at = await rig.booted(), "2030-05-01T14:00:00"
        await peer.call("StartTransaction", connectorId=1, meterStart=8, timestamp=at)
        entry = {"timestamp": at, "sampledValue": [{"value": "8.123", "unit": "Wh"}]}
        await peer.call("MeterValues", connectorId=1, transactionId=41, meterValue=[entry])
        await peer.call("StopTransaction", transactionId=41, meterStop=9.5, timestamp=at + "+02:00")
        events = rig.desk.starts + rig.desk.samples + rig.desk.stops
        assert [(event.at, event.meter_wh) for event in events] == [(NOON, 8000), (NOON, 8123), (NOON, 9500)]


@pytest.mark.ocpp(row=15)
@virtual_time
async def test_lifetime_totals_stay_out_of_the_transaction():
    async with serving() as rig:
        peer, total = await rig.charging(), [{"sampledValue": [{"value": "9000000"}]}]
        await peer.call("MeterValues", connectorId=1, meterValue=total)
        await peer.call("MeterValues", connectorId=0, transactionId=41, meterValue=total)
        await peer.meter(16)
        assert [event.meter_wh for event in rig.desk.samples] == [500]


@pytest.mark.ocpp(row=16)
@pytest.mark.parametrize(("said", "status"), [("Available", Status.VACANT), ("SuspendedEVSE", Status.PLUGGED)])
@virtual_time
async def test_measured_current_outranks_the_status_until_it_is_old(said, status):
    async with serving() as rig:
        peer = await rig.charging()
        await report(peer, said)
        await peer.meter(16)
        assert rig.reading.status is Status.CHARGING
        await asyncio.sleep(21)
        assert rig.reading.status is status


@pytest.mark.ocpp(row=21)
@virtual_time
async def test_step_of_the_set_up_that_gave_way_to_a_limit_is_tried_again():
    replies = [None]  # the first would have come too late
    async with serving() as rig:
        peer = await rig.charging(GetConfiguration=lambda _: replies.pop() if replies else WATTS_ONLY)
        await rig.charger.limit(rig.grant(16))
        await asyncio.sleep(1)
        assert rig.reading.takes_watts
        assert peer.profiles("TxDefaultProfile")[-1]["chargingSchedule"]["chargingRateUnit"] == "W"


@pytest.mark.ocpp(row=9)
@virtual_time
async def test_latin_1_in_a_text_frame_costs_neither_the_socket_nor_the_message():
    async with serving() as rig:
        socket = await rig.open(autoping=True)
        boot = b'[2,"x","BootNotification",{"chargePointVendor":"M\xfcller","chargePointModel":"Box"}]'
        await socket.send_frame(boot, WSMsgType.TEXT)
        assert (await socket.receive_json())[2]["status"] == "Accepted"
        assert rig.server.station("CP1").identity["vendor"] == "M\ufffdller"


@pytest.mark.parametrize("offered", [("ocpp1.6", "ocpp2.0.1"), ("ocpp2.0.1", "ocpp1.6")])
@virtual_time
async def test_charger_that_offers_both_versions_gets_its_first(offered):
    async with serving() as rig:
        assert (await rig.open(protocols=offered)).protocol == offered[0]
