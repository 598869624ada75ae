"""Until when the cars' deadlines press on each limit."""

import math
from collections.abc import Iterable, Sequence
from operator import itemgetter

from controller.core.bid import Bid

CRUNCH_MARGIN_H = 0.5


def crunches_h(bids: Iterable[Bid], capacity: Sequence[float], margin_h: float = CRUNCH_MARGIN_H) -> list[float]:
    """By limit, the latest time by which more is due than it supplies if it starts `margin_h` late.

    Cars with less laxity than this compete for the limit. What a car is due rises at its full rate from when its laxity
    runs out. The time is 0 if there is no such time, and infinite for a limit with nothing to give.
    """
    changes = []
    for bid in bids:
        charging_h = bid.remaining_kwh / (bid.top_a * bid.kw_per_a)
        start_h = bid.hours_left - charging_h if bid.hours_left > charging_h else 0.0
        changes += [(start_h, bid.top_a, bid.loads), (start_h + charging_h, -bid.top_a, bid.loads)]
    changes.sort(key=itemgetter(0))
    # Between two changes, a limit's shortfall is offset + slope * hours. Without a limit it is NaN, never short.
    slopes, offsets = [-most for most in capacity], [most * margin_h for most in capacity]
    until_h = [0.0] * len(capacity)
    for at_h, change_a, loads in changes:
        for number, weight in loads:
            slope = slopes[number]
            slopes[number] = after = slope + weight * change_a
            short = offsets[number] + slope * at_h
            offsets[number] = short - after * at_h
            if short > 0.0:
                until_h[number] = at_h - short / after if after < 0.0 else math.inf
            elif until_h[number] > at_h:
                until_h[number] = at_h
    return until_h
