import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from controller.core.bid import Bid
from controller.core.crunch import crunches_h


def car(kwh, hours, max_kw, on=(0,)):
    return Bid(kwh, hours, max_kw, tuple((number, 1.0) for number in on), kw_per_a=1, min_a=0, max_a=max_kw)


def test_relaxed_car_is_in_no_crunch():
    assert crunches_h([car(7, 5, 7)], [10]) == [0]


def test_crunch_lasts_until_the_limit_has_caught_up():
    # 20 kWh are due within the hour; 10 kW starting half an hour late has supplied them after 2.5 h.
    assert crunches_h([car(10, 1, 10), car(10, 1, 10), car(5, 9, 10)], [10]) == pytest.approx([2.5])


def test_without_power_every_car_competes_and_without_a_limit_none():
    assert crunches_h([car(7, 5, 7, on=(0, 1)), car(7, 1, 7, on=(1,))], [0, math.inf]) == [math.inf, 0]


wiring = st.sampled_from([(0,), (1,), (0, 1)])
cars = st.builds(car, st.floats(0.1, 60), st.floats(0, 10), st.sampled_from([3.7, 7.4, 11, 22]), wiring)


@settings(max_examples=150, derandomize=True, deadline=None, database=None)
@given(st.lists(cars, max_size=8), st.tuples(st.integers(1, 60), st.integers(1, 60)), st.sampled_from([0, 0.25, 1]))
def test_crunch_is_the_last_moment_of_shortage(bids, limits_kw, margin_h):
    def short_kwh(number, at_h):
        users = [(b, max(0, b.hours_left - b.remaining_kwh / b.top_a)) for b in bids if (number, 1.0) in b.loads]
        due_kwh = sum(min(b.remaining_kwh, b.top_a * max(0, at_h - start_h)) for b, start_h in users)
        return min(due_kwh, due_kwh - limits_kw[number] * (at_h - margin_h))

    for number, until_h in enumerate(crunches_h(bids, limits_kw, margin_h)):
        assert short_kwh(number, until_h) == pytest.approx(0, abs=1e-6)
        assert all(short_kwh(number, until_h + step / 10) < 1e-6 for step in range(100))
