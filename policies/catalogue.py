"""The policies that a config can name, each made from a seed."""

from collections.abc import Callable, Mapping

from policies.api import Policy
from policies.fang.actor_critic import ActorCritic
from policies.fang.policy import HourlyPrices
from policies.fang.q_learning import QLearning
from policies.fang.table import Table
from policies.plain import Plain
from policies.reservations.posted import UsualStayPrice
from policies.sarsa import Sarsa
from policies.sarsa_binary import BinarySarsa

Factory = Callable[[int], Policy]


def _planner(seed: int) -> Policy:
    from policies.planner import Planner  # a site without it need not load the solver

    return Planner()


def _storage_prices(seed: int) -> Policy:
    from policies.storage.policy import StoragePrices

    return StoragePrices(seed)


PRICING: Mapping[str, Factory] = {
    "flat": lambda seed: Plain(),
    "sarsa": Sarsa,
    "sarsa-binary": BinarySarsa,
    "mcts": UsualStayPrice,
    "storage-dp": _storage_prices,
    "vi": lambda seed: HourlyPrices(Table, seed),
    "q-learning": lambda seed: HourlyPrices(QLearning, seed),
    "actor-critic": lambda seed: HourlyPrices(ActorCritic, seed),
}

CHARGING: Mapping[str, Factory] = {
    "llf": lambda seed: Plain(),
    "planner": _planner,
    "sarsa": Sarsa,
    "sarsa-binary": BinarySarsa,
}
