"""The driver against simulated devices, over real sockets and ptys."""

import asyncio
import logging
import math
from itertools import pairwise

import pytest
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from drivers.api import NotConfirmed, Status
from drivers.modbus.maps import Quantity
from simulator.car import Car
from simulator.wire.modbus import serve_modbus
from tests.drivers.modbus_rig import (
    GATEWAY,
    PTY,
    TCP,
    Box,
    Site,
    driven,
    grant,
    now_s,
    on_every_wire,
    patient_with_a_pty,
    sdm630,
)
from tests.support import until, virtual_time


@on_every_wire
@patient_with_a_pty
async def test_car_comes_to_the_right_socket_and_follows_its_limit(wire):
    site, left, right = Site(), Box(), Box()
    async with serve_modbus(wire, {1: left, 2: right, 9: sdm630()}) as url:
        charger, meter = site.charger(url, connector=2), site.meter(url, unit=9)
        assert charger.reading() is meter.reading() is None
        async with site.running():
            first = charger.reading()
            assert (first.status, first.energy_wh, first.failsafe_a, first.confirmation) == (
                Status.VACANT,
                1000,
                6,
                None,
            )
            assert (meter.reading().currents_a, meter.reading().power_kw) == ((20, -5, 0), 3.45)

            right.outlet.plug(Car(10, phases=1))
            await charger.limit(sixteen := grant(16))
            assert charger.reading().confirmation.grant == sixteen
            assert right.requests[-2] == bytes.fromhex("10 04ba 0002 04 4180 0000")
            await asyncio.sleep(4)
            reading = charger.reading()
            assert reading.status is Status.CHARGING
            assert (reading.measurement.currents_a, reading.measurement.power_kw) == ((16, 0, 0), 3.68)
            assert left.requests == []


@pytest.mark.modbus(11)
@virtual_time
async def test_grant_holds_as_long_as_the_charger_says_and_is_never_renewed():
    async with driven(alfen := Box(Car(10), validity_s=10)) as charger:
        await charger.limit(grant(0))
        assert charger.reading().confirmation.until_s == pytest.approx(now_s() + 10)
        await asyncio.sleep(9)
        assert charger.reading().confirmation
        assert (charger.reading().status, alfen.outlet.offer_a) == (Status.PLUGGED, 0)
        await asyncio.sleep(2)
        assert (charger.reading().confirmation, alfen.outlet.offer_a) == (None, 6)


@virtual_time
async def test_grant_of_the_safe_current_holds_until_the_installer_changes_that():
    async with driven(alfen := Box(Car(10))) as charger:
        await charger.limit(grant(6))
        await asyncio.sleep(100)
        assert charger.reading().confirmation.until_s == math.inf
        alfen.outlet.fallback_a = 16
        await asyncio.sleep(1)
        assert (charger.reading().confirmation, charger.reading().failsafe_a) == (None, 16)


@pytest.mark.parametrize("mishap", [Box.reboot, lambda alfen: alfen.set(Quantity.SETPOINT_A, 32)])
@virtual_time
async def test_reboot_or_a_second_master_costs_the_confirmation(mishap):
    async with driven(alfen := Box(Car(10))) as charger:
        await charger.limit(grant(16))
        mishap(alfen)
        await asyncio.sleep(1)
        assert charger.reading().reachable
        assert charger.reading().confirmation is None


@pytest.mark.parametrize(
    ("shown", "why"),
    [({"setpoint_used": 0}, "ignores"), ({"setpoint_a": 32}, "holds 32 A"), ({"setpoint_left_s": 0}, "validity")],
)
@virtual_time
async def test_write_that_the_read_back_does_not_bear_out_is_not_confirmed(shown, why):
    async with driven(alfen := Box(Car(10))) as charger:
        await charger.limit(grant(16))
        alfen.overrides = shown
        with pytest.raises(NotConfirmed, match=why):
            await charger.limit(grant(10))
        assert charger.reading().confirmation is None


