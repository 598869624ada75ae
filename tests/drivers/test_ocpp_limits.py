"""The failsafe, the grants on top of it, and the set-up around them."""

import asyncio
import math
from datetime import datetime, timedelta

import pytest
from ocpp.routing import on
from ocpp.v16 import ChargePoint, call, call_result

from drivers.api import NotConfirmed
from tests.drivers.test_ocpp_rig import ACCEPTED, BOOT, REJECTED, serving
from tests.support import until, virtual_time

WATTS_ONLY = {
    "configurationKey": [{"key": "ChargingScheduleAllowedChargingRateUnit", "readonly": True, "value": "Power"}]
}


def no_relative(call):
    return REJECTED if "Relative" in str(call) else ACCEPTED


def limit_of(profile):
    schedule = profile["chargingSchedule"]
    return schedule["chargingSchedulePeriod"][0]["limit"], schedule["chargingRateUnit"]


def span_of(profile):
    start = datetime.fromisoformat(profile["chargingSchedule"]["startSchedule"])
    return start, start + timedelta(seconds=profile["chargingSchedule"]["duration"])


def sample_requests_s(peer, since_s):
    asked_s = [at_s for at_s, frame in peer.received if frame[0] == 2 and "MeterValues" in frame[3].values()]
    return [round(at_s - since_s, 1) for at_s in asked_s if at_s >= since_s]


@pytest.mark.ocpp(row=2)
@virtual_time
async def test_failsafe_is_the_first_call_after_the_boot_reply_and_outlasts_the_socket():
    async with serving() as rig:
        peer = await rig.booted()
        (_, boot_reply), (_, first_call) = peer.received[:2]
        assert boot_reply[0] == 3
        assert first_call[3] == {
            "connectorId": 0,
            "csChargingProfiles": {
                "chargingProfileId": 1,
                "stackLevel": 0,
                "chargingProfilePurpose": "TxDefaultProfile",
                "chargingProfileKind": "Relative",  # so it also holds on a charger that boots alone in 1970
                "chargingSchedule": {
                    "chargingRateUnit": "A",
                    "chargingSchedulePeriod": [{"startPeriod": 0, "limit": 6}],
                },
            },
        }
        await peer.socket.close()
        await until(lambda: not rig.reading.reachable, within_s=1)
        assert rig.reading.failsafe_a == 6
        with pytest.raises(NotConfirmed):
            await rig.charger.limit(rig.grant(6, transaction=None))


@pytest.mark.ocpp(row=24)
@pytest.mark.ocpp(row=25)
@pytest.mark.ocpp(row=30)
@virtual_time
async def test_grant_is_an_expiring_profile_in_whole_amps():
    async with serving() as rig:
        peer = await rig.charging()
        await rig.charger.limit(grant := rig.grant(16.9))
        assert peer.profiles("TxProfile") == [
            {
                "chargingProfileId": 101,
                "transactionId": 41,
                "stackLevel": 1,
                "chargingProfilePurpose": "TxProfile",
                "chargingProfileKind": "Absolute",
                "validTo": "2030-05-01T12:02:00Z",
                "chargingSchedule": {
                    "startSchedule": "2030-05-01T11:59:00Z",
                    "duration": 180,
                    "chargingRateUnit": "A",
                    "chargingSchedulePeriod": [{"startPeriod": 0, "limit": 16}],
                },
            }
        ]
        assert rig.reading.confirmation.grant == grant
        assert 120 <= rig.reading.confirmation.until_s <= 125
        await asyncio.sleep(600)
        assert len(peer.profiles("TxProfile")) == 1  # renewing is the controller's job


@pytest.mark.ocpp(row=23)
@virtual_time
async def test_grant_waits_until_the_charger_knows_its_transaction():
    async with serving() as rig:
        peer = await rig.booted()
        peer.received.clear()
        rig.desk.delay_s = 2
        rig.spawn(peer.start())
        await asyncio.sleep(1)
        await rig.charger.limit(rig.grant(16))
        assert [frame[0] for _, frame in peer.received] == [3, 2]


@pytest.mark.ocpp(row=23)
@pytest.mark.ocpp(row=24)
@virtual_time
async def test_refused_failsafe_is_tried_again_and_until_then_nothing_is_promised():
    async with serving() as rig:
        peer = await rig.booted(SetChargingProfile=REJECTED)
        assert rig.reading.failsafe_a is None
        with pytest.raises(NotConfirmed):
            await rig.charger.limit(rig.grant(6, transaction=None))
        peer.answers["SetChargingProfile"] = no_relative
        await until(lambda: rig.reading.failsafe_a == 6, within_s=65)
        peer.received.clear()
        await rig.charger.limit(rig.grant(6, transaction=None))
        assert rig.reading.confirmation.until_s == math.inf
        assert not peer.received


