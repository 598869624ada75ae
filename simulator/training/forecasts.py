"""Fits each forecasting method, with three strengths of shrinkage each, and compares them on later weeks."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime

import autograd
import autograd.numpy as differentiable
import numpy as np

from policies.arrays import Floats
from policies.network.forecast import DAY, FEATURES, MOST_STATIONS, WEEK, Forecaster, features, gcnn, shapes
from simulator.visits import Visit

SHRINKAGES = (1e-3, 1e-2, 1e-1)
STEPS, BATCH, CHECK_EVERY, RATE = 600, 64, 25, 0.01
GRAPH_RATE_SHARE = 0.1  # it has far more entries than there is evidence for
LEAST_WEEKS, MOST_WEEKS = 3, 156

Samples = tuple[Floats, Floats]  # inputs and the true demand


class TooLittle(Exception):
    """The text says what the history lacks."""


@dataclass(frozen=True)
class Comparison:
    best: Forecaster  # on validation
    validation_rmse: dict[str, float]
    test_rmse: dict[str, float]

    @property
    def gcn_over_best_baseline(self) -> float:
        return self.test_rmse["gcn"] / min(rmse for name, rmse in self.test_rmse.items() if name != "gcn")


def hourly_table(events: Sequence[tuple[str, datetime, float, float]]) -> tuple[tuple[str, ...], Floats]:
    """Each event has a station, a start, its hours, and an amount that is spread evenly over them."""
    stations = tuple(sorted({event[0] for event in events}))
    if not 0 < len(stations) <= MOST_STATIONS:
        raise TooLittle(f"it must name 1 to {MOST_STATIONS} stations, and names {len(stations)}")
    starts_h = np.array([start.timestamp() / 3600 for _, start, _, _ in events])
    first_h = max(np.floor(starts_h.min()), np.floor(starts_h.max()) - MOST_WEEKS * WEEK)
    table = np.zeros((int(starts_h.max() - first_h) + 1, len(stations)))
    for (station, _, hours, amount), start_h in zip(events, starts_h - first_h, strict=True):
        if start_h >= 0:
            edges = np.arange(int(start_h), min(len(table), int(start_h + hours) + 1) + 1)
            done = np.clip((edges - start_h) / max(hours, 1e-6), 0, 1)
            table[edges[:-1], stations.index(station)] += amount * np.diff(done)
    return stations, table


def energy_table(visits: Sequence[Visit]) -> tuple[tuple[str, ...], Floats]:
    return hourly_table([(each.station, each.arrival, each.stay_h, each.energy_kwh) for each in visits if each.station])


def compare(stations: tuple[str, ...], table: Floats, seed: int, steps: int = STEPS) -> Comparison:
    """The last fifth, in whole weeks, is the test. The sixth before it validates."""
    if len(table) < LEAST_WEEKS * WEEK - DAY:
        raise TooLittle(f"it covers {len(table) // DAY} days, and needs {LEAST_WEEKS} weeks")
    inputs, truth = np.array([features(table[:hour]) for hour in range(DAY, len(table))]), table[DAY:]
    tested = len(truth) - WEEK * max(1, len(table) // WEEK // 5)
    parts = (slice(0, tested - len(table) // 6), slice(tested - len(table) // 6, tested), slice(tested, None))
    training, validation, test = ((inputs[part], truth[part]) for part in parts)
    blank = Forecaster(stations=stations, scale=max(1e-6, float(training[1].std())))

    def error(forecaster: Forecaster, samples: Samples = validation) -> float:
        return float(np.sqrt(np.mean((forecaster.predict(samples[0]) - samples[1]) ** 2)))

    ridge = min((_ridge(blank, training, shrinkage) for shrinkage in SHRINKAGES), key=error)
    found = [blank, replace(blank, method="last_week"), ridge]
    for method in ("no_graph", "gcn"):
        start = replace(ridge, method=method)
        found.append(min((_descend(start, training, each, error, steps, seed) for each in SHRINKAGES), key=error))
    errors = ({each.method: error(each, samples) for each in found} for samples in (validation, test))
    return Comparison(min(found, key=error), *errors)


def _ridge(blank: Forecaster, training: Samples, shrinkage: float) -> Forecaster:
    inputs, truth = training[0].reshape(-1, FEATURES) / blank.scale, training[1].ravel() / blank.scale
    weights = np.linalg.solve(inputs.T @ inputs + shrinkage * len(truth) * np.eye(FEATURES), inputs.T @ truth)
    return replace(blank, method="ridge", weights={"linear": weights.astype(np.float64)})


def _descend(
    start: Forecaster, training: Samples, shrinkage: float, error: Callable[[Forecaster], float], steps: int, seed: int
) -> Forecaster:
    """Adam, from the ridge regression. The weights that did best on validation are kept."""
    random = np.random.default_rng(seed)
    weights = {name: np.zeros(shape) for name, shape in shapes(start.method, len(start.stations)).items()}
    weights |= {"hidden": random.normal(0, FEATURES**-0.5, weights["hidden"].shape), **start.weights}

    def loss(trial: dict[str, Floats], inputs: Floats, truth: Floats) -> Floats:
        size = sum(differentiable.sum(trial[name] ** 2) for name in trial if name in ("output", "graph"))
        return differentiable.mean((gcnn(trial, inputs, differentiable) - truth) ** 2) + shrinkage * size  # type: ignore[no-any-return]

    slope_of, kept = autograd.grad(loss), []
    means, squares = ({name: 0 * values for name, values in weights.items()} for _ in range(2))
    for step in range(1, steps + 1):
        batch = random.integers(len(training[1]), size=BATCH)
        for name, slope in slope_of(weights, *(each[batch] / start.scale for each in training)).items():
            means[name], squares[name] = 0.9 * means[name] + 0.1 * slope, 0.999 * squares[name] + 0.001 * slope**2
            rate = RATE * (1 - step / (steps + 1)) * (GRAPH_RATE_SHARE if name == "graph" else 1)
            spread = np.sqrt(squares[name] / (1 - 0.999**step)) + 1e-8
            weights[name] = weights[name] - rate * means[name] / (1 - 0.9**step) / spread
        if step % CHECK_EVERY == 0:
            kept.append(replace(start, weights=dict(weights)))
    return min(kept, key=error)
