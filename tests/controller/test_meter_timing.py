"""A meter's reading is older than the cycle that uses it."""

import math
from random import Random

import pytest

from controller.core.outlet import Outlet
from controller.core.site import Site
from controller.core.troubles import device_alarms
from drivers.api import ChargerReading, Confirmation, Measurement, Status
from simulator.direct.devices import MeterFault
from tests.controller.stories import Story
from tests.sites import charger, modbus_charger, site


def read_one_cycle_late(meter):
    read, readings = meter.reading, [None]
    meter.reading = lambda now_s: (readings.append(read(now_s)), readings.pop(0))[1]


def test_frozen_meter_is_given_up_ten_seconds_after_it_last_moved():
    story = Story(modbus_charger("A", failsafe_a=6), metered=True, noise=Random(1))
    story.plug("A")
    story.run(90)
    story.meters["grid"].fault = MeterFault.FROZEN
    story.run(11)
    assert story.offers_a == [6]
    assert [alarm.subject for alarm in device_alarms(story.controller.cycle)] == ["grid"]


def test_cars_that_gave_way_after_the_meter_was_read_do_not_pass_for_the_building():
    chargers = [modbus_charger(name, unit, failsafe_a=6) for unit, name in enumerate("ABC", start=1)]
    story = Story(*chargers, metered=True, main={"limit_a": 50, "other_load_a": 32})
    read_one_cycle_late(story.meters["grid"])
    story.plug("ABC")
    story.run(60)
    story.building(26)
    assert min(map(min, story.watch(30))) >= 6
    assert story.offers_a == [8, 8, 8]


def highest_charging_a(random, building_a):
    """Cars arrive beside a steady building, whose one-second spikes make them give way and come back."""
    chargers = [
        charger(name, failsafe_a=6) if random.random() < 0.7 else modbus_charger(name, unit, failsafe_a=6)
        for unit, name in enumerate("ABC", start=1)
    ]
    story = Story(*chargers, metered=True, main={"limit_a": 50, "other_load_a": 20})
    if random.random() < 0.5:
        read_one_cycle_late(story.meters["grid"])
    arrivals_s = {name: random.randint(8, 20) for name in "ABC"}
    spikes_s = random.sample(range(10, 40), 3)
    highest_a = 0
    for second in range(60):
        story.plug([name for name in "ABC" if arrivals_s[name] == second], reaction_s=random.randint(1, 5))
        story.building(building_a + 3 * (second in spikes_s))
        story.run(1)
        highest_a = max(highest_a, sum(story.draws_a))
    return highest_a


@pytest.mark.parametrize("spot_checks", [True, False])
def test_readings_of_different_ages_never_give_the_cars_the_buildings_share(spot_checks, monkeypatch):
    if not spot_checks:
        monkeypatch.setattr("simulator.direct.devices.QUICK_CAR_S", math.inf)
        monkeypatch.setattr("simulator.direct.devices.SLOWEST_CAR_S", math.inf)
    assert max(highest_charging_a(Random(seed), building_a=8) for seed in range(40)) == 50 - 8


def test_second_load_step_is_answered_at_once_if_the_meter_has_shown_the_cars_giving_way(monkeypatch):
    monkeypatch.setattr("simulator.direct.devices.QUICK_CAR_S", math.inf)
    story = Story(charger("A"), charger("B"), metered=True, main={"limit_a": 50, "other_load_a": 30})
    story.plug("AB", reaction_s=1)
    story.run(60)
    story.building(20)
    story.run(2)
    assert story.draws_a == [15, 15]
    story.building(26)
    story.run(1)
    assert story.offers_a == [12, 12]


def test_load_step_that_hid_behind_an_unused_offer_is_not_forgotten_once_the_cars_have_given_way():
    story = Story(charger("A"), charger("B"), metered=True, main={"limit_a": 50, "other_load_a": 30})
    story.plug("A", reaction_s=1)
    story.run(60)
    story.plug("B", reaction_s=1, max_a=10)  # it is offered 25 A
    story.run(9)
    story.building(20)
    story.run(3)
    assert max(map(sum, story.watch(12))) <= 30


@pytest.mark.parametrize(("measured_s", "exposure_a"), [(4, 32), (6, 15)])
def test_raises_in_a_row_do_not_keep_a_grant_from_before_a_restart_reserved(measured_s, exposure_a):
    config = site(charger("A", failsafe_a=6))
    outlet, held = Outlet(Site(config).connectors["A"], config, 6, 0.0), None
    for now_s in range(measured_s + 1):
        measurement = Measurement(now_s, (6, 6, 6), None) if now_s == measured_s else None
        outlet.observe(ChargerReading(now_s, True, Status.CHARGING, measurement, 0, held, 6), "1", now_s)
        if grant := outlet.command(9 if now_s < 2 else 15):
            held = Confirmation(grant, now_s, now_s + 120)
    assert outlet.exposure_a == exposure_a
