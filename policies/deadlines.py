"""How hard the cars' deadlines press on one shared limit.

Follows Theorem 1 of Wang, Bi and Zhang (doi 10.1109/TII.2019.2950809), corrected: the paper lets a car catch up at any
rate, so its bound can miss deadlines. Here a car catches up no faster than its own maximum.
"""

from collections.abc import Sequence

from policies.api import Need


def least_total_kw(needs: Sequence[Need], limit_kw: float, slot_h: float, reserve_kw: float = 0.0) -> float:
    """The lowest mean power over this slot after which every deadline can still be kept under `limit_kw`.

    After this slot, `reserve_kw` of the limit is left to cars that are still to come.
    """
    curve = due_curve(needs)
    if not curve or limit_kw <= 0:
        return 0.0
    least_kwh = _due_by(curve, slot_h)
    for at_h, due_kwh in curve:
        if at_h > slot_h:
            least_kwh = max(least_kwh, due_kwh - (limit_kw - reserve_kw) * (at_h - slot_h))
    return min(least_kwh / slot_h, limit_kw, most_total_kw(needs, slot_h))


def most_total_kw(needs: Sequence[Need], slot_h: float) -> float:
    """The highest mean power that the cars can take over this slot."""
    total_kw = 0.0
    for need in needs:
        if need.remaining_kwh > 0 and need.max_kw > 0:
            finishing_kw = need.remaining_kwh / slot_h
            total_kw += finishing_kw if finishing_kw < need.max_kw else need.max_kw
    return total_kw


def due_curve(needs: Sequence[Need]) -> list[tuple[float, float]]:
    """The corners (hours from now, kWh) of the energy that must have been delivered by each time.

    A car's share rises at its full rate from when its laxity runs out, which for a late car is now.
    """
    changes: list[tuple[float, float]] = []
    for need in needs:
        rate_kw = need.max_kw
        if need.remaining_kwh > 0 and rate_kw > 0:
            charging_h = need.remaining_kwh / rate_kw
            start_h = need.hours_left - charging_h if need.hours_left > charging_h else 0.0
            changes.append((start_h, rate_kw))
            changes.append((start_h + charging_h, -rate_kw))
    changes.sort()
    curve = []
    before_h = due_kwh = slope_kw = 0.0
    for at_h, change_kw in changes:
        due_kwh += slope_kw * (at_h - before_h)
        curve.append((at_h, due_kwh))
        before_h = at_h
        slope_kw += change_kw
    return curve


def _due_by(curve: Sequence[tuple[float, float]], by_h: float) -> float:
    before_h = before_kwh = 0.0
    for at_h, due_kwh in curve:
        if at_h > by_h:
            return before_kwh + (due_kwh - before_kwh) * (by_h - before_h) / (at_h - before_h)
        before_h, before_kwh = at_h, due_kwh
    return before_kwh
