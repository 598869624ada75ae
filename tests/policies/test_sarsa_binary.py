import json
import math
from datetime import timedelta
from typing import Any

import numpy as np
import pytest

from policies.api import Need, Sale
from policies.sarsa.binary import BinarySarsa, RawFeatures
from tests.policies.sites import MONDAY, situation, trade


def test_features_match_the_papers_sums_by_hand() -> None:
    raw = RawFeatures(situation(slot_h=1, needs=(Need(6, 3, 4), Need(4, 1, 4))))
    # 3 kWh go to the hurried car, leaving 1 kWh due in one slot, and 6 and the 2 just sold in three.
    f3, f4 = -0.1 * (3 * 1 + 2 * 1 + 1 * 9), -(0.9 * 1 + 0.81 * 1 + 0.729 * 9)
    assert raw.of(np.array([0.5]), np.array([2.0]), np.array([3.0]))[0, 0] == pytest.approx([1.0, -0.3, f3, f4])


def test_first_update_matches_a_hand_calculation() -> None:
    hsa = BinarySarsa(seed=1)
    for slot in range(3):
        hsa.advise(situation(now=MONDAY + timedelta(minutes=15 * slot), sales=(Sale(5, 0.40, arrival=True),)))
    # The features are (1, 1, 0, 0) and then all 1, so the error is 2 + 0.9 * 4 - 2.
    assert hsa.learned()["weights"] == pytest.approx([4.6, 4.6, 1, 1])


def test_experiments_name_the_best_price_and_keep_the_deadlines() -> None:
    advice = [BinarySarsa(seed).advise(situation(needs=(Need(10, 5, 7),), least_kw=3)) for seed in range(100)]
    assert {each.best_per_kwh or each.price_per_kwh for each in advice} == {0.40}
    assert 3 <= sum(each.best_per_kwh is not None for each in advice) <= 20
    assert min(each.total_kw for each in advice if each.total_kw is not None) >= 3


def test_knowledge_survives_a_restart() -> None:
    hsa, restarted = BinarySarsa(seed=1), BinarySarsa(seed=2)
    trade(hsa, 96, lambda price: [20 * (1 - price)])
    saved = json.dumps(hsa.learned(), allow_nan=False)
    restarted.restore(json.loads(saved))
    assert restarted.learned() == hsa.learned() != BinarySarsa(seed=1).learned()
    assert len(saved) < 30_000


@pytest.mark.parametrize("damage", [{"version": 2}, {"weights": [math.nan] * 4}, {"updates": -1}, {"demand": {}}])
def test_damaged_state_is_refused_and_changes_nothing(damage: dict[str, Any]) -> None:
    hsa = BinarySarsa(seed=1)
    with pytest.raises(ValueError, match="learned state"):
        hsa.restore(hsa.learned() | {"weights": [2.0] * 4} | damage)
    assert hsa.learned() == BinarySarsa(seed=1).learned()
