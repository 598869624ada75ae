"""SunSpec drivers against registers written out from the specification's tables."""

import asyncio
from random import Random

import pytest

from drivers.api import NotConfirmed
from drivers.modbus.energy.counter import LifetimeCounter
from tests.drivers.energy_rig import Literal, chain, meter, polled, site
from tests.support import virtual_time

COMMON = (1, 65, {2: 0x4143, 3: 0x4D45, 18: 0x581B, 42: 0x3100, 50: 0x3432})  # "ACME", "X" and an escape, "1", "42"
# 12.34, 5 and 0.5 A; 1800 W in all, of 2840, -1150 and 110.
METER = (203, 105, {3: 1234, 4: 500, 5: 50, 6: 0xFFFE, 18: 180, 19: 284, 20: 0xFF8D, 21: 11, 22: 1})
FLOATS = {4: 0x4148, 6: 0x40A0, 8: 0x3F00, 28: 0x44E1, 30: 0x4531, 31: 0x8000, 32: 0xC47A, 34: 0x42DC}
INVERTER = (103, 50, {14: 7500, 15: 0, 24: 0x0001, 25: 0x86A0, 26: 1, 38: 4})  # 7.5 kW, 1000 kWh
LIMITS = (123, 24, {5: 1000, 7: 60, 23: 0xFFFF})
STORAGE = (124, 24, {2: 500, 18: 1, 5: 2, 8: 550, 22: 0xFFFF, 12: 0, 13: 8000, 25: 0xFFFE})  # its owner bars discharge
BATTERY = (802, 62, {11: 6150, 56: 0xFFFE, 47: 0xFF38, 63: 1})  # 61.5 %, -2000 W


@pytest.mark.parametrize("base", [40000, 0, 50000])
@pytest.mark.parametrize("wire", ["tcp://127.0.0.1:0", "rtu+tcp://127.0.0.1:0"])
@virtual_time
async def test_a_meter_is_found_at_any_base_behind_a_vendors_own_model(base, wire):
    async with site({1: Literal(chain(COMMON, (64110, 282, {}), METER, base=base))}, wire) as (network, url):
        grid = meter(network, url)
        reading = await polled(grid)
        assert (*reading.currents_a, reading.power_kw) == pytest.approx((12.34, -5, 0.5, 1.8))
        told = {"maker": "ACME", "model": "X?", "version": "1", "serial": "42", "SunSpec models": "1 64110 203"}
        assert await grid.identity() == told
        assert await grid.diagnose() is None


@virtual_time
async def test_a_solaredge_meter_counts_export_as_positive():
    async with site({1: Literal(chain(METER))}) as (network, url):
        reading = await polled(meter(network, url, "sunspec-export-positive"))
        assert (*reading.currents_a, reading.power_kw) == pytest.approx((-12.34, 5, -0.5, -1.8))


@virtual_time
async def test_float_meters_are_read_in_either_order_and_the_wrong_one_is_named():
    swapped = {offset ^ 1: word for offset, word in FLOATS.items()}
    devices = {unit: Literal(chain((213, 124, words))) for unit, words in enumerate([FLOATS, swapped, swapped], 1)}
    async with site(devices) as (network, url):
        for driver in (meter(network, url), meter(network, url, "sunspec-low-first", 2)):
            reading = await polled(driver)
            assert (*reading.currents_a, reading.power_kw) == (12.5, -5, 0.5, 1.8)
        assert "word order" in await meter(network, url, unit=3).diagnose()


@pytest.mark.parametrize(
    "model",
    [
        (203, 105, METER[2] | {4: 0x8000}),
        (203, 105, METER[2] | {6: 0x8000}),
        (203, 105, METER[2] | {6: 11}),
        (213, 124, FLOATS | {6: 0x7FC0}),
    ],
)
@pytest.mark.modbus(1)
@virtual_time
async def test_a_sentinel_is_missing_and_the_rest_of_the_block_is_kept(model):
    async with site({1: Literal(chain(model))}) as (network, url):
        reading = await polled(meter(network, url))
        assert (reading.currents_a, reading.power_kw) == (None, 1.8)