@pytest.mark.parametrize(
    ("code", "status"), [("E", Status.VACANT), ("C1", Status.PLUGGED), ("F", Status.FAULTED), ("Z9", Status.UNKNOWN)]
)
@virtual_time
async def test_rare_state_and_an_old_measurement_are_reported_as_they_are(code, status):
    alfen = Box()
    alfen.overrides, alfen.measurement_age_s = {"state": code, "import_wh": math.nan}, 7
    async with driven(alfen) as charger:
        reading = charger.reading()
        assert (reading.status, reading.energy_wh, reading.at_s - reading.measurement.at_s) == (status, None, 7)


@virtual_time
async def test_charger_whose_meter_block_fails_stays_under_control():
    class Newer(Box):
        def answer(self, request):
            return b"\x83\x04" if request.startswith(b"\x03\x01") else super().answer(request)

    async with driven(Newer(Car(10))) as charger:
        await charger.limit(grant(16))
        await asyncio.sleep(2)
        reading = charger.reading()
        assert (reading.reachable, reading.measurement, reading.confirmation.grant.limit_a) == (True, None, 16)


@virtual_time
async def test_vacancy_comes_with_the_final_energy_and_then_costs_fewer_requests():
    async with driven(alfen := Box(Car(10)), poll_s=30) as charger:
        await asyncio.sleep(100)
        alfen.outlet.plug(None)
        alfen.outlet.register_wh = 4321.99
        await charger.limit(grant(0))
        await until(lambda: charger.reading().status is Status.VACANT, within_s=30)
        assert charger.reading().energy_wh == 4321
        alfen.requests.clear()
        await asyncio.sleep(20 * 30)
        assert len(alfen.requests) == 22


@on_every_wire
@patient_with_a_pty
async def test_silent_charger_is_unreachable_logged_once_and_soon_back(wire, caplog):
    caplog.set_level(logging.INFO, "drivers.modbus")
    async with driven(alfen := Box(Car(10)), wire) as charger:
        await charger.limit(grant(16))
        alfen.silent, silent_s = True, now_s()
        await asyncio.sleep(10)
        reading = charger.reading()
        assert (reading.reachable, reading.confirmation) == (False, None)
        assert reading.at_s <= silent_s
        alfen.silent = False
        await asyncio.sleep(3)
        assert (charger.reading().reachable, charger.reading().confirmation) == (True, None)
    assert [record.levelname for record in caplog.records] == ["WARNING", "INFO"]


@virtual_time
async def test_unanswered_write_fails_within_two_seconds():
    async with driven(alfen := Box(Car(10)), poll_s=30) as charger:
        await charger.limit(grant(16))
        alfen.silent, asked_s = True, now_s()
        with pytest.raises(NotConfirmed):
            await charger.limit(grant(10))
        assert now_s() - asked_s < 2
        assert charger.reading().confirmation is None


@pytest.mark.parametrize("wire", [TCP, GATEWAY])
@pytest.mark.modbus(13)
@virtual_time
async def test_dead_unit_on_a_shared_line_stands_back_and_costs_the_others_no_grant(wire):
    site, dead = Site(), Box()
    async with serve_modbus(wire, {1: sdm630(), 2: dead, 3: Box(validity_s=600)}) as url:
        site.meter(url)
        silent, sound = site.charger(url, unit=2), site.charger(url, unit=3)
        async with site.running():
            await sound.limit(grant(16))
            dead.silent = True
            await asyncio.sleep(120)
            assert len(site.metered_s) >= 115
            longest_gap_s = max(later - earlier for earlier, later in pairwise(site.metered_s))
            assert longest_gap_s < 2.31  # a poll period, one timeout of 1 s, and 0.3 s to drain
            assert sound.reading().confirmation
            dead.silent = False
            await until(lambda: silent.reading().reachable, within_s=11)


@virtual_time
async def test_dead_host_does_not_delay_another():
    site, dead = Site(), Box()
    dead.silent = True
    async with serve_modbus(TCP, {1: dead}) as dead_url, serve_modbus(TCP, {1: sdm630()}) as url:
        charger = site.charger(dead_url)
        site.meter(url)
        async with site.running():
            await asyncio.sleep(10)
    assert charger.reading() is None
    assert site.metered_s == pytest.approx([0, *(second + 0.75 for second in range(10))])


