"""Situations for policies, and a site that sells to a known demand curve."""

from collections.abc import Callable
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from typing import Any

from policies.api import Policy, PriceRange, Sale, Situation

MONDAY = datetime(2019, 6, 3, tzinfo=UTC)


def situation(**changes: Any) -> Situation:
    empty_site = Situation(
        now=MONDAY,
        slot_h=0.25,
        needs=(),
        free_connectors=10,
        limit_kw=100,
        least_kw=0,
        tariff_per_kwh=(0.10,) * 96,
        prices=PriceRange(base=0.40, floor=0.20, ceiling=0.80),
        posted_per_kwh=0.40,
        price_due=True,
        sales=(),
        delivered_kwh=0,
    )
    return replace(empty_site, **changes)


def trade(policy: Policy, slots: int, arrivals_kwh: Callable[[float], list[float]]) -> list[float]:
    """The prices posted at a site where every car is filled in the quarter hour of its arrival."""
    posted = [0.40]
    for slot in range(slots):
        bought_kwh = arrivals_kwh(posted[-1])
        advice = policy.advise(
            situation(
                now=MONDAY + timedelta(minutes=15 * slot),
                posted_per_kwh=posted[-1],
                sales=tuple(Sale(kwh, posted[-1], arrival=True) for kwh in bought_kwh),
                delivered_kwh=sum(bought_kwh),
            )
        )
        assert advice.price_per_kwh is not None
        posted.append(advice.price_per_kwh)
    return posted[1:]
