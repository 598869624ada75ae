"""A linear action value and its temporal-difference update."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from policies.arrays import Floats, checked

STEP = 0.01
NOISE_WEIGHT = 25.0  # a feature under five times the usual TD error says little, so its weight moves slowly
MEMORY_UPDATES = 2000


@dataclass(slots=True)
class LinearValue:
    weights: Floats
    lowest: Floats
    highest: Floats
    # The mean of each feature's square plus the weighted square of the TD error. Steps are divided by it, so that
    # neither the currency nor the size of the site matters.
    scale: Floats
    updates: int = 0

    def update(self, features: Floats, reward: float, discount: float, next_features: Floats) -> None:
        """Move Q(s, a) towards reward + discount * Q(s', a')."""
        error = reward + discount * float(self.weights @ next_features) - float(self.weights @ features)
        self.updates += 1
        self.scale += (features**2 + NOISE_WEIGHT * error**2 - self.scale) / min(self.updates, MEMORY_UPDATES)
        # After a quiet night the mean is too small for the first busy slot.
        step = STEP / np.maximum(self.scale, features**2 + error**2 + 1e-12)
        self.weights = np.clip(self.weights + step * error * features, self.lowest, self.highest)

    def saved(self) -> dict[str, Any]:
        return {"weights": self.weights.tolist(), "scale": self.scale.tolist(), "updates": self.updates}

    def restored(self, saved: object) -> Self:
        """A copy that holds the saved knowledge, which must lie within these bounds."""
        weights = checked(saved, "weights", self.weights.shape)
        if (weights < self.lowest).any() or (weights > self.highest).any():
            raise ValueError("learned state has weights out of bounds")
        scale = checked(saved, "scale", self.scale.shape, least=0)
        return replace(self, weights=weights, scale=scale, updates=int(checked(saved, "updates", (), least=0)))
