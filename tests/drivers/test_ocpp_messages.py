"""What chargers send, well formed or not."""

import asyncio
import json
from contextlib import ExitStack
from datetime import UTC, datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from drivers.api import Sampled, Started, Status, Stopped
from drivers.clock import SystemClock
from drivers.ocpp import frames, values
from drivers.ocpp.meter_values import samples
from drivers.ocpp.station import Station
from drivers.ocpp.v16.answers import Answers16
from tests.drivers.test_ocpp_rig import CP1, NOON, NotingDesk, official_schema, serving
from tests.support import virtual_time

POWER, CURRENT = {"measurand": "Power.Active.Import"}, {"measurand": "Current.Import"}


@pytest.mark.ocpp(row=17)
@virtual_time
async def test_session_is_stored_before_the_charger_is_answered():
    async with serving() as rig:
        peer = await rig.booted()
        rig.desk.delay_s = 3
        start = """[2,"x","StartTransaction",
            {"connectorId":1,"idTag":"A1","meterStart":1200,"timestamp":"2030-05-01T12:00:00Z"}]"""
        for _ in range(2):
            reply = await peer.say(start, "StartTransaction")
            assert reply == [3, "x", {"transactionId": 41, "idTagInfo": {"status": "Accepted"}}]
            assert rig.desk.starts == [Started("CP1", 1, NOON, 1200, "A1")]
        stop = """[2,"x","StopTransaction",
            {"transactionId":"41","meterStop":"7300","timestamp":"2030-05-01T14:00:00+02:00"}]"""
        assert await peer.say(stop, "StopTransaction") == [3, "x", {}]
        assert rig.desk.stops == [Stopped("CP1", "41", NOON, 7300)]


@virtual_time
async def test_stop_that_cannot_be_stored_is_not_acknowledged_and_control_goes_on():
    async with serving() as rig:
        peer = await rig.charging()
        rig.desk.failure = OSError("disk full")
        assert await peer.call("StopTransaction", transactionId=7, meterStop=1) == "InternalError"
        await rig.charger.limit(rig.grant(16))


@pytest.mark.ocpp(row=18)
@virtual_time
async def test_stop_is_stored_though_the_socket_closes_meanwhile():
    async with serving() as rig:
        peer = await rig.charging()
        rig.desk.delay_s = 2
        await peer.socket.send_str('[2,"x","StopTransaction",{"transactionId":-1,"meterStop":7300}]')
        await asyncio.sleep(1)
        await peer.socket.close()
        await asyncio.sleep(2)
        assert rig.desk.stops == [Stopped("CP1", "-1", None, 7300)]


@pytest.mark.parametrize(
    ("action", "payload", "reply"),
    [
        ("Authorize", {"idTag": "STOLEN"}, {"idTagInfo": {"status": "Invalid"}}),
        ("Authorize", {"idTag": 1234}, {"idTagInfo": {"status": "Accepted"}}),
        ("Authorize", {}, {"idTagInfo": {"status": "Invalid"}}),
        ("DataTransfer", {"vendorId": "acme"}, {"status": "UnknownVendorId"}),
        ("FirmwareStatusNotification", {"status": "Idle"}, {}),
        ("SecurityEventNotification", {}, {}),
        ("SignCertificate", {"csr": ""}, {"status": "Rejected"}),
        ("MakeCoffee", {}, "NotImplemented"),
    ],
)
@virtual_time
async def test_every_call_gets_a_reply(action, payload, reply):
    async with serving() as rig:
        assert await (await rig.connect()).call(action, **payload) == reply


@pytest.mark.ocpp(row=7)
@virtual_time
async def test_overlong_serial_number_boots_with_one_warning(caplog):
    async with serving() as rig:
        peer = await rig.connect()
        for _ in range(2):
            assert (await peer.call("BootNotification", chargePointSerialNumber="7" * 34))["status"] == "Accepted"
    assert caplog.text.count("chargePointSerialNumber") == 1


@pytest.mark.ocpp(row=9)
@virtual_time
async def test_broken_frames_keep_the_socket():
    async with serving() as rig:
        peer = await rig.booted(GetConfiguration='[3,"ID",{"configurationKey":[]')
        assert len(peer.calls("ChangeConfiguration")) == 2  # set-up went on
        for hopeless in ("", "{}", "[2]", "null", '[3,"nobody",{}]', '[3,["a"],{}]', "[" * 100_000):
            await peer.socket.send_str(hopeless)
        deep = '[2,"x","Heartbeat",{"a":' + "[" * 50 + "]" * 50 + "}]"
        for broken in ('[2,"x","Heartbeat",{,}]', '[2,"x",[],{}]', '[2,"x","Heartbeat",7]', deep):
            assert (await peer.say(broken))[:3] == [4, "x", "ProtocolError"]
        for odd in ('[2,"x","Heartbeat",null]', '[2,"x","Heartbeat",{"a":"\0' + "[" * 50 + '"}]'):
            assert (await peer.say(odd, "Heartbeat"))[0] == 3


@pytest.mark.ocpp(row=8)
@virtual_time
async def test_status_follows_the_connector_and_a_fault_of_the_whole_station():
    async with serving(connectors=2) as rig:
        assert rig.reading is None
        peer = await rig.booted()
        for connector, status, expected in [
            (2, "Charging", [Status.UNKNOWN, Status.CHARGING]),
            (1, "Available", [Status.VACANT, Status.CHARGING]),
            (0, "Faulted", [Status.FAULTED, Status.FAULTED]),
            (0, "Available", [Status.VACANT, Status.CHARGING]),
            (2, "SuspendedEV", [Status.VACANT, Status.PLUGGED]),
            (9, "Faulted", [Status.VACANT, Status.PLUGGED]),
        ]:
            await peer.call("StatusNotification", connectorId=connector, status=status, errorCode="Error")
            assert [charger.reading().status for charger in rig.chargers] == expected


