"""Simulated devices, asked in literal bytes and by mbpoll."""

import asyncio
import re

import pytest

from drivers.modbus.url import parse_url
from simulator.car import Car
from simulator.outlet import Outlet
from simulator.wire.modbus import MeterValues, SimulatedCharger, SimulatedMeter, serve_modbus
from tests.support import program

STATE, VALIDITY, WRITE_16_A = "03 04b1 0001", "03 04b8 0002", "10 04ba 0002 04 4180 0000"


def alfen():
    return SimulatedCharger("alfen-eve", Outlet("A", (0, 1, 2), 32, 230, fallback_a=0, register_wh=302_806))


def sdm630():
    return SimulatedMeter("eastron-sdm630", lambda: MeterValues((16, -10, 6.5), 230, 1_234_500, 250))


def ask(device, request):
    return device.answer(bytes.fromhex(request))


@pytest.mark.parametrize(
    ("device", "request_", "answer"),
    [
        pytest.param(alfen, "03 0176 0004", "03 08 4112 7b58 0000 0000", id="energy"),
        pytest.param(alfen, "03 0138 0002", "03 04 ffff ffff", id="filler between points"),
        pytest.param(alfen, "03 01a8 0001", "03 02 ffff", id="filler after them"),
        pytest.param(alfen, "03 04b0 0011", "83 02", id="past the block"),
        pytest.param(alfen, "04 04b0 0001", "84 01", id="no input registers"),
        pytest.param(alfen, "06 04ba 4180", "86 02", id="half write"),
        pytest.param(alfen, "10 04bb 0001 02 0000", "90 02", id="other half"),
        pytest.param(alfen, "10 04bc 0002 04 4180 0000", "90 02", id="safe current is read only"),
        pytest.param(alfen, "10 04ba 0002 04 7fc0 0000", "90 03", id="NaN"),
        pytest.param(alfen, "10 04ba", "90 03", id="cut short"),
        pytest.param(sdm630, "04 0048 0002", "04 04 449a 5000", id="kWh"),
        pytest.param(sdm630, "04 0001 0002", "84 02", id="odd address"),
        pytest.param(sdm630, "04 0000 0003", "84 02", id="odd count"),
        pytest.param(sdm630, "04 0000 0052", "84 03", id="more than 80"),
    ],
)
def test_device_answers_as_its_manual_says(device, request_, answer):
    assert ask(device(), request_) == bytes.fromhex(answer)


def test_alfen_charges_until_its_watchdog_runs_out_and_reading_does_not_feed_it():
    charger = alfen()
    assert ask(charger, STATE)[2:] == b"A\0"
    charger.outlet.plug(Car(50))
    assert ask(charger, STATE)[2:] == b"B1"
    assert ask(charger, WRITE_16_A) == bytes.fromhex("10 04ba 0002")
    assert ask(charger, STATE)[2:] == b"B2"
    charger.outlet.advance(45)
    assert (ask(charger, STATE)[2:], ask(charger, VALIDITY)[2:]) == (b"C2", bytes.fromhex("0000 000f"))
    charger.outlet.advance(15)
    assert (charger.outlet.offer_a, ask(charger, VALIDITY)[2:]) == (0, bytes(4))


@pytest.mark.parametrize("wire", ["tcp://127.0.0.1:0", "pty://"])
async def test_mbpoll_reads_the_meter(wire):
    mbpoll = program("mbpoll")
    async with serve_modbus(wire, {7: sdm630()}) as real_url:
        url = parse_url(real_url)
        where = ["-m", "rtu", "-b", "9600", "-P", "none", url.path] if url.rtu else ["-p", str(url.port), url.host]
        what = ["-1", "-0", "-B", "-a", "7", "-t", "3:float", "-r", "0", "-c", "38"]
        process = await asyncio.create_subprocess_exec(mbpoll, *what, *where, stdout=asyncio.subprocess.PIPE)
        output, _ = await process.communicate()
    shown = {int(address): float(value) for address, value in re.findall(r"\[(\d+)\]:\s+(\S+)", output.decode())}
    expected = {0: 230, 6: 16, 8: 10, 10: 6.5, 14: -2300, 52: 2875, 70: 50, 72: 1234.5, 74: 0.25}
    assert {address: shown.get(address) for address in expected} == expected


async def test_pty_link_comes_and_goes_and_never_replaces_a_file(tmp_path):
    link = tmp_path / "rs485"
    async with serve_modbus(f"pty://{link}", {}) as url:
        assert (parse_url(url).path, link.is_char_device()) == (str(link), True)
    link.write_text("notes")
    with pytest.raises(FileExistsError):
        async with serve_modbus(f"pty://{link}", {}):
            pass
    assert link.read_text() == "notes"
