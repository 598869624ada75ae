"""The prices of a group of neighbouring sites for one hour, as one quadratic programme."""

import numpy as np

from policies.arrays import Floats
from policies.programme import Unsolved
from policies.storage.quadratic import minimise

MOST_NEIGHBOURS = 20


def joint_prices(most: Floats, slopes: Floats, cost: Floats, bounds: tuple[Floats, Floats], limits: Floats) -> Floats:
    """The sites sell `most - slopes @ prices`, each within its limit where its ceiling allows that."""
    floor, ceiling = bounds
    scale = np.abs(slopes).max()
    profit = 2 * slopes / scale, -(most + slopes @ cost) / scale
    least = np.concatenate((floor, np.minimum(most - limits, slopes @ ceiling) / scale - 1e-9))
    try:
        return minimise(*profit, slopes / scale, least, np.concatenate((ceiling, most / scale)))
    except Unsolved:  # no prices within the bounds leave every site some sales
        return minimise(*profit, slopes / scale, least, np.concatenate((ceiling, np.full(len(most), np.inf))))