@pytest.mark.parametrize(
    ("sampled", "energy_wh", "currents_a", "power_kw"),
    [
        ([{"value": "8120"}], 8120, None, None),
        ([{"value": "8.123", "unit": "kWh"}, POWER | {"value": 7.4, "unit": "kW"}], 8123, None, 7.4),
        ([POWER | {"value": "900", "phase": "L1"}, POWER | {"value": "800", "phase": "L2-N"}], None, None, 1.7),
        ([POWER | {"value": "900", "phase": "L1"}, POWER | {"value": "2000"}], None, None, 2.0),
        ([CURRENT | {"value": " 2.3", "phase": "L1-N"}, CURRENT | {"value": 9, "phase": "N"}], None, (2.3, 0, 0), None),
        ([CURRENT | {"value": "16"}], None, (16, 16, 16), None),
        ([CURRENT | {"value": "16", "phase": "L1"}, CURRENT | {"value": "NaN", "phase": "L2"}], None, None, None),
        (
            [{"value": "50", "unit": "Hz"}, {"value": "1", "measurand": "Acme.Mood"}, POWER | {"value": "0"}],
            None,
            None,
            0,
        ),
        ([{"value": "9", "location": "Inlet"}, {"value": "7"}, {"value": "3", "format": "SignedData"}], 7, None, None),
        ([{"value": "1e999999999"}, 5], None, None, None),
        ([], None, None, None),
    ],
)
@pytest.mark.ocpp(row=8)
@pytest.mark.ocpp(row=12)
@pytest.mark.ocpp(row=13)
@pytest.mark.ocpp(row=14)
def test_meter_values_as_real_chargers_write_them(sampled, energy_wh, currents_a, power_kw):
    [sample] = samples([{"timestamp": "2030-05-01T12:00:00Z", "sampledValue": sampled}], CP1)
    assert (sample.energy_wh, sample.currents_a, sample.power_kw) == (energy_wh, currents_a, power_kw)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2030-05-01T12:00:00", NOON),
        ("2030-05-01T14:00:00.000000000+02:00", NOON),
        ("1970-01-01T00:00:03Z", datetime(1970, 1, 1, 0, 0, 3, tzinfo=UTC)),
        ("0001-01-01T00:00:00+05:00", None),
        ("soon", None),
    ],
)
@pytest.mark.ocpp(row=10)
def test_times_with_and_without_a_zone(text, expected):
    assert values.instant(text) == expected


@pytest.mark.ocpp(row=19)
@virtual_time
async def test_backlog_reaches_the_desk_but_not_live_control():
    async with serving() as rig:
        peer = await rig.booted()
        for age_s in range(4000, 0, -10):
            await peer.meter(32, off_s=-age_s)
        assert len(rig.desk.samples) == 400
        assert rig.reading.measurement is None
        await peer.meter(7)
        assert rig.reading.measurement.currents_a == (7, 0, 0)
        assert rig.desk.samples[0] == Sampled("CP1", 1, "41", datetime(2030, 5, 1, 10, 53, 20, 100_000, UTC), 500)


@pytest.mark.parametrize("off_s", [-1_900_000_000, -7200, -20, 7200])
@pytest.mark.ocpp(row=10)
@virtual_time
async def test_charger_with_a_wrong_clock_still_gives_live_measurements(off_s):
    async with serving() as rig:
        peer = await rig.booted()
        await peer.start(off_s)
        await asyncio.sleep(10)
        await peer.meter(16, off_s)
        await peer.meter(32, off_s - 600)
        assert rig.reading.measurement.currents_a == (16, 0, 0)
        assert rig.reading.measurement.at_s == rig.clock.monotonic()


@pytest.mark.ocpp(row=16)
@virtual_time
async def test_current_ages_while_only_energy_comes_and_goes_with_the_transaction():
    async with serving() as rig:
        peer = await rig.charging()
        await peer.meter(16)
        measured_s = rig.clock.monotonic()
        await asyncio.sleep(10)
        await peer.call("MeterValues", connectorId=1, meterValue=[{"sampledValue": [{"value": "900"}]}])
        assert (rig.reading.energy_wh, rig.reading.measurement.at_s) == (900, measured_s)
        await peer.call("StopTransaction", transactionId=41, meterStop=900)
        assert rig.reading.measurement is None


KEYS = st.sampled_from(
    [
        "connectorId",
        "transactionId",
        "idTag",
        "timestamp",
        "meterStart",
        "meterValue",
        "sampledValue",
        "value",
        "status",
    ]
)
JUNK = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5) | st.datetimes().map(str),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner, max_size=4),
    max_leaves=8,
)


@pytest.mark.ocpp(row=8)
@settings(max_examples=50)
@given(st.dictionaries(KEYS, JUNK, max_size=5))
def test_junk_in_any_field_still_gets_a_valid_reply(payload):
    async def answer_all():
        answers = Answers16(Station(CP1, SystemClock()), NotingDesk())
        for action in ("Authorize", "StatusNotification", "StartTransaction", "MeterValues", "StopTransaction"):
            call = frames.parse(json.dumps([2, "x", action, payload]))
            official_schema(f"{action}Response").validate(await answers.answer(call, ExitStack()))

    asyncio.run(answer_all())
