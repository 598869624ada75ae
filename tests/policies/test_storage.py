from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from policies.api import Store
from policies.storage.dp import best_plan
from policies.storage.elasticities import Elasticities
from policies.storage.horizon import Horizon
from policies.storage.one_shot import one_shot_plan


def station(cost, **more):
    """It sells 100 - p in each period."""
    periods, one = len(cost), np.ones(1)
    demand = np.full((periods, 1), 100.0), np.ones((periods, 1, 1))
    return Horizon(*demand, 0 * one, 100 * one, 1000 * one, np.array(cost, float), np.zeros(periods), 1000, **more)


@pytest.mark.parametrize("plan_for", [best_plan, one_shot_plan])
def test_without_a_store_the_price_is_halfway_between_cost_and_choke(plan_for):
    assert plan_for(station([20, 60, -10])).prices[:, 0] == pytest.approx([60, 80, 45], abs=0.5)


@pytest.mark.parametrize("plan_for", [best_plan, one_shot_plan])
def test_store_carries_cheap_energy_into_the_dear_period(plan_for):
    horizon = station([20, 60], store=Store(100, 0, 100, 1))
    plan = plan_for(horizon)
    assert horizon.profit(plan) == pytest.approx(80 * (60 - 20), rel=0.005)
    assert plan.bought == pytest.approx([80, 0], abs=3)


def test_greedy_stores_nothing_and_a_lossy_store_rests_when_the_spread_is_small():
    assert best_plan(station([20, 60], store=Store(100, 0, 100, 1)), greedy=True).stored[0] == 0
    assert best_plan(station([50, 60], store=Store(100, 0, 100, 0.9))).stored[0] == 0  # 50 / 0.81 is above 60


@settings(max_examples=15)
@given(st.integers(0, 10**6))
def test_dynamic_programme_equals_the_one_shot_programme(seed):
    random = np.random.default_rng(seed)
    store = Store(80, random.uniform(0, 80), 30, random.uniform(0.85, 1), 1.0)
    horizon = station(random.uniform(5, 70, 8), store=store, evenness=0.05, usual_purchase=30, kept_worth=5)
    horizon = replace(horizon, renewable=random.uniform(0, 30, 8))
    assert horizon.utility(best_plan(horizon)) == pytest.approx(horizon.utility(one_shot_plan(horizon)), rel=0.005)


def test_slopes_are_learned_though_busy_hours_are_dear():
    random, model, slopes = np.random.default_rng(0), Elasticities([0.5, 0.5]), np.array([[1.5, -0.4], [-0.4, 1.0]])
    for hour in range(24 * 60):
        level, usual = (3.0, 1.3) if 8 <= hour % 24 < 16 else (1.0, 0.9)
        change = random.uniform(-0.15, 0.15, 2)
        model.note(hour % 24, usual + change, level * (1 - slopes @ change) + random.normal(0, 0.05, 2))
    assert model.slopes() == pytest.approx(slopes, abs=0.15)


def test_prices_that_stand_still_teach_nothing_and_wind_nothing_up():
    random, model = np.random.default_rng(0), Elasticities([1.0])
    for hour in range(24 * 200):
        model.note(hour % 24, np.ones(1), random.uniform(5, 15, 1))
    model.note(0, np.array([1.01]), np.array([20.0]))
    assert model.slopes()[0, 0] == pytest.approx(1, abs=0.05)


@settings(max_examples=20)
@given(st.integers(0, 10**6))
def test_revenue_is_concave_whatever_was_seen(seed):
    random, model = np.random.default_rng(seed), Elasticities([1.0] * 3)
    for hour in range(100):
        prices = random.uniform(0.5, 2, 3)
        model.note(hour % 4, prices, prices[::-1] * random.uniform(0, 50, 3))
    assert np.linalg.eigvalsh(model.demand([0, 1], random.uniform(0.3, 0.9, 3))[1]).min() > 0
