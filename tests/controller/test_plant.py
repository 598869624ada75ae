"""Solar arrays, batteries and cars that lend their energy."""

import asyncio
from datetime import timedelta
from decimal import Decimal

import pytest

from controller.config import ConfigError
from controller.daemon import Daemon
from policies.api import Advice
from simulator.car import Car
from simulator.hardware import Hardware
from simulator.live import run_physics
from simulator.virtual_time import LoopClock
from simulator.world import World
from tests.controller.rig import rig
from tests.controller.stories import Story
from tests.sites import NOON, charger, modbus_charger, site
from tests.support import virtual_time

ARRAY = {"id": "roof", "model": "sunspec", "url": "tcp://127.0.0.1:8", "circuit": "main", "max_kw": 20}
BATTERY = ARRAY | {"id": "store", "url": "tcp://127.0.0.1:9", "capacity_kwh": 50}
LENDER = modbus_charger("V", model="generic-v2g", max_a=None, max_kw=11, settings={"failsafe_is_set": True})
KW_PER_A = 0.69


def with_battery(**more):
    story = Story(charger("A"), charger("B"), metered=True, battery=[BATTERY], **more)
    return story, story.world.batteries["store"]


def import_kw(story):
    return sum(story.world.circuits["main"].currents_a) * 0.23


def test_battery_takes_the_surplus_and_covers_the_building():
    story, battery = with_battery(solar=[ARRAY])
    story.building(10)
    story.world.inverters["roof"].available_kw = 15
    story.run(30)
    assert battery.power_kw == pytest.approx(15 - 6.9, abs=0.3)
    story.world.inverters["roof"].available_kw = 0
    story.run(30)
    assert battery.power_kw == pytest.approx(-6.9, abs=0.3)


def test_battery_that_is_told_to_charge_gives_way_to_cars():
    story, battery = with_battery()
    story.controller.follow(Advice(import_band_kw=(1e6, 1e6)), story.now, story.world.now_s)
    story.run(30)
    assert battery.power_kw == pytest.approx(20, abs=0.3)
    story.plug("A")
    story.run(60)
    assert story.draws_a[0] == 32
    assert battery.power_kw <= 8 * KW_PER_A
    assert story.world.longest_excess_s <= 10


def test_cars_get_a_fifth_more_from_a_discharge_and_losing_it_is_cleared_in_time():
    story, battery = with_battery()
    story.plug("AB")
    story.run(90)
    assert 44 <= sum(story.draws_a) <= 48
    story.cut_off.add("store")
    battery.set_power(0, 1e6)
    story.run(120)
    assert sum(story.draws_a) <= 40
    assert 0 < story.world.longest_excess_s <= 10


def test_discharge_of_a_battery_that_cannot_be_read_is_not_counted_on():
    story, _ = with_battery()
    story.plug("AB")
    story.run(90)
    story.cut_off.add("store")
    assert max(map(sum, story.watch(240))) <= 48
    assert story.world.longest_excess_s == 0
    assert sum(story.draws_a) >= 38


def test_battery_without_a_watchdog_counts_at_its_full_power_among_the_failsafes():
    site(charger("A", failsafe_a=16), metered=True, battery=[BATTERY])
    with pytest.raises(ConfigError, match="failsafe"):  # 20 kW are 29 A
        site(charger("A", failsafe_a=16), metered=True, battery=[BATTERY | {"watchdog": False}])


def test_export_limit_is_kept_and_follows_the_building():
    story = Story(charger("A"), metered=True, solar=[ARRAY], main={"limit_a": 40, "export_limit_kw": 5})
    story.world.inverters["roof"].available_kw = 20
    story.run(30)
    assert import_kw(story) == pytest.approx(-5, abs=0.5)
    story.building(10)
    story.run(30)
    assert story.world.inverters["roof"].power_kw == pytest.approx(11.9, abs=0.5)


