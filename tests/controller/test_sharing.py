"""How a site's capacity is shared. Every expected current is worked out by hand."""

from itertools import pairwise
from random import Random

import pytest

from tests.controller.stories import Story
from tests.sites import charger, modbus_charger


def mixed(names, **settings):
    return [
        modbus_charger(name, unit=index, **settings) if index % 2 else charger(name, **settings)
        for index, name in enumerate(names)
    ]


@pytest.mark.ocpp(row=33)
def test_single_phase_cars_on_rotated_chargers_each_get_a_whole_phase():
    wirings = (["L1", "L2", "L3"], ["L2", "L3", "L1"], ["L3", "L1", "L2"])
    story = Story(*(charger(name, phases=phases) for name, phases in zip("ABC", wirings, strict=True)))
    story.plug("ABC", phases=1)
    story.run(30)
    assert story.draws_a == [32, 32, 32]
    assert story.world.longest_excess_s == 0


def test_two_phase_car_leaves_the_third_phase_to_another():
    story = Story(charger("A"), charger("B", phases=["L3"]))
    story.plug("A", phases=2)
    story.plug("B")
    story.run(30)
    assert story.draws_a == [32, 32]


def test_branch_and_main_both_hold():
    garage = {"id": "garage", "parent": "main", "limit_a": 16}
    story = Story(*mixed("AB", circuit="garage"), charger("C"), circuit=[garage])
    story.plug("ABC")
    story.run(30)
    assert sum(story.draws_a[:2]) <= 16
    assert sum(story.draws_a) == 40


def test_dc_charger_gets_what_a_kilowatt_limit_leaves():
    story = Story(charger("A", max_a=16, priority=1), charger("DC", max_kw=50), main={"limit_kw": 40})
    story.plug(["A", "DC"], max_a=100)
    story.run(30)
    assert story.draws_a == [16, 41]  # 11.04 kW and 28.29 kW; one more amp would make 40.02 kW


def test_two_connectors_share_their_chargers_own_limit():
    story = Story(charger("A", connectors=2, limit_a=32), main={"limit_a": 100})
    story.plug(["A-1", "A-2"])
    story.run(30)
    assert sum(story.draws_a) == 32
    assert story.reason("A-1").startswith("shared limit of charger A")


def test_export_is_room_for_cars():
    story = Story(*mixed("AB"), metered=True)
    story.building(-10)
    story.plug("AB")
    story.run(30)
    assert sum(story.draws_a) == 50


@pytest.mark.parametrize("reaction_s", [1, 5])
def test_a_load_step_is_answered_at_once_and_its_end_within_15_s(reaction_s):
    story = Story(*mixed("AB"), metered=True)
    story.plug("AB", reaction_s=reaction_s)
    story.run(60)
    story.building(5, 20, 5)
    story.run(1)
    assert sum(story.offers_a) == 20
    story.run(60)
    story.building(0)
    story.run(15)
    assert sum(story.draws_a) >= 36


@pytest.mark.ocpp(row=26)
def test_newcomer_is_raised_only_after_the_other_has_dropped():
    story = Story(*mixed("AB"))
    story.plug("A", reaction_s=5)
    story.run(60)
    story.plug("B", reaction_s=1)
    story.run(15)
    assert story.world.longest_excess_s == 0
    assert sum(story.draws_a) == 40


@pytest.mark.ocpp(row=32)
def test_what_a_small_car_leaves_is_lent_after_its_offer_is_lowered():
    story = Story(*mixed("AB"))
    story.plug("A", max_a=10)
    story.plug("B")
    assert max(map(sum, story.watch(40))) <= 40
    assert story.offers_a == [12, 28]
    assert story.reason("A") == "car draws less"


def test_car_that_draws_more_than_its_grant_is_counted_at_what_it_draws():
    story = Story(*mixed("AB"))
    story.plug("A", overdraw_a=3)
    story.plug("B")
    story.run(60)
    assert (sum(story.offers_a), sum(story.draws_a)) == (37, 40)


def test_urgent_car_is_full_on_time_while_a_patient_one_waits():
    story = Story(*mixed("AB"), main={"limit_a": 16})
    story.plug("A", wanted_kwh=10)
    story.plug("B", wanted_kwh=10)
    story.run(2)
    story.need("A", 10, 8)
    story.need("B", 10, 1)
    story.run(3598)
    assert story.world.outlets["B"].car.missing_kwh == 0


@pytest.mark.ocpp(row=29)
@pytest.mark.ocpp(row=31)
def test_cars_take_turns_when_6_a_each_does_not_fit():
    story = Story(*mixed("ABCD"), main={"limit_a": 13}, charging={"min_on_s": 300, "max_pauses": 2})
    story.plug("ABCD")
    offers_a = story.watch(4 * 3600)
    for own_a in zip(*offers_a, strict=True):
        switches_s = [at_s for at_s, (before, after) in enumerate(pairwise((0, *own_a))) if bool(before) != bool(after)]
        spells_s = [until_s - from_s for from_s, until_s in pairwise(switches_s)]
        assert switches_s
        assert all(on_s >= 300 for on_s in spells_s[::2])
        assert all(off_s >= 120 for off_s in spells_s[1::2])
        assert len(switches_s[1::2]) <= 2
    assert story.world.longest_excess_s == 0


@pytest.mark.ocpp(row=28)
def test_a_wobbling_building_does_not_wobble_the_cars():
    story, random = Story(*mixed("AB"), metered=True), Random(1)
    story.plug("AB")
    offers_a = []
    for _ in range(600):
        story.building(10 + random.uniform(-0.4, 0.4))
        offers_a += story.watch(1)
    assert sum(before != after for before, after in pairwise(offers_a[60:])) <= 2


@pytest.mark.ocpp(row=28)
def test_write_budget_delays_a_raise_but_never_a_reduction():
    story = Story(charger("A", raise_interval_s=100), metered=True)
    story.plug("A")
    for load_a in (0, 25, 20):
        story.building(load_a)
        story.run(20)
    story.building(10)
    story.run(20)
    assert (story.offers_a, story.reason("A")) == ([20], "raised a moment ago")
    story.building(30)
    story.run(1)
    assert story.offers_a == [10]


def test_sixty_chargers_behind_a_fuse_for_fifteen():
    names = [f"P{number}" for number in range(60)]
    story = Story(*mixed(names, max_a=16), main={"limit_a": 240}, metered=True)
    story.plug(names)
    story.run(120)
    assert sum(story.draws_a) == 240
    assert story.world.longest_excess_s == 0
