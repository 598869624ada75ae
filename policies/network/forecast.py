"""Each station's demand in the coming hour. Tables of demand have a row for each hour, and NaN where it is unknown."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from policies.arrays import Floats, checked

DAY, WEEK, WEEKS = 24, 168, 8
LAGS = (1, 2, 3, 4, 6, 23, 24, 25, 167, WEEK)
FEATURES, HIDDEN = len(LAGS) + 2, 16
FORMAT, VERSION = "stationd-forecast", 1
MOST_STATIONS = 200
_PLAIN_FEATURE = {"hour_of_week_mean": FEATURES - 1, "last_week": len(LAGS) - 1}


def features(before: Floats) -> Floats:
    """A row for each station, for the hour after `before`. What is unknown is replaced by a mean."""
    day_mean = _mean(before[::-1][DAY - 1 : WEEK : DAY], _mean(before[-DAY:], np.zeros(before.shape[1])))
    week_mean = _mean(before[::-1][WEEK - 1 : WEEKS * WEEK : WEEK], day_mean)
    lagged = [_mean(before[::-1][lag - 1 : lag], week_mean) for lag in LAGS]
    return np.stack([*lagged, day_mean, week_mean], axis=-1)


def gcnn(weights: Mapping[str, Any], inputs: Any, xp: Any = np) -> Any:
    """GCNN-DDGF. `xp` is numpy, or in training its differentiable twin."""
    graph = xp.eye(inputs.shape[-2])
    if "graph" in weights:
        graph = graph + weights["graph"] + weights["graph"].T
    hidden = xp.maximum(0.0, xp.matmul(xp.matmul(graph, inputs), weights["hidden"]) + weights["bias"])
    return xp.dot(xp.dot(hidden, weights["output"]), graph) + xp.dot(inputs, weights["linear"])


def shapes(method: str, stations: int) -> dict[str, tuple[int, ...]]:
    layers: dict[str, tuple[int, ...]] = {"hidden": (FEATURES, HIDDEN), "bias": (HIDDEN,), "output": (HIDDEN,)}
    linear: dict[str, tuple[int, ...]] = {"linear": (FEATURES,)}
    learned = {"ridge": linear, "no_graph": linear | layers, "gcn": linear | layers | {"graph": (stations, stations)}}
    if method not in learned and method not in _PLAIN_FEATURE:
        raise ValueError(f"it holds no method that this release has: {method!r:.50}")
    return learned.get(method, {})


@dataclass(frozen=True)
class Forecaster:
    method: str = "hour_of_week_mean"
    stations: tuple[str, ...] = ()
    scale: float = 1.0  # of the demand that it was trained on
    weights: Mapping[str, Floats] = field(default_factory=dict)

    def predict(self, inputs: Floats) -> Floats:
        if self.method in _PLAIN_FEATURE:
            return inputs[..., _PLAIN_FEATURE[self.method]]
        if self.method == "ridge":
            return np.asarray(np.maximum(0.0, inputs @ self.weights["linear"]))
        return np.asarray(np.maximum(0.0, self.scale * gcnn(self.weights, inputs / self.scale)))

    def saved(self) -> dict[str, Any]:
        head = {"format": FORMAT, "version": VERSION, "method": self.method, "stations": list(self.stations)}
        return head | {"scale": self.scale} | {name: values.tolist() for name, values in self.weights.items()}

    @classmethod
    def restored(cls, saved: object) -> Self:
        if not isinstance(saved, dict) or (saved.get("format"), saved.get("version")) != (FORMAT, VERSION):
            raise ValueError(f"not a forecast file of version {VERSION}; make one with stationsim train --policy gcn")
        method, stations = str(saved.get("method")), saved.get("stations")
        if not isinstance(stations, list) or not 0 < len(stations) <= MOST_STATIONS:
            raise ValueError(f"it must name 1 to {MOST_STATIONS} stations")
        weights = {name: checked(saved, name, shape) for name, shape in shapes(method, len(stations)).items()}
        return cls(method, tuple(map(str, stations)), float(checked(saved, "scale", (), least=1e-9)), weights)


def _mean(rows: Floats, otherwise: Floats) -> Floats:
    known = np.isfinite(rows).sum(axis=0)
    return np.where(known > 0, np.nansum(rows, axis=0) / np.maximum(1, known), otherwise)
