"""Every model's driver against its simulator, and what those models do in the field."""

import asyncio

import pytest

from drivers.api import NotConfirmed, Status
from drivers.modbus.maps import models
from drivers.modbus.maps.settings import with_settings
from simulator.car import Car
from simulator.outlet import Outlet
from simulator.wire.modbus import MeterValues, SimulatedMeter, serve_modbus
from simulator.wire.modbus_devices import charger_units
from tests.drivers.modbus_rig import GATEWAY, TCP, Box, Site, driven, grant, now_s, sdm630
from tests.support import until, virtual_time

KEBA, TERRA, HEIDELBERG, CHARX = "keba-p30", "abb-terra-ac", "heidelberg-energy-control", "phoenix-charx"
HYPER = with_settings(models()["alpitronic-hypercharger"], {"failsafe_is_set": True})
METERS = [name for name, device in models().items() if device.kind == "meter"]


def meter_of(model):
    return SimulatedMeter(model, lambda: MeterValues((20, -5, 0), 230, 5000, 100))


def writes(box):
    return [request for request in box.requests if request[0] in (6, 16)]


async def examined(device, model, wire=TCP, unit=1):
    """What the probe is told of a meter that is served as unit 1."""
    site = Site()
    async with serve_modbus(wire, {1: device}) as url:
        meter = site.meter(url, unit, model=model)
        async with site.running():
            await asyncio.sleep(1)
            problem = await meter.diagnose()
            return meter.reading(), problem, None if problem else await meter.identity()


@pytest.mark.modbus(16)
@pytest.mark.parametrize(
    ("model", "expected"),
    [
        ("alfen-eve", ["10 04ba 0002 04 4128 0000", "10 04ba 0002 04 0000 0000"]),
        (KEBA, ["06 1398 1770", "06 139a 003c", "06 138c 2904", "06 1396 0001", "06 139a 003c", "06 1396 0000"]),
        (TERRA, ["06 4109 0006", "06 4106 003c", "10 4100 0002 04 0000 2904", "10 4100 0002 04 0000 0000"]),
        (HEIDELBERG, ["06 0102 0004", "06 0106 003c", "06 0101 3a98", "06 0105 0069", "06 0105 0000"]),
        (
            with_settings(models()[HEIDELBERG], {"write_function": 16, "watchdog_s": 30}),
            [
                "06 0102 0004",
                *(
                    f"10 {each}"
                    for each in ("0106 0001 02 003c", "0101 0001 02 7530", "0105 0001 02 0069", "0105 0001 02 0000")
                ),
            ],
        ),
        (CHARX, ["06 051a 0006", "06 051b 003c", "06 0515 000a", "06 051b 003c", "06 0515 0000"]),
        (
            with_settings(models()[CHARX], {"pause": "release"}),
            ["06 051a 0006", "06 051b 003c", "06 0515 000a", "06 0514 0001", "06 051b 003c", "06 0514 0000"],
        ),
        (HYPER, ["10 0064 0002 04 0000 1c4d", "10 0064 0002 04 0000 060b"]),
    ],
)
@virtual_time
async def test_charger_is_set_up_limited_and_paused_in_the_bytes_of_its_manual(model, expected):
    async with driven(box := Box(Car(50), model=model)) as charger:
        await until(charger.reading)
        assert (charger.reading().failsafe_a, await charger.diagnose()) == (6, None)
        await charger.limit(grant(10.5))
        assert 10 <= box.outlet.offer_a <= 10.5
        await until(
            lambda: charger.reading().status is Status.CHARGING and charger.reading().measurement.power_kw > 6.8
        )
        await charger.limit(grant(0))
        assert box.outlet.offer_a == 0
        assert writes(box) == list(map(bytes.fromhex, expected))


@pytest.mark.parametrize(("model", "watchdog_s"), [(KEBA, 60), (TERRA, 60), (HEIDELBERG, 15), (CHARX, 60), (HYPER, 5)])
@virtual_time
async def test_polling_never_keeps_alive_a_grant_that_nobody_renews(model, watchdog_s):
    async with driven(box := Box(Car(50), model=model), poll_s=2) as charger:
        await until(charger.reading)
        await charger.limit(grant(16))
        until_s = charger.reading().confirmation.until_s
        await asyncio.sleep(watchdog_s - 2)
        assert box.outlet.offer_a == 16
        await until(lambda: box.outlet.offer_a == 6, within_s=8)
        assert now_s() < until_s + 2


@pytest.mark.modbus(12)
@pytest.mark.parametrize("outage_s", [0, 5])
@virtual_time
async def test_heidelberg_that_forgets_its_settings_gets_them_again(outage_s):
    async with driven(box := Box(Car(50), model=HEIDELBERG, fallback_a=16), GATEWAY) as charger:
        await until(charger.reading)
        await charger.limit(grant(10))
        box.silent = True
        await asyncio.sleep(outage_s)
        box.reboot()
        box.silent = False
        await asyncio.sleep(4)
        assert (box.outlet.fallback_a, box.validity_s, charger.reading().confirmation) == (6, 15, None)


@virtual_time
async def test_charger_whose_watchdog_stays_off_has_no_failsafe_to_count_on():
    box = Box(Car(50), model=CHARX)
    box.overrides = {"watchdog_s": 65535}
    async with driven(box) as charger:
        assert (charger.reading().failsafe_a, charger.reading().failsafe_refused) == (None, True)
        assert "watchdog is off" in await charger.diagnose()


