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
