import json
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

from policies.api import Sale
from policies.catalogue import PRICING
from policies.fang.actor_critic import ActorCritic
from policies.fang.market import Market
from policies.fang.q_learning import QLearning
from policies.fang.table import Table
from simulator.paper.fang_trials import Trial
from tests.policies.sites import MONDAY, situation

QUIET = Market(np.full(24, 8.0), np.zeros(24), elasticity=-1.25, backlog=0.6, capacity=24)
IDLE = np.zeros(1)


def test_cars_beyond_the_capacity_wait_in_part():
    hours = list(replace(QUIET, arrivals=np.zeros(3)).play(lambda hour, before: IDLE, np.array([[34.0, 20, 0]])))
    assert [each.served[0] for each in hours] == pytest.approx([24, 24, 0.6 * (20 + 6 - 24)])


@pytest.mark.parametrize("method", [Table, ActorCritic])
def test_price_is_the_monopolists_when_quiet_and_highest_in_a_rush(method):
    # (1 + a)(1 - 1.25 a) peaks at a = -0.1.
    agent = method(replace(QUIET, arrivals=np.where(np.arange(24) == 17, 45.0, 8.0)), 0)
    assert agent.best(5, IDLE + 0.3) == pytest.approx(-0.1, abs=0.04)
    assert agent.best(17, IDLE + 0.3) == pytest.approx(0.2, abs=0.02)


def test_q_learning_unlearns_a_wrong_elasticity():
    agent, days = QLearning(replace(QUIET, elasticity=-0.5), 0), np.full((1, 24), 8.0)
    assert agent.best(5, IDLE + 0.3) == pytest.approx(0.2)
    list(Trial(QUIET, days, days, days, 0).live(agent, 40))
    assert agent.best(5, IDLE + 0.3) < 0.05


@pytest.mark.parametrize("name", ["vi", "q-learning", "actor-critic"])
def test_price_holds_for_its_hour_and_what_is_learned_survives_json(name):
    policy, prices = PRICING[name](0), []
    for slot in range(120):
        now = MONDAY + timedelta(minutes=15 * slot)
        prices.append(policy.advise(situation(now=now, connectors=10, sales=(Sale(20, 0.4, True),))).price_per_kwh)
    assert all(len(set(prices[first : first + 4])) == 1 for first in range(0, 120, 4))
    assert 0.32 - 1e-9 <= min(prices) <= max(prices) <= 0.48 + 1e-9
    learned, again = json.loads(json.dumps(policy.learned())), PRICING[name](1)
    again.restore(learned)
    assert again.learned() == learned
    learned["agent"]["market"]["arrivals"].pop()
    with pytest.raises(ValueError, match="arrivals"):
        again.restore(learned)