@pytest.mark.parametrize("torn", [{40017: 0xFFFE}, {40016: 30000}])
@pytest.mark.parametrize("earlier_reads", [0, 1])
@pytest.mark.modbus(5)
@virtual_time
async def test_a_factor_that_changes_at_dusk_in_the_middle_of_a_read_gives_no_spike(torn, earlier_reads):
    device = Literal(chain((103, 50, {14: 3000, 15: 0xFFFF})))
    async with site({1: device}) as (network, url):
        roof = network.energy.inverter("roof", "sunspec", url, 1, 10, 1)
        assert (await polled(roof)).power_kw == pytest.approx(0.3)
        device.script = [{}] * earlier_reads + [torn, {40016: 30000, 40017: 0xFFFE}]
        assert [(await polled(roof)).power_kw for _ in range(2)] == pytest.approx([0.3, 0.3])


@pytest.mark.modbus(6)
@virtual_time
async def test_an_inverter_that_wakes_with_an_empty_counter_books_no_lifetime_of_energy():
    device = Literal(chain(INVERTER))
    async with site({1: device}) as (network, url):
        roof, totals = network.energy.inverter("roof", "sunspec", url, 1, 10, 1), []
        for high, low in [(1, 0x86A0), (0, 0), (0, 3), (1, 0x8696), (0x7000, 0), (1, 0x86A5)]:
            device.words |= {40026: high, 40027: low}
            totals.append((await polled(roof)).energy_wh)
            await asyncio.sleep(60)
        assert totals == [1_000_000, None, None, None, None, 1_000_050]


@pytest.mark.modbus(6)
def test_a_new_counter_is_believed_once_it_persists_and_the_total_carries_on():
    counter = LifetimeCounter(10)
    shown = [(0, 500_000), (60, 10), (600, 800), (960, 1510), (1020, 1610)]
    assert [counter.take(count, at_s) for at_s, count in shown] == [500_000, None, None, 501_500, 501_600]


@pytest.mark.modbus(17)
@virtual_time
async def test_a_lasting_curtailment_clears_the_timeout_first_and_is_written_once():
    device = Literal(chain(INVERTER, LIMITS))  # model 123 starts at 40054, 0x9c76
    async with site({1: device}) as (network, url):
        roof = network.energy.inverter("roof", "sunspec", url, 1, 10, 1)
        assert ((await polled(roof)).power_kw, roof.reading().limit_kw) == (7.5, None)
        for _ in range(3):
            await roof.curtail(4.259, lapses=False)
        assert device.writes == ["10 9c 7d 00 01 02 00 00", "10 9c 7b 00 01 02 01 a9", "10 9c 7f 00 01 02 00 01"]
        assert roof.reading().limit_kw == pytest.approx(4.25)


@virtual_time
async def test_an_inverter_that_keeps_its_timeout_does_not_confirm_a_lasting_limit():
    device = Literal(chain(INVERTER, LIMITS))
    device.read_only = {40061}
    async with site({1: device}) as (network, url):
        with pytest.raises(NotConfirmed, match="RvrtTms = 60"):
            await network.energy.inverter("roof", "sunspec", url, 1, 10, 1).curtail(4, lapses=False)


@pytest.mark.modbus(20)
@virtual_time
async def test_a_battery_is_charged_and_then_handed_back_as_its_owner_had_it():
    device = Literal(chain(STORAGE, BATTERY))
    found = dict(device.words)
    async with site({1: device}) as (network, url):
        store = network.energy.battery("store", "sunspec", url, 1, 5, 1)
        reading = await polled(store)
        assert (reading.soc, reading.power_kw, store.has_watchdog) == (pytest.approx(0.615), 2.0, True)
        await store.set_power(2.5)
        changed = {at - 40002: word for at, word in device.words.items() if word != found[at]}
        assert changed == {5: 3, 12: 0xEC78, 13: 5000, 15: 30, 17: 1}
        await polled(store)
        await store.hand_back()
        assert device.words == found


