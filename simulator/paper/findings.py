"""What an experiment is given, and what it returns."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from simulator.outside_data import OutsideData
from simulator.plots import PALETTE, Plot, Section, add_legend, new_figure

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


def curves_plot(x: ArrayLike, curves: Mapping[str, ArrayLike], labels: tuple[str, str], caption: str = "") -> Plot:
    """Each curve has a row for each seed, and is drawn as their mean within its confidence band."""
    with new_figure() as figure:
        axes = figure.subplots()
        for (name, rows), colour in zip(curves.items(), PALETTE, strict=False):
            mean, margin = np.array([mean_and_margin(column) for column in np.atleast_2d(rows).T]).T
            axes.plot(x, mean, color=colour, label=name, marker="o" if len(mean) < 15 else "")
            axes.fill_between(x, mean - margin, mean + margin, color=colour, alpha=0.15, linewidth=0)
        axes.set(xlabel=labels[0], ylabel=labels[1])
        add_legend(figure)
    return Plot(figure, caption)
