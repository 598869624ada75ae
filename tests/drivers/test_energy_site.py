"""The Victron driver against literal registers, and all energy drivers against simulated plant."""

import asyncio
import json

import pytest

from drivers.api import NotConfirmed
from drivers.modbus.energy.catalogue import energy_models
from simulator.battery import Battery
from simulator.inverter import Inverter
from simulator.wire.energy import SimulatedGx, SimulatedSunSpec, SimulatedVeBus, energy_meter
from simulator.wire.modbus import MeterValues
from tests.drivers.energy_rig import Literal, meter, polled, site
from tests.support import virtual_time

GX = {820: 2400, 821: 0xFB50, 822: 600, 842: 0xFE0C, 843: 81, 2716: 0, 2717: 0, 2902: 1}  # -1200 W on L2; -500 W
MODE_3 = {"vebus_unit": 227}


async def run_for(seconds, plant):
    plant.advance(seconds)
    await asyncio.sleep(seconds)


@virtual_time
async def test_one_gx_is_grid_meter_and_battery_and_its_setpoint_aims_at_the_grid():
    gx = Literal(dict(GX))
    async with site({100: gx}, voltage_v=120) as (network, url):
        grid = await polled(meter(network, url, "victron-gx", 100))
        store = network.energy.battery("store", "victron-gx", url, 100, 5, 1)
        reading = await polled(store)
        assert (grid.currents_a, grid.power_kw, reading.soc, reading.power_kw) == ((20, -10, 5), 1.8, 0.81, -0.5)
        await store.set_power(-3)  # 1800 - 3000 + 500 = -700 W
        await store.set_power(-2.3)  # exactly 0 would hand it back
        await store.hand_back()
        assert gx.writes == [f"10 0a 9c 00 02 04 {data}" for data in ("ff ff fd 44", "ff ff ff ff", "00 00 00 00")]
        assert not store.has_watchdog


@virtual_time
async def test_mode_3_shares_the_power_among_the_phases():
    gx, vebus = Literal(dict(GX)), Literal({37: 0, 40: 0, 41: 0})
    async with site({100: gx, 227: vebus}) as (network, url):
        await network.energy.battery("store", "victron-gx", url, 100, 3, 1, settings=MODE_3).set_power(-50)
        assert gx.writes == ["06 0b 56 00 03"]
        assert vebus.writes[-3:] == ["06 00 25 fc 18", "06 00 28 fc 18", "06 00 29 fc 18"]


@pytest.mark.parametrize(
    ("words", "settings", "cause"),
    [
        (GX | {5400: 1}, {}, "Dynamic ESS"),
        (GX | {2902: 3}, {}, "ignores the grid setpoint"),
        ({at: word for at, word in GX.items() if at != 2716}, {}, "Venus 3.50"),
        (GX, MODE_3, "unit id"),
    ],
)
@virtual_time
async def test_a_gx_that_cannot_be_steered_is_left_alone_and_the_cause_is_named(words, settings, cause):
    gx = Literal(dict(words))
    async with site({100: gx}) as (network, url):
        store = network.energy.battery("store", "victron-gx", url, 100, 5, 1, settings=settings)
        assert cause in await store.diagnose()
        with pytest.raises(NotConfirmed, match=cause):
            await store.set_power(1)
        assert not gx.writes


@pytest.mark.modbus(1)
@virtual_time
async def test_a_gx_without_its_grid_meter_shows_zeros_that_are_no_reading():
    gx = Literal(GX | {820: 0, 821: 0, 822: 0})
    async with site({100: gx}) as (network, url):
        grid = meter(network, url, "victron-gx", 100)
        assert (await polled(grid)).currents_a is None
        with pytest.raises(NotConfirmed, match="no grid or battery power"):
            await network.energy.battery("store", "victron-gx", url, 100, 5, 1).set_power(1)
        gx.words[820] = 230  # a site on one phase
        assert (await polled(grid)).currents_a == (1, 0, 0)


@pytest.mark.parametrize("unfit", [{2902: 0}, {5400: 1}])
@virtual_time
async def test_a_gx_that_refused_is_not_handed_back_and_is_steered_once_it_can_be(unfit):
    gx = Literal(GX | unfit)
    async with site({100: gx}) as (network, url):
        store = network.energy.battery("store", "victron-gx", url, 100, 5, 1)
        with pytest.raises(NotConfirmed):
            await store.set_power(1)
        await store.hand_back()
        with pytest.raises(NotConfirmed):
            await store.set_power(1)
        gx.words |= {2902: 2, 5400: 0}
        await store.set_power(-3)
        assert store.saved_settings == {"ess_mode": 2}
        gx.words[2902] = 3  # its owner's choice
        await store.hand_back()
        assert gx.writes == ["10 0a 9c 00 02 04 ff ff fd 44", "10 0a 9c 00 02 04 00 00 00 00"]


@pytest.mark.parametrize(("settings", "flash_writes"), [({}, 0), (MODE_3, 2)])
@pytest.mark.modbus(17)
@virtual_time
async def test_a_stream_of_setpoints_spares_the_flash(settings, flash_writes):
    battery = Battery(10, 5, 5, site_load_kw=1.5)
    gx = SimulatedGx(battery=battery)
    async with site({100: gx, 227: SimulatedVeBus(gx)}) as (network, url):
        store = network.energy.battery("store", "victron-gx", url, 100, 5, 1, settings=settings)
        for power_kw in range(-4, 5):
            await store.set_power(power_kw)
            assert battery.power_kw == pytest.approx(power_kw, abs=0.005)
        await store.hand_back()
        assert (gx.flash_writes, battery.power_kw) == (flash_writes, -1.5)


