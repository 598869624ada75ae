"""What a slot sold and earned, as both SARSA policies learn from it."""

import math

from policies.api import Situation

_LONGEST_GAP_H = 1.0  # after a longer silence, or a clock set back, what happened cannot be tied to an action


def orders_kwh(after: Situation) -> list[float]:
    """What each driver who came in the slot bought."""
    return [sale.energy_kwh for sale in after.sales if sale.arrival and sale.energy_kwh > 0]


def slot_reward(before: Situation, after: Situation) -> tuple[float, float] | None:
    """The profit between two situations and the hours between them, or None if that is no evidence."""
    elapsed_h = (after.now.timestamp() - before.now.timestamp()) / 3600
    takings = sum(sale.energy_kwh * sale.price_per_kwh for sale in after.sales)
    reward = takings - before.tariff_per_kwh[0] * after.delivered_kwh
    is_evidence = 0 < elapsed_h <= max(_LONGEST_GAP_H, 2 * before.slot_h) and math.isfinite(reward)
    return (reward, elapsed_h) if is_evidence else None
