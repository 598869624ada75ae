"""What the three methods have in common."""

from typing import Any, NamedTuple, Protocol

from policies.arrays import Floats
from policies.fang.market import Market


class Hour(NamedTuple):
    """An hour as it really went."""

    of_day: int
    before: float  # utilisation
    offset: float
    served: float
    after: float


class Agent(Protocol):
    market: Market

    def best(self, hour: int, before: Floats) -> Floats:
        """The offsets from the base price that it thinks best."""

    def choose(self, hour: int, before: float) -> float:
        """The same, or an experiment."""

    def learn(self, hour: Hour) -> None: ...

    def end_day(self, cost: Floats) -> None:
        """The slow part of learning, with the coming costs of energy."""

    def saved(self) -> dict[str, Any]: ...