@pytest.mark.modbus(19)
@pytest.mark.parametrize(
    ("model", "shown", "status"),
    [
        (HYPER, {"state": 1}, Status.VACANT),
        (HYPER, {"state": 2}, Status.PLUGGED),
        (KEBA, {"state": 1, "plugged": 1}, Status.PLUGGED),
        (TERRA, {"state": 5, "plugged": 1}, Status.PLUGGED),
        (TERRA, {"state": 5, "plugged": 0}, Status.VACANT),
        (HEIDELBERG, {"state": 10}, Status.FAULTED),
        (CHARX, {"state": "IN"}, Status.UNKNOWN),
    ],
)
@virtual_time
async def test_car_is_there_only_when_its_cable_is(model, shown, status):
    box = Box(model=model)
    box.overrides = shown
    async with driven(box) as charger:
        assert (await until(charger.reading)).status is status


@pytest.mark.modbus(14)
@virtual_time
async def test_newer_alfen_that_refuses_a_long_block_is_read_in_parts():
    class Newer(Box):
        def answer(self, request):
            answer = super().answer(request)
            return b"\x83\x02" if len(answer) > 2 + 2 * 64 else answer

    async with driven(box := Newer(Car(10))) as charger:
        await asyncio.sleep(5)
        assert charger.reading().measurement.currents_a == (6, 6, 6)
        assert box.requests.count(bytes.fromhex("03 012c 004e")) == 1


@pytest.mark.modbus(14)
@virtual_time
async def test_em24_without_an_export_counter_stays_online():
    meter = meter_of("carlo-gavazzi-em24")
    answer = meter.answer
    meter.answer = lambda request: b"\x84\x02" if request[1:3] == b"\x00\x5c" else answer(request)
    reading, _, identity = await examined(meter, "carlo-gavazzi-em24")
    assert (reading.currents_a, identity["import"], "export" in identity) == ((20, -5, 0), "5.0 kWh", False)


@pytest.mark.modbus(2)
@virtual_time
async def test_charge_points_of_one_charx_share_a_unit_and_a_connection():
    site, outlets = Site(), [Outlet(name, (0, 1, 2), 32, 230, 0) for name in "ABC"]
    async with serve_modbus(TCP, {1: charger_units(models()[CHARX], outlets, 60)[0]}) as url:
        chargers = [site.charger(url, connector=number, model=CHARX) for number in (1, 2, 3)]
        async with site.running():
            await chargers[2].limit(grant(16))
            assert [(outlet.fallback_a, outlet.offer_a) for outlet in outlets] == [(6, 0), (6, 0), (6, 16)]
    assert models()[CHARX].of_connector(3).writes["setpoint_a"].address == 3301


@pytest.mark.parametrize("model", METERS)
@virtual_time
async def test_every_meter_is_read_through_a_gateway_and_found_sound(model):
    reading, problem, identity = await examined(meter_of(model), model, GATEWAY)
    assert reading.currents_a == pytest.approx((20, 0, 0) if model == "eastron-sdm120" else (20, -5, 0))
    assert (problem, identity["import"], identity["export"]) == (None, "5.0 kWh", "0.1 kWh")


@pytest.mark.modbus(15)
@pytest.mark.parametrize(
    ("fitted", "configured"), [("carlo-gavazzi-em24-e1", "carlo-gavazzi-em24"), ("janitza-umg96rm", "abb-b23")]
)
@virtual_time
async def test_meter_of_another_model_is_not_believed_and_its_map_is_named(fitted, configured):
    reading, problem, _ = await examined(meter_of(fitted), configured)
    assert reading is None
    assert problem.endswith(f'use model = "{fitted}"')


@pytest.mark.modbus(15)
@virtual_time
async def test_nothing_is_written_to_a_charger_of_another_model():
    site, box = Site(), Box(model=CHARX)
    async with serve_modbus(TCP, {1: box}) as url:
        charger = site.charger(url, model=TERRA)
        async with site.running():
            with pytest.raises(NotConfirmed):
                await charger.limit(grant(16))
            assert (await charger.diagnose()).endswith(f'use model = "{CHARX}"')
    assert writes(box) == []


@pytest.mark.parametrize("wire", [TCP, GATEWAY])
@virtual_time
async def test_wrong_unit_id_and_word_order_are_named(wire):
    assert "use unit = 1" in (await examined(sdm630(), "eastron-sdm630", wire, unit=7))[1]
    swapped = meter_of(with_settings(models()["eastron-sdm630"], {"word_order": "low-first"}))
    assert 'word_order = "low-first"' in (await examined(swapped, "eastron-sdm630", wire))[1]


@pytest.mark.modbus(2)
@virtual_time
async def test_device_that_is_busy_with_another_client_or_gone_is_told_apart():
    site, busy = Site(), sdm630()
    busy.silent = True
    async with serve_modbus(TCP, {1: busy}) as url:
        meter = site.meter(url)
        assert "another client" in await meter.diagnose()
    assert "nothing listens" in await meter.diagnose()


@pytest.mark.modbus(11)
@virtual_time
async def test_alfen_tells_its_serial_at_unit_200_and_a_validity_that_the_config_lacks():
    async with driven(Box(validity_s=300)) as charger:
        assert (await charger.identity())["serial"] == "4711"
        await charger.limit(grant(16))
        assert "watchdog_s = 300" in await charger.diagnose()
