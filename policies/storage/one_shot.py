"""The whole horizon as one convex quadratic programme. It checks the dynamic programme."""

import numpy as np

from policies.storage.horizon import Horizon, Plan
from policies.storage.quadratic import minimise

STIFFNESS = 1e-6  # the solver needs some curvature in every variable


def one_shot_plan(horizon: Horizon) -> Plan:
    (count, stations), store = horizon.most.shape, horizon.store
    # The variables are the prices, then the purchases, the store's intake and its output.
    prices, bought, taken, given = np.split(np.eye(count * (stations + 3)), count * (stations + np.arange(3)))
    slopes = np.zeros((count * stations, count * stations))
    for period, block in enumerate(horizon.slopes):
        slopes[period * stations : (period + 1) * stations, period * stations : (period + 1) * stations] = block
    lost = slopes @ prices
    total_lost, total_most = lost.reshape(count, stations, -1).sum(axis=1), horizon.most.sum(axis=1)
    added = np.tril(np.ones((count, count))) @ (store.efficiency * taken - given / store.efficiency)
    spilled, spilled_base = bought + total_lost - taken + given, horizon.renewable - total_most

    first, second = horizon.satisfaction
    curvature = 2 * prices.T @ lost + second * total_lost.T @ total_lost + 2 * horizon.evenness * bought.T @ bought
    gain = horizon.most.ravel() @ prices - (first - second * total_most) @ total_lost
    gain += (2 * horizon.evenness * horizon.usual_purchase - horizon.cost) @ bought + horizon.feed_in * spilled.sum(
        axis=0
    )
    gain += (
        horizon.kept_worth * added[-1] - horizon.holding * added.sum(axis=0) - store.wear_per_kwh * given.sum(axis=0)
    )
    room, each = np.array([horizon.station_room(period) for period in range(count)]), np.ones(count)
    least = (
        np.tile(horizon.floor, count),
        np.zeros(3 * count),
        (horizon.most - room).ravel(),
        -store.stored_kwh * each,
        -spilled_base,
    )
    most = (
        np.tile(horizon.ceiling, count),
        np.repeat([horizon.purchase_limit, store.max_kw, store.max_kw], count),
        horizon.most.ravel(),
        (store.capacity_kwh - store.stored_kwh) * each,
        np.maximum(0.0, horizon.renewable) - spilled_base,
    )
    curvature += STIFFNESS * np.eye(len(gain))
    best = minimise(curvature, -gain, np.vstack((lost, added, spilled)), np.concatenate(least), np.concatenate(most))
    return Plan((prices @ best).reshape(count, stations), bought @ best, store.stored_kwh + added @ best)
