"""A small dense quadratic programme, solved by DAQP."""

import daqp
import numpy as np
from numpy.typing import ArrayLike

from policies.arrays import Floats
from policies.programme import Unsolved

_NO_BOUND = 1e30


def minimise(curvature: Floats, slope: Floats, rows: Floats, least: ArrayLike, most: ArrayLike) -> Floats:
    """Of x'Hx / 2 + f'x. The bounds are first those of x, then those of `rows @ x`."""
    low, high = (np.clip(np.array(bound, dtype=np.float64), -_NO_BOUND, _NO_BOUND) for bound in (least, most))
    matrices = (np.ascontiguousarray(each, dtype=np.float64) for each in (curvature, slope, rows))
    solution, _, outcome, _ = daqp.solve(*matrices, high, low, np.zeros(len(low), np.intc), iter_limit=20_000)
    if outcome < 1:
        raise Unsolved(f"the quadratic programme ended with code {outcome}")
    return np.array(solution)
