"""What happens to the currents when something fails."""

from random import Random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from controller.core.troubles import device_alarms
from simulator.bench.random_site import random_site
from simulator.car import Car
from simulator.direct.devices import MeterFault
from simulator.direct.site import DirectSite
from tests.controller.stories import Story
from tests.controller.test_sharing import mixed
from tests.sites import NOON, charger


def test_idle_connector_keeps_its_failsafe_reserved_and_one_of_zero_costs_nothing():
    story = Story(charger("A"), charger("B", failsafe_a=6), charger("C"), main={"limit_a": 32})
    story.plug("A")
    story.run(20)
    assert story.draws_a == [26, 0, 0]


def test_dead_daemon_leaves_a_site_that_fits_whoever_comes():
    story = Story(*mixed("ABCD", failsafe_a=6), main={"limit_a": 32})
    story.plug("A")
    story.run(30)
    story.kill_daemon()
    story.plug("BCD")
    story.run(130)
    assert story.draws_a == [6, 6, 6, 6]
    assert story.world.longest_excess_s == 0


@pytest.mark.parametrize("metered", [False, True])
def test_restart_interrupts_no_car(metered):
    story = Story(*mixed("AB"), metered=metered)
    story.plug("AB")
    story.run(60)
    story.kill_daemon()
    story.run(3)
    story.start_daemon()
    assert min(map(min, story.watch(60))) >= 15
    assert story.world.longest_excess_s == 0


def test_silent_charger_keeps_its_share_reserved_until_its_grant_has_lapsed():
    story = Story(*mixed("AB", failsafe_a=6))
    story.plug("A")
    story.run(30)
    story.chargers["A"].cut_link()
    story.plug("B")
    story.run(60)
    assert story.draws_a == [32, 8]
    story.run(120)
    assert story.draws_a == [6, 32]
    assert story.world.longest_excess_s == 0


@pytest.mark.ocpp(row=27)
def test_charger_that_drops_its_limit_offline_is_budgeted_at_its_maximum():
    story = Story(charger("A", max_a=16, drops_limit_offline=True), charger("B"))
    story.plug("B")
    story.run(30)
    assert story.draws_a == [0, 24]


@pytest.mark.ocpp(row=26)
def test_others_make_room_for_a_charger_that_ignores_its_limit():
    story = Story(*mixed("AB", failsafe_a=6), main={"limit_a": 35})
    story.plug("AB")
    story.run(30)
    story.chargers["A"].ignores_limits = True
    story.world.outlets["A"].limit(32, 1000)
    story.run(60)
    assert story.draws_a == [32, 0]


@pytest.mark.parametrize("fault", MeterFault)
def test_bad_meter_never_raises_and_brings_the_failsafe_within_15_s(fault):
    story = Story(*mixed("AB", failsafe_a=6), metered=True, noise=Random(1))
    story.building(15)
    story.plug("AB")
    story.run(90)
    before_a = story.offers_a
    story.meters["grid"].fault = fault
    story.building(0)
    for offers_a in story.watch(15):
        assert all(now_a <= then_a for now_a, then_a in zip(offers_a, before_a, strict=True))
    assert story.offers_a == [6, 6]
    assert [alarm.kind for alarm in device_alarms(story.controller.cycle)] == ["meter"]
    story.meters["grid"].fault = None
    story.run(90)
    assert sum(story.draws_a) >= 39


def test_lost_meter_does_not_wake_a_paused_car():
    story = Story(*mixed("AB", failsafe_a=6), metered=True)
    story.building(33)
    story.plug("AB")
    story.run(30)
    story.meters["grid"].fault = MeterFault.SILENT
    story.run(200)
    assert sorted(story.offers_a) == [0, 6]


def settled_site(seed):
    random = Random(seed)
    site = DirectSite(random_site(random).model_copy(update={"battery": ()}), NOON)  # test_plant has its cover
    site.run(2)
    for name, outlet in site.world.outlets.items():
        if random.random() < 0.8:
            phases = 3 if site.chargers[name].connector.is_dc else random.randint(1, 3)
            outlet.plug(Car(500, phases, max_a=100, min_a=1, reaction_s=random.randint(1, 5)))
        site.run(random.randint(0, 4))
    return site


def fits(site, raised=None, by_a=0):
    """Whether every limit holds with each connector at its grant or its failsafe, whichever is more."""
    world, others_a = site.world, {c.id: 0 if c.meter else c.other_load_a for c in site.config.circuit}
    for feeder in world.feeders:
        currents_a = [0.0] * 3
        for outlet in (outlet for each in world.feeders if feeder.feeds(each) for outlet in each.outlets):
            connector = site.chargers[outlet.id].connector
            lapsed_a = connector.max_a if connector.drops_limit_offline else connector.failsafe_a
            used = outlet.phases[: outlet.live_phases]
            for phase in outlet.phases:
                currents_a[phase] += max(lapsed_a, (outlet.offer_a + by_a * (outlet is raised)) * (phase in used))
        currents_a = [current_a + (others_a.get(feeder.id, 0) if raised else 0) for current_a in currents_a]
        if max(currents_a) > feeder.limit_a + 1e-6 or sum(currents_a) * 0.23 > feeder.limit_kw + 1e-6:
            return False
    return True


@settings(max_examples=60)
@given(st.integers(0, 10**6))
def test_grants_never_exceed_a_limit_in_whatever_order_they_lapse(seed):
    site = settled_site(seed)
    for _ in range(40):
        site.run(1)
        assert fits(site)
    assert site.world.longest_excess_s == 0


@settings(max_examples=60)
@given(st.integers(0, 10**6))
def test_no_usable_capacity_is_left_idle(seed):
    site = settled_site(seed)
    site.run(180)
    for name, outlet in site.world.outlets.items():
        connector, car = site.chargers[name].connector, site.controller.cycle.outlets[name].car
        if car and outlet.offer_a + 1 <= outlet.max_a and not car.must_rest(site.world.now_s):
            # A car that has never run may turn out to use every phase.
            outlet.car.phases = len(car.phases)
            assert not fits(site, outlet, 1 if outlet.offer_a else connector.min_a), name


def test_session_whose_stop_was_lost_gives_its_share_back():
    story = Story(charger("A"), charger("B"), main={"limit_a": 32})
    story.plug("A")
    story.run(30)
    story.world.outlets["A"].watchers.clear()  # after a power cut it knows of no transaction
    story.chargers["A"].limit = lambda grant, now_s: setattr(story.chargers["A"], "_confirmation", None)
    story.unplug("A")
    story.plug("B")
    story.run(180)
    assert story.draws_a == [0, 32]
    assert story.world.longest_excess_s == 0