@pytest.mark.parametrize("answer", [REJECTED, {"status": "NotSupported"}, {}, '[4,"ID","GenericError","",{}]', None])
@pytest.mark.ocpp(row=24)
@virtual_time
async def test_anything_but_accepted_confirms_nothing(answer):
    async with serving() as rig:
        peer = await rig.charging()
        await rig.charger.limit(rig.grant(16))
        peer.answers["SetChargingProfile"] = answer
        with pytest.raises(NotConfirmed):
            await rig.charger.limit(rig.grant(8))
        assert rig.reading.confirmation is None
        assert rig.clock.monotonic() < 6


@pytest.mark.ocpp(row=1)
@pytest.mark.ocpp(row=27)
@virtual_time
async def test_charger_that_reconnects_without_a_word_is_under_control_within_seconds():
    async with serving() as rig:
        await rig.charging()
        await rig.charger.limit(rig.grant(16))
        peer = await rig.connect()
        await asyncio.sleep(1)
        assert not peer.received
        assert rig.reading.confirmation is None
        await rig.charger.limit(rig.grant(16))
        assert rig.clock.monotonic() < 3
        assert [limit_of(call["csChargingProfiles"])[0] for call in peer.calls("SetChargingProfile")] == [6, 16]
        await until(
            lambda: {"requestedMessage": "StatusNotification", "connectorId": 1} in peer.calls("TriggerMessage")
        )


@pytest.mark.ocpp(row=2)
@virtual_time
async def test_charger_that_ignores_calls_until_its_late_boot_is_set_up_right_after():
    async with serving() as rig:
        peer = await rig.connect(dict.fromkeys(["SetChargingProfile", "GetConfiguration", "TriggerMessage"]))
        await asyncio.sleep(25)
        peer.answers.clear()
        await peer.call("BootNotification", **BOOT)
        await until(lambda: rig.reading.failsafe_a == 6 and rig.reading.reachable, within_s=0.5)


@pytest.mark.ocpp(row=11)
@virtual_time
async def test_unanswered_set_up_holds_a_limit_only_briefly_and_is_not_fatal():
    async with serving() as rig:
        peer = await rig.charging(GetConfiguration=None, TriggerMessage=None, ChangeConfiguration=None)
        await rig.charger.limit(rig.grant(6))
        assert 1 < rig.clock.monotonic() < 2  # it did wait: one call at a time
        assert [frame[2] for _, frame in peer.received if frame[0] == 2][1:3] == [
            "GetConfiguration",
            "SetChargingProfile",
        ]
        await asyncio.sleep(60)
        assert rig.reading.reachable


@pytest.mark.ocpp(row=11)
@virtual_time
async def test_list_of_measurands_shrinks_until_accepted_and_is_remembered():
    def no_power(call):
        return REJECTED if "Power" in call["value"] else ACCEPTED

    async with serving() as rig:
        await rig.booted(ChangeConfiguration=no_power)
        again = await rig.booted(ChangeConfiguration=no_power)
        assert again.calls("ChangeConfiguration") == [
            {"key": "MeterValueSampleInterval", "value": "10"},
            {"key": "MeterValuesSampledData", "value": "Energy.Active.Import.Register,Current.Import"},
        ]


@pytest.mark.ocpp(row=21)
@virtual_time
async def test_charger_that_takes_only_watts_gets_its_failsafe_again_in_watts():
    async with serving() as rig:
        peer = await rig.charging(GetConfiguration=WATTS_ONLY)
        await rig.charger.limit(rig.grant(10))
        limits = [limit_of(call["csChargingProfiles"]) for call in peer.calls("SetChargingProfile")]
        assert limits == [(6, "A"), (4140, "W"), (6900, "W")]


