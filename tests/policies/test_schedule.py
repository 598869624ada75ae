import numpy as np
import pytest

from policies.planner.schedule import DemandCharge, Job, Periods, cheapest_schedule

ON_ONE_LIMIT = ((0, 1.0),)


def plan(jobs, prices, limit_kw=100.0, per_kw=0.0, other_kw=None, feed_in=0.0, **demand):
    hours = np.arange(len(prices))
    periods = Periods(np.arange(len(prices) + 1.0), np.array(prices), np.array(other_kw or 0.0 * hours), feed_in)
    return cheapest_schedule(jobs, periods, [limit_kw], DemandCharge(per_kw, hours, 0 * hours, **demand), 100.0)


def test_car_takes_the_cheapest_hours_of_its_stay():
    schedule = plan([Job(0, 3, 15, 10, ON_ONE_LIMIT)], [0.3, 0.1, 0.2, 0.0])
    assert schedule.total_kw == pytest.approx([0, 10, 5, 0])


def test_limit_pushes_the_car_that_can_wait_into_the_dear_hour():
    schedule = plan([Job(0, 1, 10, 10, ON_ONE_LIMIT), Job(0, 2, 10, 10, ON_ONE_LIMIT)], [0.1, 0.5], limit_kw=12)
    assert schedule.total_kw == pytest.approx([12, 8])


def test_demand_charge_flattens_the_load_but_not_below_the_peak_already_paid():
    car, prices = [Job(0, 3, 12, 12, ON_ONE_LIMIT)], [0.1, 0.2, 0.3]
    assert plan(car, prices, per_kw=10).total_kw == pytest.approx([4, 4, 4])
    assert plan(car, prices, per_kw=10, paid_kw=7).total_kw == pytest.approx([7, 5, 0])


def test_sun_that_would_be_fed_in_cheaply_goes_into_the_car():
    schedule = plan([Job(0, 2, 8, 10, ON_ONE_LIMIT)], [0.2, 0.3], other_kw=[0, -5], feed_in=0.05)
    assert schedule.total_kw == pytest.approx([3, 5])


def test_car_that_comes_within_a_period_has_only_the_rest_of_it():
    assert plan([Job(0.5, 2, 20, 10, ON_ONE_LIMIT)], [0.1, 0.1]).total_kw == pytest.approx([5, 10])