@virtual_time
async def test_forecast_survives_a_restart(tmp_path):
    async with rig(tmp_path) as running:
        async with running.daemon():
            sent = await running.command("forecast", kind="solar", start="2030-05-01T16:00", step_s=3600, kw=[30])
            assert sent["ok"]
        async with running.daemon() as daemon:
            situation = daemon.controller.situation(running.clock.now(), running.clock.monotonic())
            assert situation.supply.week_other_kw[4 * 16 + 2] == pytest.approx(-30, abs=1)


async def live(config_of, story):
    """The daemon with every device on a wire."""
    clock, world = LoopClock(NOON), World(config_of({}))
    hardware = Hardware(config_of({}), world, clock)
    async with hardware.modbus(dict.fromkeys(hardware.units, "tcp://127.0.0.1:0")) as urls:
        physics = asyncio.create_task(run_physics(world, clock, 1.0, lambda _: None))
        daemon = Daemon(config_of(urls), clock)
        async with daemon.running():
            await asyncio.sleep(8)
            await story(world, daemon.controller)
        await asyncio.sleep(2)
        physics.cancel()
    return world, daemon.controller


def wired(tmp_path, charger_entry, main, plant, **sections):
    def config_of(urls):
        def at(entry):
            return entry | {"url": urls.get(entry["id"], entry["url"])}

        meter = at({"id": "grid", "model": "eastron-sdm630", "url": "tcp://127.0.0.1:2"})
        listed = {name: [at(entry)] for name, entry in plant.items()}
        return site(
            at(charger_entry),
            main=main | {"meter": "grid"},
            meter=[meter],
            site={"state_dir": str(tmp_path)},
            **listed,
            **sections,
        )

    return config_of


@virtual_time
async def test_at_a_stop_the_battery_is_handed_back_and_the_array_keeps_the_export_limit_alone(tmp_path):
    async def sunny(world, _):
        world.circuits["main"].building_a = (10, 10, 10)
        world.inverters["roof"].available_kw = 20
        await asyncio.sleep(60)
        for _ in range(8):  # the simulated meter lags the inverter, and the output must not swing
            assert world.batteries["store"].power_kw > 5
            assert world.inverters["roof"].power_kw > 12
            await asyncio.sleep(1)

    main, plant = {"limit_a": 40, "export_limit_kw": 2}, {"solar": ARRAY, "battery": BATTERY}
    world, _ = await live(wired(tmp_path, modbus_charger("A"), main, plant), sunny)
    assert world.batteries["store"].power_kw == 0
    assert world.inverters["roof"].power_kw == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize(("hours", "wanted_kwh", "lends"), [(12, 6, True), (1, 6, False), (12, 31, False)])
@virtual_time
async def test_car_covers_the_building_in_a_dear_hour_unless_it_is_in_a_hurry_or_half_empty(
    tmp_path, hours, wanted_kwh, lends
):
    car = Car(wanted_kwh, min_a=1)

    async def visit(world, controller):
        world.circuits["main"].building_a = (10, 10, 10)
        world.outlets["V"].plug(car)
        await asyncio.sleep(5)
        now = controller.clock.now
        controller.state_need("V", wanted_kwh, now + timedelta(hours=hours), now)
        controller.lenders.allow("V", 60, controller.config.v2g)
        for _ in range(240):
            await asyncio.sleep(1)
            assert sum(world.circuits["main"].currents_a) >= -0.1
        world.outlets["V"].plug(None)
        await asyncio.sleep(10)

    tariff = {"period": [{"start": "13:00", "end": "15:00", "energy_per_kwh": 0.9}]}
    sections = {"tariff": tariff, "charging": {"policy": "planner", "learn_needs": False}}
    config_of = wired(tmp_path, LENDER, {"limit_a": 40}, {}, v2g={"credit_per_kwh": 0.3}, **sections)
    world, controller = await live(config_of, visit)
    (session,), lent_wh = controller.book.known(), world.outlets["V"].export_wh
    assert lent_wh > 200 if lends else lent_wh == 0
    assert session.loan.lent_wh == pytest.approx(lent_wh, abs=2)
    assert session.bill.credit == pytest.approx(Decimal("0.0003") * int(lent_wh), abs=Decimal("0.006"))
