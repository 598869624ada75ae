"""The policies that a config can name, each made from a seed. A site imports only those that it runs."""

from collections.abc import Callable, Mapping
from pkgutil import resolve_name

from policies.api import Policy

Factory = Callable[[int], Policy]


def _load(name: str) -> Callable[..., Policy]:
    """The class `module:Name` under `policies`."""
    found: Callable[..., Policy] = resolve_name(f"policies.{name}")
    return found


PRICING: Mapping[str, Factory] = {
    "flat": lambda seed: _load("plain:Plain")(),
    "sarsa": lambda seed: _load("sarsa:Sarsa")(seed),
    "sarsa-binary": lambda seed: _load("sarsa.binary:BinarySarsa")(seed),
    "mcts": lambda seed: _load("reservations.posted:UsualStayPrice")(seed),
    "storage-dp": lambda seed: _load("storage.policy:StoragePrices")(seed),
    "vi": lambda seed: _load("fang.policy:HourlyPrices")(_load("fang.table:Table"), seed),
    "q-learning": lambda seed: _load("fang.policy:HourlyPrices")(_load("fang.q_learning:QLearning"), seed),
    "actor-critic": lambda seed: _load("fang.policy:HourlyPrices")(_load("fang.actor_critic:ActorCritic"), seed),
}

CHARGING: Mapping[str, Factory] = {
    "llf": PRICING["flat"],
    "planner": lambda seed: _load("planner:Planner")(),
    "sarsa": PRICING["sarsa"],
    "sarsa-binary": PRICING["sarsa-binary"],
}
