"""A meter's reading is older than the cycle that uses it."""

from random import Random

from controller.core.troubles import device_alarms
from simulator.direct.devices import MeterFault
from tests.controller.stories import Story
from tests.sites import modbus_charger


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
    meter = story.meters["grid"]
    read, readings = meter.reading, [None]
    meter.reading = lambda now_s: (readings.append(read(now_s)), readings.pop(0))[1]  # one cycle late
    story.plug("ABC")
    story.run(60)
    story.building(26)
    assert min(map(min, story.watch(30))) >= 6
    assert story.offers_a == [8, 8, 8]
