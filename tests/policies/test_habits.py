from datetime import timedelta

import pytest

from policies.api import PastVisit
from policies.needs.habits import Habits
from policies.needs.history import Arrival, History
from tests.policies.sites import MONDAY

EIGHT = MONDAY + timedelta(hours=8)


def visits(count, stay_h, energy_kwh, **said):
    return [PastVisit(EIGHT - timedelta(weeks=1 + n), stay_h, energy_kwh, 7, **said) for n in range(count)]


def guess(history, **said):
    return Habits(History(history)).guess(Arrival(EIGHT, **said), default_kwh=20, default_h=6, max_kw=7)


def test_new_site_believes_the_stated_energy_and_plans_for_an_earlier_departure():
    assert guess([], stated_kwh=30, stated_h=10).likely(0, 0) == pytest.approx((30, 8.5))
    assert guess([]).likely(1, 5) == pytest.approx((15, 4.1))


def test_drivers_who_ask_for_twice_what_they_take_are_planned_for_half():
    history = visits(60, 8, 10, stated_kwh=20, stated_h=8)
    assert guess(history, stated_kwh=30, stated_h=8).likely(0, 0) == pytest.approx((15, 8))


def test_punctual_drivers_are_believed_when_they_state_a_longer_stay():
    assert guess(visits(60, 8, 20, stated_kwh=20, stated_h=8), stated_kwh=20, stated_h=12).likely(0, 0)[1] == 12


def test_silent_driver_is_taken_to_be_like_the_other_silent_ones():
    history = visits(60, 3, 6) + visits(60, 9, 30, stated_kwh=30, stated_h=9)
    assert guess(history).likely(0, 0) == pytest.approx((6, 3))


def test_a_drivers_own_visits_outweigh_the_crowd():
    history = visits(200, 9, 10) + visits(6, 2, 25, driver="courier")
    assert guess(history, driver="courier").likely(0, 0) == pytest.approx((25, 2))
    assert guess(history, driver="stranger").likely(0, 0)[0] == pytest.approx(10)


def test_chance_of_an_early_departure_ranks_a_car_as_leaving_before_the_average():
    mixed = guess(visits(30, 2, 10) + visits(30, 10, 10))
    assert 2 < mixed.hedged(0, 0)[1] < 4
    assert mixed.hedged(3, 0)[1] > 5  # it has stayed, so it is one of the others
