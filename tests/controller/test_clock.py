import asyncio
from datetime import UTC, datetime, timedelta

import pytest

from controller.core.controller import Controller
from controller.core.memory import Memory
from drivers.api import ChargerReading, Started, Status, Stopped
from simulator.car import Car
from tests.controller.rig import rig
from tests.controller.test_sessions import at, bills, make, plug, start
from tests.sites import NOON, modbus_charger, site
from tests.support import virtual_time

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


@pytest.mark.parametrize("jump", [timedelta(hours=3), timedelta(hours=-3), timedelta(days=-900), EPOCH - NOON])
@virtual_time
async def test_jump_changes_neither_the_bill_nor_the_safety_of_the_circuit(tmp_path, jump):
    async with rig(tmp_path, pricing={"per_minute": 0.1}) as site:
        async with site.daemon():
            for outlet in site.outlets.values():
                outlet.plug(Car(50))
            await asyncio.sleep(100)
            site.gateway_clock.error = jump
            await asyncio.sleep(200)
            assert "the clock" in await site.alarms("clock")
            assert sum(site.draws_a) == 40
            site.outlets["A"].plug(None)
            await asyncio.sleep(20)
        await asyncio.sleep(130)
        assert (site.draws_a, site.peak_a) == ([0, 6], 40)
        [bill] = [session for session in site.ledger if session.ended_at]
        assert 298 <= bill.billed_s <= 301
        assert bill.review == ("the gateway's clock was wrong",)


@virtual_time
async def test_gateway_that_boots_in_1970_goes_on_from_its_last_time_and_bills_once(tmp_path):
    async with rig(tmp_path, names="A", pricing={"per_minute": 0.1}) as site:
        async with site.daemon_until_killed():
            site.outlets["A"].plug(Car(1))
            await asyncio.sleep(20)
        site.gateway_clock.error = EPOCH - NOON
        async with site.daemon():
            await asyncio.sleep(60)
            assert "not set" in await site.alarms("clock")
            assert (site.draws_a, (await site.state())["at"][:15]) == ([32], "2030-05-01T12:0")
            site.gateway_clock.error = timedelta(0)
            await asyncio.sleep(920)
            assert not await site.alarms("clock")
            site.outlets["A"].plug(None)
            await asyncio.sleep(2)
        [bill] = site.ledger
        assert bill.energy_wh in (999, 1000)
        assert 980 <= bill.billed_s <= 1006  # the time between the last write and the restart is free


def test_deadline_stays_as_far_away_as_it_was():
    controller = make()
    session = start(controller)
    controller.state_need("CP1", 10, at(120), NOON)
    now = controller.tell_time(at(30) + timedelta(days=7), 30 * 60)
    assert controller.believed(controller.book.open[session.connector]) == (10, now + timedelta(minutes=90))


def test_posted_price_holds_after_a_jump_back():
    controller = make(pricing={"policy": "sarsa"})
    controller.prices.post(controller.config.pricing.ceiling, at(15))
    now = controller.tell_time(at(-600), 20 * 60)
    assert controller.book.start(Started("CP1", 1, now, 0, None), now).price_per_kwh == 1


def test_session_begun_on_an_unset_clock_is_not_billed_for_the_years_until_it_is_set():
    config = site(pricing={"per_minute": 0.1})
    first = Controller(config, Memory(), EPOCH, 0.0)
    first.book.start(Started("CP1", 1, EPOCH, 0, None), first.clock.now)
    first.tell_time(EPOCH + timedelta(minutes=10), 600.0)
    second = Controller(config, first.memory(), NOON, 0.0)
    second.book.stop(Stopped("CP1", second.book.open["CP1"].transaction, at(5), 3000), at(5))
    assert bills(second)[0].billed_s == 15 * 60


def test_modbus_energy_of_an_outage_is_billed_though_the_clock_does_not_show_its_length():
    before = make(modbus_charger("A"))
    plug(before, 0, Status.VACANT, 500)
    after = Controller(before.config, before.memory(), EPOCH, 0.0)
    after.step({"A": ChargerReading(1.0, True, Status.VACANT, energy_wh=30_500)}, {}, EPOCH, 1.0)
    assert [bill.energy_wh for bill in bills(after)] == [30_000]
