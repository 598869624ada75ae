"""What drivers will pay for a reservation, learned from the quotes that they accept and decline."""

import math

import numpy as np

from policies.arrays import Floats


def within_budget(prices: Floats, mean: Floats | float, deviation: Floats | float) -> Floats:
    """The chance, for a normal budget."""
    return np.asarray(np.vectorize(math.erfc)((prices - mean) / (deviation * math.sqrt(2))) / 2)


class Budgets:
    """A belief over normal budgets, in multiples of the usual price. At first that price is the best one."""

    MEANS, DEVIATIONS = np.meshgrid(np.geomspace(0.4, 4, 21), np.geomspace(0.15, 1.5, 7))
    FIRST_MEAN, FIRST_DEVIATION = 1.2, 0.6
    MEMORY_QUOTES = 1000

    def __init__(self, evidence: Floats | None = None) -> None:
        self.evidence = np.zeros(self.MEANS.shape) if evidence is None else evidence  # log-likelihoods

    def note(self, price: float, accepted: bool) -> None:
        # Some decline whatever the price, and a few accept any.
        chance = 0.005 + 0.97 * within_budget(np.array(price), self.MEANS, self.DEVIATIONS)
        self.evidence = (1 - 1 / self.MEMORY_QUOTES) * self.evidence + np.log(chance if accepted else 1 - chance)

    def accepted(self, prices: Floats) -> Floats:
        prior = (
            np.log(self.MEANS / self.FIRST_MEAN) ** 2 / 0.08 + np.log(self.DEVIATIONS / self.FIRST_DEVIATION) ** 2 / 0.2
        )
        weights = np.exp((self.evidence - prior) - (self.evidence - prior).max())
        chances = within_budget(prices[:, None, None], self.MEANS, self.DEVIATIONS)
        return np.asarray((chances * weights).sum(axis=(1, 2)) / weights.sum())
