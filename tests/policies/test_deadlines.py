from collections.abc import Sequence
from itertools import pairwise

import highspy
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from policies.api import Need
from policies.deadlines import least_total_kw

seeded = settings(max_examples=150, derandomize=True, deadline=None, database=None)


@st.composite
def cars(draw: st.DrawFn, most_percent: int = 100) -> Need:
    """A car that needs some percentage of what it could take before it leaves."""
    hours_left = draw(st.integers(1, 600)) / 97
    max_kw = draw(st.sampled_from([1.4, 3.7, 6.656, 11.0, 22.0]))
    return Need(max_kw * hours_left * draw(st.integers(1, most_percent)) / 100, hours_left, max_kw)


def least_by_linear_programme(
    needs: Sequence[Need], limit_kw: float, slot_h: float, reserve_kw: float = 0
) -> float | None:
    """Schedule every car in every stretch between departures, with as little as possible in the first slot."""
    solver = highspy.Highs()  # type: ignore[no-untyped-call]
    solver.silent()
    stretches = list(pairwise(sorted({0.0, slot_h, *(need.hours_left for need in needs)})))
    energy = [
        [
            solver.addVariable(0, need.max_kw * (end - start) * (end <= need.hours_left), obj=float(end <= slot_h))
            for start, end in stretches
        ]
        for need in needs
    ]
    for need, of_car in zip(needs, energy, strict=True):
        solver.addConstr(solver.qsum(of_car) == need.remaining_kwh)
    for (start, end), of_stretch in zip(stretches, zip(*energy, strict=True), strict=True):
        solver.addConstr(solver.qsum(of_stretch) <= (limit_kw - reserve_kw * (end > slot_h)) * (end - start))
    solver.run()
    if solver.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        return None
    return float(solver.getObjectiveValue()) / slot_h


@seeded
@given(st.lists(cars(), min_size=1, max_size=6), st.integers(50, 130), st.sampled_from([1 / 60, 0.25, 1.0]))
def test_least_total_is_what_a_linear_programme_finds(needs: list[Need], percent: int, slot_h: float) -> None:
    # A limit near the cars' mean rates is where sharing it matters.
    limit_kw = sum(need.remaining_kwh / need.hours_left for need in needs) * percent / 100
    expected_kw = least_by_linear_programme(needs, limit_kw, slot_h)
    least_kw = least_total_kw(needs, limit_kw, slot_h)
    if expected_kw is None:
        assert 0 <= least_kw <= limit_kw
    else:
        assert least_kw == pytest.approx(expected_kw, abs=1e-4)


def test_car_without_laxity_charges_although_the_paper_lets_it_wait() -> None:
    needs = [Need(3, 3, 1), Need(1, 3, 1)]
    papers_bound_kw = (3 + 1) - 2 * 2  # (9a): both needs, less two more slots at the limit
    assert papers_bound_kw == 0
    assert least_by_linear_programme(needs, 2, 1) == pytest.approx(1)
    assert least_total_kw(needs, 2, 1) == pytest.approx(1)


def test_overdue_car_is_owed_its_full_rate_and_no_more() -> None:
    assert least_total_kw([Need(30, -2, 7)], 100, 0.25) == pytest.approx(7)


def test_hopeless_site_is_asked_only_for_its_limit() -> None:
    assert least_total_kw([Need(20, 1, 22)] * 3, 30, 0.25) == 30


def test_nothing_is_due_from_full_cars_or_dead_chargers() -> None:
    needs = [Need(0, 1, 7), Need(5, 1, 0)]
    assert least_total_kw(needs, 10, 0.25) == 0


def test_limit_eaten_up_by_room_for_later_cars_asks_for_nothing() -> None:
    assert least_total_kw([Need(5, 1, 7)], -3, 0.25) == 0


@seeded
@given(st.lists(cars(60), min_size=1, max_size=6), st.integers(1, 50))
def test_room_left_for_cars_to_come_is_what_a_linear_programme_finds(needs: list[Need], percent: int) -> None:
    limit_kw = 1.3 * sum(need.remaining_kwh / need.hours_left for need in needs)
    reserve_kw = limit_kw * percent / 100
    expected_kw = least_by_linear_programme(needs, limit_kw, 0.25, reserve_kw)
    found_kw = least_total_kw(needs, limit_kw, 0.25, reserve_kw)
    assert least_total_kw(needs, limit_kw, 0.25) <= found_kw <= limit_kw
    if expected_kw is not None:
        assert found_kw == pytest.approx(expected_kw, abs=1e-5)
