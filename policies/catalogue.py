"""The policies that a config can name, each made from a seed."""

from collections.abc import Callable, Mapping

from policies.api import Policy
from policies.plain import Plain
from policies.sarsa import Sarsa

Factory = Callable[[int], Policy]

PRICING: Mapping[str, Factory] = {
    "flat": lambda seed: Plain(),
    "sarsa": Sarsa,
}

CHARGING: Mapping[str, Factory] = {
    "llf": lambda seed: Plain(),
    "sarsa": Sarsa,
}