@virtual_time
async def test_a_battery_that_drops_its_timeout_is_known_to_have_no_watchdog():
    device = Literal(chain(STORAGE, BATTERY))
    device.read_only = {40017}
    async with site({1: device}) as (network, url):
        store = network.energy.battery("store", "sunspec", url, 1, 5, 1, settings={"battery_positive": "charging"})
        with pytest.raises(NotConfirmed, match="no watchdog"):
            await store.set_power(1)
        assert (await polled(store)).power_kw == -2.0
        assert (store.has_watchdog, device.words[40007]) == (False, 2)


@virtual_time
async def test_models_that_a_firmware_update_moved_are_found_again():
    device = Literal(chain(METER))
    async with site({1: device}) as (network, url):
        grid = meter(network, url)
        await polled(grid)
        device.words = chain(COMMON, METER)
        assert not await grid.poll()
        assert (await polled(grid)).power_kw == 1.8


@virtual_time
async def test_the_installer_is_told_what_is_there_instead_of_a_meter():
    async with site({1: Literal(chain(COMMON, INVERTER)), 2: Literal({0: 1, 1: 2})}) as (network, url):
        assert "no SunSpec model 203 or 213, only 1, 103" in await meter(network, url).diagnose()
        assert "no SunSpec marker" in await meter(network, url, unit=2).diagnose()
        assert "check the unit id" in await meter(network, url, unit=3).diagnose()


@virtual_time
async def test_a_shuffled_chain_is_always_read_and_a_garbled_one_never_crashes_a_driver():
    random, found = Random(7), 0
    for round_ in range(60):
        models = [COMMON, METER, INVERTER, LIMITS, STORAGE, BATTERY, (random.randint(900, 65000), round_, {})]
        random.shuffle(models)
        words = chain(*models, base=random.choice([0, 40000, 50000]))
        garbled = round_ % 4
        telling = [at for at, word in words.items() if word]
        for at in random.sample(telling, 5 * garbled):
            words[at] = random.choice([0, 1, 103, 124, 203, 0x7FFF, 0x8000, 0xFFFE, 0xFFFF, random.getrandbits(16)])
        async with site({1: Literal(words)}) as (network, url):
            grid, roof = meter(network, url), network.energy.inverter("roof", "sunspec", url, 1, 10, 1)
            store = network.energy.battery("store", "sunspec", url, 1, 5, 1)
            works = [await driver.poll() for driver in (grid, roof, store)]
            found += all(works)
            for driver, polls in zip((grid, roof, store), works, strict=True):
                assert polls or await driver.diagnose()
            ends = await asyncio.gather(roof.curtail(1, True), store.set_power(1), return_exceptions=True)
            assert all(end is None or isinstance(end, NotConfirmed) for end in ends)
            if not garbled:
                assert [driver.reading().power_kw for driver in (grid, roof, store)] == [1.8, 7.5, 2.0]
    assert 15 < found < 60


@virtual_time
async def test_a_chain_without_end_is_given_up():
    async with site({1: Literal(chain(*[(7, 0, {})] * 500, METER))}) as (network, url):
        assert "only 7" in await meter(network, url).diagnose()


@pytest.mark.modbus(1)
@virtual_time
async def test_a_battery_that_slept_at_the_first_setpoint_is_steered_once_it_wakes():
    device = Literal(chain((124, 24, STORAGE[2] | {5: 0xFFFF}), BATTERY))
    async with site({1: device}) as (network, url):
        store = network.energy.battery("store", "sunspec", url, 1, 5, 1)
        with pytest.raises(NotConfirmed, match="could not be handed back"):
            await store.set_power(1)
        assert (store.saved_settings, device.writes) == (None, [])
        device.words[40007] = 2
        await store.set_power(1)
        assert (store.saved_settings["StorCtl_Mod"], device.words[40007]) == (2, 3)
