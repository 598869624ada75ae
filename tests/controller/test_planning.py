import asyncio
from datetime import timedelta

import pytest

from controller.core.utility_meter import LoadRecord, UtilityMeter
from simulator.car import Car
from tests.controller.rig import rig
from tests.sites import NOON
from tests.support import virtual_time

DEAR_UNTIL_THREE = {"energy_per_kwh": 0.1, "period": [{"energy_per_kwh": 0.5, "start": "12:00", "end": "15:00"}]}


def test_peak_is_the_highest_quarter_of_an_hour_and_starts_again_each_month():
    meter = UtilityMeter(LoadRecord())
    for minute in range(31):
        meter.observe(NOON + timedelta(minutes=minute), 90 if 10 <= minute < 20 else 0, other_kw=6)
    assert meter.record.peak_kw == pytest.approx(36)  # five minutes of 90 kW in each quarter, and the building
    meter.observe(NOON + timedelta(days=31), 0, 0)
    assert meter.record.peak_kw == 0


@virtual_time
async def test_planner_lets_a_car_wait_until_its_driver_says_that_it_cannot(tmp_path):
    sections = {"charging": {"policy": "planner"}, "tariff": DEAR_UNTIL_THREE, "control": {"slot_s": 10}}
    async with rig(tmp_path, names="A", failsafe_a=0, **sections) as site, site.daemon():
        site.outlets["A"].plug(Car(50))
        await asyncio.sleep(800)
        assert site.draws_a == [0]
        assert "cheaper" in (await site.state())["connectors"][0]["reason"]
        await site.command("need", connector="A", energy_kwh=16, departure="2030-05-01T15:00")
        await asyncio.sleep(150)
        assert site.draws_a == [32]
