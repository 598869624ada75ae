"""Arrays of numbers, and reading them back from saved state."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Places = NDArray[np.intp]

_LARGEST = 1e100  # products of larger numbers could overflow


def checked(saved: object, key: str, shape: tuple[int, ...], *, least: float = -_LARGEST) -> Floats:
    """`saved[key]` as an array, or ValueError unless it is finite numbers of this shape, none below `least`."""
    if not isinstance(saved, dict) or key not in saved:
        raise ValueError(f"learned state lacks {key}")
    values = np.array(saved[key], dtype=object)
    if values.shape != shape or not all(type(v) in (int, float) and least <= v <= _LARGEST for v in values.flat):
        raise ValueError(f"learned state has a damaged {key}")
    return values.astype(np.float64)