@pytest.mark.parametrize("off_s", [-1_900_000_000, -7200, -30, 0, 30, 7200])
@pytest.mark.ocpp(row=10)
@virtual_time
async def test_grant_holds_and_lapses_on_a_charger_whose_clock_is_off(off_s):
    async with serving() as rig:
        peer = await rig.booted(SetChargingProfile=no_relative)
        await peer.start(off_s)
        for _ in range(2):  # before and after the error is certain
            await rig.charger.limit(rig.grant(16))
            its_now = rig.clock.now() + timedelta(seconds=off_s)
            start, end = span_of(peer.profiles("TxProfile")[-1])
            left_s = (end - its_now).total_seconds()
            assert start < its_now
            assert rig.reading.confirmation.until_s >= rig.clock.monotonic() + left_s
            await asyncio.sleep(10)
            await peer.meter(16, off_s)
        assert 118 <= left_s <= 120
        assert (
            datetime.fromisoformat(peer.profiles("TxDefaultProfile")[-1]["chargingSchedule"]["startSchedule"]) < its_now
        )


@virtual_time
async def test_old_start_does_not_pass_for_a_slow_clock():
    async with serving() as rig:
        peer = await rig.booted()
        await peer.start(off_s=-3600)
        await rig.charger.limit(rig.grant(16))
        assert peer.profiles("TxProfile")[-1]["validTo"] == "2030-05-01T12:02:00Z"
        assert rig.reading.confirmation.until_s > 3600  # though it could be one
        await peer.meter(16)
        assert rig.reading.confirmation is None


@pytest.mark.parametrize(
    ("limit_a", "drawn_a", "asked_s"), [(8, 8, [2.0]), (8, 16, [2.0, 5.5]), (20, 16, [5.5]), (16, 16, [])]
)
@virtual_time
async def test_change_of_limit_is_followed_by_a_look_at_the_meter(limit_a, drawn_a, asked_s):
    async with serving() as rig:
        peer = await rig.charging()
        await rig.charger.limit(rig.grant(16))
        await asyncio.sleep(20)
        await rig.charger.limit(rig.grant(limit_a))
        changed_s = rig.clock.monotonic()
        await asyncio.sleep(2.1)
        await peer.meter(drawn_a)
        await asyncio.sleep(20)
        assert sample_requests_s(peer, changed_s) == asked_s


@virtual_time
async def test_new_car_that_is_granted_just_its_failsafe_is_looked_at_too():
    async with serving() as rig:
        peer = await rig.charging()
        await rig.charger.limit(rig.grant(6))
        granted_s = rig.clock.monotonic()
        await asyncio.sleep(20)
        assert sample_requests_s(peer, granted_s) == [5.5]


@pytest.mark.parametrize(("interval_s", "answer", "asked"), [(10, REJECTED, 1), (30, ACCEPTED, 0)])
@virtual_time
async def test_charger_that_refuses_or_meters_slowly_is_left_alone(interval_s, answer, asked):
    async with serving(meter_interval_s=interval_s) as rig:
        peer = await rig.charging(TriggerMessage=answer)
        for limit_a in (16, 8, 0):
            await rig.charger.limit(rig.grant(limit_a))
            await asyncio.sleep(10)
        assert len(sample_requests_s(peer, 0)) == asked


class LibraryCharger(ChargePoint):
    """Validates all that it sends and receives. It knows no optional call."""

    def __init__(self, socket):
        super().__init__("CP1", self)
        self.send, self.recv, self.profiles = socket.send_str, socket.receive_str, []

    async def run(self):
        with pytest.raises(TypeError):  # how aiohttp says that the socket has closed
            await self.start()

    @on("SetChargingProfile")
    def set_profile(self, cs_charging_profiles, **_):
        self.profiles.append(cs_charging_profiles["charging_schedule"]["charging_schedule_period"][0]["limit"])
        return call_result.SetChargingProfile("Accepted")


@virtual_time
async def test_charger_written_by_others_charges_under_a_limit():
    async with serving() as rig:
        peer = LibraryCharger(await rig.open(autoping=True))
        rig.spawn(peer.run())
        now = rig.clock.now().isoformat()
        assert (await peer.call(call.BootNotification("Wallbox", "Acme"))).status == "Accepted"
        assert (await peer.call(call.Authorize("TAG"))).id_tag_info == {"status": "Accepted"}
        started = await peer.call(call.StartTransaction(1, "TAG", 100, now))
        await rig.charger.limit(rig.grant(13, str(started.transaction_id)))
        meter_value = [{"timestamp": now, "sampled_value": [{"value": "0.6", "unit": "kWh"}]}]
        await peer.call(call.MeterValues(1, meter_value, started.transaction_id), suppress=False)
        await peer.call(call.StopTransaction(900, now, started.transaction_id), suppress=False)
        assert peer.profiles == [6, 13]
        assert [event.meter_wh for event in rig.desk.starts + rig.desk.samples + rig.desk.stops] == [100, 600, 900]
