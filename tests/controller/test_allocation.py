import math

from hypothesis import given
from hypothesis import strategies as st

from controller.core.allocation import allocate
from controller.core.bid import Bid
from controller.core.room import Room
from controller.core.site import POLICY_RATE

KW_PER_A = 0.23
L1, L2, L3 = 2, 3, 4


def bid(kwh=10, hours=8, on=(L1,), max_a=32, **settings):
    kw_per_a = KW_PER_A * len(on)
    loads = (*((number, 1.0) for number in on), (POLICY_RATE, kw_per_a))
    return Bid(kwh, hours, max_a, loads, kw_per_a, 6, max_a, **settings)


def shares(bids, limit_a, total_kw=math.inf):
    allocate(bids, Room([math.inf, total_kw, limit_a, limit_a, limit_a], [False] * 5))
    return [each.share_a for each in bids]


def test_equal_cars_share_equally():
    assert shares([bid(), bid()], 40) == [20, 20]


def test_single_phase_cars_on_different_phases_do_not_compete():
    assert shares([bid(on=(L1,)), bid(on=(L2,)), bid(on=(L3,))], 25) == [25, 25, 25]


def test_car_in_a_hurry_gets_its_maximum_and_the_other_the_rest():
    assert shares([bid(), bid(kwh=14, hours=2)], 40) == [8, 32]


def test_everyone_gets_the_minimum_while_no_deadline_is_at_risk():
    assert shares([bid(kwh=10, hours=6), bid(kwh=5, hours=12), bid(kwh=5, hours=14)], 32) == [20, 6, 6]


def test_relaxed_car_waits_when_two_others_need_the_whole_circuit():
    # 2 x 18.4 kWh in 4 h is exactly 40 A, though each car alone could wait for an hour and a half.
    assert shares([bid(kwh=18.4, hours=4), bid(kwh=18.4, hours=4), bid(kwh=5, hours=12)], 40) == [20, 20, 0]


def test_least_laxity_charges_when_the_minimum_does_not_fit_for_all():
    assert shares([bid(kwh=2, hours=9), bid(kwh=2, hours=7), bid(kwh=2, hours=8)], 12) == [0, 6, 6]


def test_priority_outranks_laxity():
    assert shares([bid(kwh=14, hours=2), bid(priority=1)], 40) == [8, 32]


def test_shares_within_the_dead_band_stay_as_they_are():
    assert shares([bid(present_a=19), bid(present_a=21)], 40) == [19, 21]


def test_policy_rate_caps_the_total():
    assert shares([bid(), bid()], 40, total_kw=4.6) == [10, 10]


@st.composite
def sites(draw):
    limits = draw(st.lists(st.floats(0, 120), min_size=3, max_size=9))
    bids = []
    for _ in range(draw(st.integers(1, 12))):
        on = draw(st.lists(st.integers(2, len(limits) + 1), min_size=1, max_size=4, unique=True))
        max_a = draw(st.sampled_from([10, 16, 31.5, 32]))
        settings = {
            "present_a": draw(st.sampled_from([0, 6, 9, 16])),
            "priority": draw(st.integers(0, 1)),
            "must_run": draw(st.booleans()),
            "satisfied": draw(st.booleans()),
            "fallback_a": draw(st.sampled_from([0, 6, 10])),
        }
        bids.append(bid(draw(st.floats(0.1, 80)), draw(st.floats(0, 12)), on, max_a, **settings))
    return limits, draw(st.booleans()), bids


@given(sites())
def test_shares_fit_every_limit_and_leave_no_usable_room(case):
    limits, prepaid, bids = case
    allocate(bids, Room([math.inf, math.inf, *limits], [False, False, *[prepaid] * len(limits)]))

    def fits(share_of, slack=0):
        used = [0.0] * len(limits)
        for each in bids:
            for number, _ in each.loads[:-1]:
                used[number - 2] += max(0, share_of(each) - each.fallback_a * prepaid)
        return all(load <= limit + slack for load, limit in zip(used, limits, strict=True))

    assert fits(lambda each: each.share_a, slack=1e-4)
    for one in bids:
        assert one.share_a == 0 or 6 <= one.share_a <= one.max_a
        if one.share_a < one.max_a:
            more_a = min(one.max_a, max(6, one.share_a + 1))
            assert not fits(lambda each, one=one, more_a=more_a: more_a if each is one else each.share_a)
