"""The plan by dynamic programming over the stored energy, and the greedy plan that looks no further than its period."""

import numpy as np

from policies.arrays import Floats
from policies.storage.horizon import Horizon, Plan
from policies.storage.quadratic import minimise

LEVELS = 101  # of the store
SHADOW_PRICES, TOTALS = 25, 120  # at which a period's best prices are found, and between which they are interpolated
SHORTFALL_COST = 1e3  # times the highest ceiling, for buying beyond the limit where nothing else is possible


def best_plan(horizon: Horizon, greedy: bool = False) -> Plan:
    store, periods = horizon.store, range(len(horizon.cost))
    levels = np.linspace(0, store.capacity_kwh, LEVELS if store.capacity_kwh else 1)
    changes = np.concatenate((-levels[:0:-1], levels))
    offers = [_offers(horizon, period) for period in periods]
    later = [horizon.kept_worth * levels]
    places = np.arange(len(levels))
    for period in reversed(periods[1:]):
        worth = _stage(horizon, period, offers[period], changes)[0]
        whole = worth[len(levels) - 1 + places - places[:, None]] + later[-1] - horizon.holding * levels
        later.append(0 * levels if greedy else whole.max(axis=1))

    steps, stored = [], store.stored_kwh
    for period, ahead in zip(periods, reversed(later), strict=True):
        targets = np.append(levels, stored)
        worth, prices, bought = _stage(horizon, period, offers[period], targets - stored)
        best = (worth + np.interp(targets, levels, ahead) - horizon.holding * targets).argmax()
        stored = float(targets[best])
        steps.append((prices[best], bought[best], stored))
    return Plan(*map(np.array, zip(*steps, strict=True)))


def _offers(horizon: Horizon, period: int) -> Floats:
    """Rows of prices, each the best way to sell its total, from the least that can be sold to the most."""
    most, slopes, room = horizon.most[period], horizon.slopes[period], horizon.station_room(period)
    least_sold = np.minimum(0.0, most - slopes @ horizon.floor)
    bounds = np.concatenate((horizon.floor, most - room - 1e-9)), np.concatenate((horizon.ceiling, most - least_sold))
    chokes, scale = np.linalg.solve(slopes, most), np.abs(slopes).max()
    shadows = np.linspace((2 * horizon.floor - chokes).min(), (2 * horizon.ceiling - chokes).max(), SHADOW_PRICES)
    rows = np.array(
        [
            minimise(2 * slopes / scale, -(most + shadow * slopes.sum(axis=0)) / scale, slopes, *bounds)
            for shadow in shadows[::-1]
        ]
    )
    totals = np.maximum.accumulate((most - rows @ slopes).sum(axis=1))
    wanted = np.linspace(totals[0], totals[-1], TOTALS)
    return np.array([np.interp(wanted, totals, column) for column in rows.T]).T


def _stage(horizon: Horizon, period: int, offers: Floats, changes: Floats) -> tuple[Floats, Floats, Floats]:
    """For each change of the stored energy: the period's best utility, and the prices and the purchase for it."""
    sales = horizon.most[period] - offers @ horizon.slopes[period]
    sold, intake, renewable = sales.sum(axis=1), horizon.intake(changes), float(horizon.renewable[period])
    short = sold + intake[:, None] - renewable
    margin = horizon.feed_in - float(horizon.cost[period])
    liked = (
        horizon.usual_purchase + margin / (2 * horizon.evenness) if horizon.evenness else np.copysign(np.inf, margin)
    )
    # Only the renewable energy can be left over: the store does not export.
    bought = np.maximum(
        np.maximum(0.0, short), np.minimum(min(liked, horizon.purchase_limit), short + max(0.0, renewable))
    )
    worth = (offers * sales).sum(axis=1) + horizon.satisfied(sold) + margin * bought - horizon.feed_in * short
    worth -= horizon.evenness * (bought - horizon.usual_purchase) ** 2
    beyond = np.maximum(0.0, bought - horizon.purchase_limit) + np.maximum(0.0, -short - max(0.0, renewable))
    worth -= SHORTFALL_COST * horizon.ceiling.max() * beyond
    best, rows = worth.argmax(axis=1), np.arange(len(changes))
    total = worth[rows, best] - horizon.store.wear_per_kwh * np.maximum(0.0, -intake)
    return np.where(np.abs(intake) > horizon.store.max_kw + 1e-9, -np.inf, total), offers[best], bought[rows, best]