@pytest.mark.modbus(18)
@virtual_time
async def test_a_setpoint_that_lapses_after_ten_seconds_holds_when_refreshed_and_is_missed_when_not():
    battery = Battery(10, 5, 5)
    gx = SimulatedGx(battery=battery)
    async with site({100: gx, 227: SimulatedVeBus(gx, lapse_s=10)}) as (network, url):
        store = network.energy.battery("store", "victron-gx", url, 100, 5, 1, settings=MODE_3)
        for _ in range(10):
            await store.set_power(3)
            await run_for(3, battery)
            assert (await polled(store)).power_kw == 3
        assert store.reading().obeys
        assert store.has_watchdog
        await run_for(8, battery)
        assert ((await polled(store)).power_kw, store.reading().obeys) == (0, False)
        assert "does not follow its setpoint" in await store.diagnose()


@pytest.mark.parametrize("mode", [1, 2])
@pytest.mark.modbus(20)
@virtual_time
async def test_a_single_phase_victron_gets_its_own_mode_back_even_after_a_crash(mode):
    gx = SimulatedGx(battery=Battery(10, 5, 5), ess_mode=mode)
    devices, settings = {100: gx, 227: SimulatedVeBus(gx, phases=1)}, MODE_3 | {"vebus_phases": 1}
    async with site(devices) as (network, url):
        store = network.energy.battery("store", "victron-gx", url, 100, 5, 1, settings=settings)
        await polled(store)
        stored = json.dumps(store.saved_settings)
        await store.set_power(2)
    assert gx.ess_mode == 3
    async with site(devices) as (network, url):
        store = network.energy.battery("store", "victron-gx", url, 100, 5, 1, json.loads(stored), settings)
        await polled(store)
        await store.hand_back()
    assert gx.ess_mode == mode


@virtual_time
async def test_when_the_controller_falls_silent_a_hybrid_inverter_keeps_only_the_lasting_limit():
    inverter, battery = Inverter(10, available_kw=9), Battery(10, 5, 4, site_load_kw=1)
    async with site({1: SimulatedSunSpec(inverter=inverter, battery=battery)}) as (network, url):
        roof, store = (
            network.energy.inverter("roof", "sunspec", url, 1, 10, 1),
            network.energy.battery("b", "sunspec", url, 1, 5, 1),
        )
        for power_kw in (3, 0, -2):
            await store.set_power(power_kw)
            assert (await polled(store)).power_kw == battery.power_kw == power_kw
        await run_for(31, battery)
        assert (await polled(store)).power_kw == -1
        for lapses, later in [(True, (9, None)), (False, (4, 4))]:
            await roof.curtail(4, lapses)
            assert inverter.power_kw == 4
            await run_for(86_400, inverter)
            assert ((await polled(roof)).power_kw, roof.reading().limit_kw) == later
        await roof.curtail(None, lapses=False)
        assert inverter.power_kw == 9


@pytest.mark.parametrize("model", energy_models())
@virtual_time
async def test_each_model_serves_as_a_grid_meter_in_a_running_network(model):
    device = energy_meter(model, lambda: MeterValues((120.0, -5.0, 0.0), 230, 0, 0))
    async with site({1: device}) as (network, url):
        heard = asyncio.Event()
        grid = network.meter("grid", model, url, 1, 1, heard.set)
        running = asyncio.create_task(network.run())
        await asyncio.wait_for(heard.wait(), 5)
        running.cancel()
        assert (*grid.reading().currents_a, grid.reading().power_kw) == pytest.approx((120, -5, 0, 26.45))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"settings": {"vebus_unit": 300}}, "vebus_unit"),
        ({"settings": {"colour": 1}}, "colour"),
        ({"saved_settings": {"ess_mode": 9}}, "saved setting"),
        ({"saved_settings": {"ess_mode": "1"}}, "saved setting"),
    ],
)
@virtual_time
async def test_a_wrong_setting_is_named(arguments, cause):
    async with site({}) as (network, url):
        with pytest.raises(ValueError, match=cause):
            network.energy.battery("store", "victron-gx", url, 100, 5, 1, **arguments)


def test_a_battery_loses_energy_each_way_and_stops_when_empty():
    battery = Battery(10, 4, 5, charge_efficiency=0.9, discharge_efficiency=0.8, soc=0.2, site_load_kw=2)
    battery.set_power(9, for_s=3600)
    battery.advance(5400)  # 4 kWh in stores 3.6; then half an hour of 2 kW takes 1.25
    assert battery.soc == pytest.approx(0.435)
    battery.advance(36_000)
    assert (battery.power_kw, battery.charged_kwh, battery.discharged_kwh) == pytest.approx((0, 4, 5.6 * 0.8))


def test_an_inverter_makes_full_power_from_the_moment_that_its_limit_reverts():
    inverter = Inverter(10, available_kw=12)
    inverter.curtail(4, for_s=1800)
    inverter.advance(3600)
    assert (inverter.produced_kwh, inverter.curtailed_kwh) == pytest.approx((7, 3))
