"""What an experiment is given, and what it returns."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from simulator.outside_data import OutsideData
from simulator.plots import Section

_STUDENT_95 = (12.71, 4.30, 3.18, 2.78, 2.57, 2.45, 2.36, 2.31, 2.26)  # for 2 to 10 values


@dataclass(frozen=True)
class Setting:
    data: OutsideData
    quick: bool
    seed: int
    say: Callable[[str], None]  # progress


@dataclass(frozen=True)
class Findings:
    title: str
    figures: Mapping[str, Any]
    sections: Sequence[Section]
    details: Mapping[str, Any] = field(default_factory=dict)  # further JSON, beside `figures`


def mean_and_margin(values: ArrayLike) -> tuple[float, float]:
    """The mean over seeds, and half the width of its 95% confidence interval."""
    sample = np.ravel(values)
    if len(sample) < 2:
        return float(sample.mean()), 0.0
    student = _STUDENT_95[len(sample) - 2] if len(sample) <= 10 else 1.96 + 2.7 / (len(sample) - 1)
    return float(sample.mean()), float(student * sample.std(ddof=1) / np.sqrt(len(sample)))
