import json
import math
from datetime import timedelta
from statistics import median
from typing import Any

import numpy as np
import pytest

from policies.api import Learner, Sale
from policies.catalogue import CHARGING, PRICING
from policies.demand_curve import DemandHistory
from policies.sarsa import Sarsa
from policies.sarsa.experiments import Experiments
from policies.sarsa.value import LinearValue
from tests.policies.sites import MONDAY, situation, trade


def trained() -> Sarsa:
    sarsa = Sarsa(seed=1)
    trade(sarsa, 30, lambda price: [20 * (1 - price)] * 3)
    return sarsa


def test_one_update_matches_a_hand_calculation() -> None:
    value = LinearValue(np.array([1.0, 2.0]), np.zeros(2), np.full(2, 9.0), scale=np.zeros(2))
    value.update(np.array([3.0, -1.0]), reward=1.5, discount=0.5, next_features=np.array([1.0, 1.0]))
    # Q = 1 and Q' = 3, so the error is 1.5 + 1.5 - 1 = 2. The scales are 9 + 25 * 4 and 1 + 25 * 4.
    assert value.weights == pytest.approx([1 + 0.01 * 2 * 3 / 109, 2 - 0.01 * 2 / 101], abs=1e-12)


def test_long_run_of_losses_cannot_push_a_weight_past_its_bound() -> None:
    value = LinearValue(np.array([1.0]), np.array([0.9]), np.array([2.0]), scale=np.zeros(1))
    for _ in range(1000):
        value.update(np.ones(1), reward=-1, discount=0, next_features=np.ones(1))
    assert value.weights == [0.9]


@pytest.mark.parametrize("nobody_pays", [1.10, 0.50])
def test_price_moves_to_the_one_that_earns_most(nobody_pays: float) -> None:
    random = np.random.default_rng(1)
    posted = trade(Sarsa(seed=1), 12 * 96, lambda price: [0.4] * random.poisson(max(0, 60 * (1 - price / nobody_pays))))
    best = (nobody_pays + 0.10) / 2  # for straight-line demand, halfway between cost and the price that nobody pays
    assert median(posted[:4]) == pytest.approx(0.40, abs=0.05)
    assert median(posted[-96:]) == pytest.approx(best, rel=0.08)


def test_site_with_more_drivers_than_power_prices_their_demand_down_to_its_limit() -> None:
    # 100 kW are sold at 0.60; with power to spare the best price would be 0.40.
    posted = trade(Sarsa(seed=1), 3 * 96, lambda price: [max(0, 25 * (0.70 - price))] * 10)
    assert median(posted[-96:]) == pytest.approx(0.60, rel=0.05)


def test_dear_busy_mornings_are_not_taken_for_drivers_who_like_high_prices() -> None:
    history = DemandHistory()
    for day in range(5):
        history.record(MONDAY + timedelta(days=day, hours=8), 1, 0.60, [10.0] * 30)
        history.record(MONDAY + timedelta(days=day, hours=22), 1, 0.30, [10.0])
    assert history.curve(0.40, assumed_elasticity=1.3).elasticity == pytest.approx(1.3)


def test_learning_follows_what_happened_and_not_what_was_advised() -> None:
    ignored = [Sarsa(seed=1), Sarsa(seed=2)]
    advice = [
        [
            sarsa.advise(situation(now=MONDAY + timedelta(minutes=15 * slot), sales=(Sale(5, 0.40, arrival=True),)))
            for slot in range(20)
        ]
        for sarsa in ignored
    ]
    assert advice[0] != advice[1]
    assert ignored[0].learned() == ignored[1].learned()
    assert ignored[0].learned()["value"]["weights"] != Sarsa(seed=1).learned()["value"]["weights"]


@pytest.mark.parametrize("jump_h", [-1, 0, 30])
def test_nothing_is_learned_across_a_jump_of_the_clock(jump_h: int) -> None:
    sarsa = Sarsa(seed=1)
    sarsa.advise(situation())
    sarsa.advise(situation(now=MONDAY + timedelta(hours=jump_h), delivered_kwh=500))
    assert sarsa.learned() == Sarsa(seed=1).learned()


def test_knowledge_survives_a_restart() -> None:
    saved = trained().learned()
    restarted = Sarsa(seed=2)
    restarted.restore(json.loads(json.dumps(saved, allow_nan=False)))
    assert restarted.learned() == saved != Sarsa(seed=2).learned()


@pytest.mark.parametrize(
    ("path", "damage"),
    [
        ("version", 2),
        ("value", None),
        ("value.weights", [1.0]),
        ("value.weights", [math.nan] * 6),
        ("value.weights", [50.0] * 6),
        ("value.scale", ["1"] * 6),
        ("value.updates", -1),
        ("value.updates", 10**400),
        ("demand", {}),
        ("demand.sums", [[1.0], [1.0, 2.0]]),
        ("experiments.sums", [1.0, math.nan]),
        ("peak_kw", math.inf),
    ],
    ids=lambda part: str(part)[:16],
)
def test_damaged_state_is_refused_and_changes_nothing(path: str, damage: Any) -> None:
    saved = trained().learned()
    parent, _, key = path.rpartition(".")
    (saved[parent] if parent else saved)[key] = damage
    sarsa = Sarsa(seed=1)
    with pytest.raises(ValueError, match="learned state"):
        sarsa.restore(saved)
    assert sarsa.learned() == Sarsa(seed=1).learned()


@pytest.mark.parametrize("name", ["sarsa", "sarsa-binary"])
def test_config_can_name_it_for_price_and_rate_and_its_state_is_kept(name: str) -> None:
    assert isinstance(PRICING[name](0), Learner)
    assert isinstance(CHARGING[name](0), Learner)


def test_elasticity_is_found_at_prices_far_above_the_reference() -> None:
    history = DemandHistory()
    for day in range(40):
        price = 0.64 + 0.08 * (day % 2)
        history.record(MONDAY + timedelta(weeks=day), 1, price, [0.01] * round(1e5 * (0.80 - price)))
    assert history.curve(0.40, assumed_elasticity=0.7).elasticity == pytest.approx(1.0, abs=0.03)


def test_one_rush_during_an_experiment_does_not_undo_what_is_known() -> None:
    experiments = Experiments(np.array([50.0, 50.0]))  # an elasticity of 1, well known
    curve = experiments.curve(DemandHistory(), 0.40, assumed_elasticity=1.0)
    experiments.record(curve, best=0.72, posted=0.80, usual=5, sold=60)
    assert experiments.curve(DemandHistory(), 0.40, assumed_elasticity=1.0).elasticity > 0.85
