from dataclasses import replace
from datetime import timedelta

import pytest

from policies.api import Need, PastVisit, Supply
from policies.planner import Planner
from tests.policies.sites import MONDAY, situation

ONE_LIMIT = ((0, 1.0),)
DEAR_FOR_TWO_HOURS = (0.40,) * 8 + (0.10,) * 88
SUPPLY = Supply(limits=(100,), usual_loads=ONE_LIMIT, week_per_kwh=(0.1,) * 672, week_other_kw=(0.0,) * 672)


def total_kw(*needs, supply=SUPPLY, **changes):
    cars = tuple(Need(*need, ONE_LIMIT) for need in needs)
    return Planner().advise(situation(needs=cars, supply=supply, **changes)).total_kw


def test_car_with_time_waits_for_cheaper_hours():
    assert total_kw((20, 8, 10), tariff_per_kwh=DEAR_FOR_TWO_HOURS) == 0


def test_car_without_time_charges_whatever_the_price():
    assert total_kw((20, 2, 10), (20, 8, 10), tariff_per_kwh=DEAR_FOR_TWO_HOURS) == pytest.approx(10)


def test_nothing_is_held_back_when_waiting_saves_nothing():
    assert total_kw((20, 8, 10)) >= 10


def test_demand_charge_spreads_a_stay_and_a_paid_peak_is_used():
    supply = replace(SUPPLY, demand_per_kw=15)
    assert total_kw((40, 8, 20), supply=supply) == pytest.approx(5)
    assert total_kw((40, 8, 20), supply=replace(supply, paid_peak_kw=12)) == pytest.approx(12)
    assert total_kw((40, 8, 20), supply=replace(supply, paid_peak_kw=12, other_kw=4)) == pytest.approx(8)


def busy_days(hour):
    """Ten cars a day that each need 10 kW for all of their four hours."""
    return tuple(
        PastVisit(MONDAY - timedelta(days=days, hours=-hour), 4, 40, 10) for days in range(14, 0, -1) for _ in range(10)
    )


def test_peak_that_the_history_says_will_be_paid_anyway_is_used_from_the_first_day():
    supply = replace(SUPPLY, demand_per_kw=15)
    assert total_kw((40, 8, 20), supply=supply, history=busy_days(12)) == pytest.approx(100)


def test_car_does_not_wait_for_cheap_hours_that_expected_cars_will_fill():
    assert total_kw((20, 6, 10), tariff_per_kwh=DEAR_FOR_TWO_HOURS, history=busy_days(2)) == pytest.approx(10)