@pytest.mark.parametrize(
    ("wire", "delay_s"), [*((wire, s) for wire in (TCP, GATEWAY) for s in (1.1, 1.5, 2.2, 4.5)), (PTY, 1.3), (PTY, 2.2)]
)
@pytest.mark.modbus(3)
@pytest.mark.modbus(4)
@patient_with_a_pty
async def test_late_reply_is_never_taken_for_the_next_answer(wire, delay_s):
    site, late = Site(), sdm630(lambda: (now_s(), 0, 0))  # its current tells when it was asked
    async with serve_modbus(wire, {1: late, 2: Box()}) as url:
        meter = site.meter(url)
        site.charger(url, unit=2)  # keeps the connection open
        async with site.running():
            late.delay_s = delay_s
            for _ in range(30):
                await asyncio.sleep(0.5)
                assert meter.reading().currents_a[0] == pytest.approx(meter.reading().at_s, abs=0.2)
            late.delay_s, mended_s = 0, now_s()
            await until(lambda: meter.reading().at_s > mended_s, within_s=15)


@pytest.mark.parametrize("delay_s", [4.2, 4.5])
@pytest.mark.modbus(3)
@patient_with_a_pty
async def test_late_answer_to_an_earlier_roll_call_proves_nothing_of_the_request_since(delay_s):
    site, late = Site(), sdm630()
    async with serve_modbus(PTY, {1: late}) as url:
        meter = site.meter(url)
        async with site.running():
            late.delay_s, slowed_s = delay_s, now_s()
            await asyncio.sleep(20)
            assert meter.reading().at_s < slowed_s
            late.delay_s = 0
            await asyncio.sleep(8)
            assert meter.reading().at_s > now_s() - 1.5


@pytest.mark.parametrize("wire", [TCP, PTY])
@pytest.mark.modbus(10)
@patient_with_a_pty
async def test_pulled_cable_costs_the_confirmation_and_the_link_returns_by_itself(wire, tmp_path):
    site, alfen = Site(), Box(Car(10))
    address = f"pty://{tmp_path}/rs485" if wire == PTY else wire
    cable = serve_modbus(address, {1: alfen})
    url = await cable.__aenter__()
    charger = site.charger(url)
    async with site.running():
        await charger.limit(grant(16))
        await cable.__aexit__(None, None, None)
        await asyncio.sleep(0.1)
        assert charger.reading().confirmation is None
        await asyncio.sleep(3)
        assert not charger.reading().reachable
        async with serve_modbus(address if wire == PTY else url, {1: alfen}):
            await until(lambda: charger.reading().reachable, within_s=2)
    with pytest.raises(NotConfirmed, match="stopped"):
        await charger.limit(grant(16))


@virtual_time
async def test_meter_is_read_from_a_server_that_we_did_not_write():
    words = [0] * 80
    words[6], words[8], words[14:16], words[52] = 0x4180, 0x4120, (0xC510, 0x6000), 0x447A
    device = SimDevice(1, [SimData(0, values=words, datatype=DataType.REGISTERS)])
    server = ModbusTcpServer(device, address=("127.0.0.1", 0))
    await server.serve_forever(background=True)
    site = Site()
    meter = site.meter(f"tcp://127.0.0.1:{server.transport.sockets[0].getsockname()[1]}")
    async with site.running():
        assert (meter.reading().currents_a, meter.reading().power_kw) == ((16, -10, 0), 1)
    await server.shutdown()


async def test_wiring_that_cannot_work_is_refused_with_its_mend():
    site = Site()
    site.meter("serial:///dev/x?baud=9600")
    with pytest.raises(ValueError, match="the same url"):
        site.charger("serial:///dev/x?baud=19200", unit=2)
    with pytest.raises(ValueError, match="a unit id of its own"):
        site.charger("serial:///dev/x")
    with pytest.raises(ValueError, match="use 1 to 2"):
        site.charger("serial:///dev/x", connector=3)
