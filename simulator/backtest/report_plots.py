"""The plots of a backtest's report. Each is drawn at a given width, and its size does not grow with the range."""

from datetime import UTC, datetime, timedelta

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from policies.arrays import Floats
from simulator.backtest.results import HINDSIGHT, NO_CONTROL, STEP_S, Backtest, Outcome
from simulator.plots import INK, MUTED, add_legend, colour_of, new_figure

DAY = 86400 // STEP_S  # steps
BINS = {"5 minutes": 1, "15 minutes": 3, "hour": 12, "day": DAY, "week": 7 * DAY}
MOST_BINS = 400


def bin_of(steps: range) -> str:
    return next((name for name, size in BINS.items() if len(steps) <= MOST_BINS * size), "week")


def time_of(backtest: Backtest, step: int) -> datetime:
    """Counted in UTC, so that it holds across a clock change."""
    return (backtest.start.astimezone(UTC) + timedelta(seconds=step * STEP_S)).astimezone(backtest.start.tzinfo)


def outcome_named(backtest: Backtest, name: str) -> Outcome:
    return next(outcome for outcome in backtest.outcomes if outcome.name == name)


def missing_kwh(outcome: Outcome) -> Floats:
    return np.maximum(0, outcome.wanted_kwh - outcome.delivered_kwh)


def load_plot(backtest: Backtest, steps: range, width_in: float) -> Figure:
    """The highest load in each bin, since an average would hide a breach of the limit."""
    firsts = np.arange(0, len(steps), BINS[bin_of(steps)])
    bounds = np.append(firsts, len(steps))
    edges = np.array([time_of(backtest, steps.start + int(bound)) for bound in bounds])
    part = slice(steps.start, steps.stop)
    with new_figure(width_in, 4.0) as figure:
        load, price = figure.subplots(2, sharex=True, height_ratios=(3, 1))
        for outcome in (outcome_named(backtest, NO_CONTROL), backtest.outcomes[0]):
            highest_kw = np.maximum.reduceat(outcome.grid_kw[part], firsts)
            alpha = 0.45 if outcome.name == NO_CONTROL else 0.85
            load.stairs(highest_kw, edges, fill=True, color=colour_of(outcome.name), alpha=alpha, label=outcome.name)
        plant = (("solar", "#e69f00", backtest.solar_kw), ("battery", "#009e73", backtest.outcomes[0].battery_kw))
        for label, colour, kw in plant:
            if kw.any():
                load.stairs(
                    np.add.reduceat(kw[part], firsts) / np.diff(bounds), edges, color=colour, linewidth=1, label=label
                )
        load.axhline(backtest.limit_kw, color=INK, linestyle="--", linewidth=1, label="limit")
        load.set_title("From the grid, kW")
        mean_price = np.add.reduceat(backtest.price_per_kwh[part], firsts) / np.diff(bounds)
        price.stairs(mean_price, edges, baseline=None, color=MUTED, linewidth=1.2)
        price.set_title(f"Price, {backtest.currency} per kWh")
        price.set_ylim(min(0, 1.15 * mean_price.min()), max(0.01, 1.15 * mean_price.max()))
        price.set_xlim(edges[0], edges[-1])
        _label_dates(price, backtest, width_in)
        add_legend(figure)
    return figure


def _label_dates(axes: Axes, backtest: Backtest, width_in: float) -> None:
    zone = backtest.start.tzinfo
    locator = AutoDateLocator(zone, minticks=3, maxticks=max(7, int(1.3 * width_in)))  # type: ignore[no-untyped-call]
    formats = ["%Y", "%b", "%d %b", "%H:%M", "%H:%M", "%S"]
    firsts = ["", "%Y", "%d %b", "%d %b", "%H:%M", "%H:%M"]
    formatter = ConciseDateFormatter(locator, zone, formats, None, firsts, False)  # type: ignore[no-untyped-call]
    axes.xaxis.set(major_locator=locator, major_formatter=formatter)


def bill_plot(backtest: Backtest, width_in: float) -> Figure:
    outcomes = backtest.outcomes
    components = {
        ("energy", "#34495e"): [outcome.energy_cost for outcome in outcomes],
        ("grid fees", "#7189a3"): [outcome.grid_fees for outcome in outcomes],
        ("demand charge", "#b7c7d8"): [outcome.demand_charge for outcome in outcomes],
        ("lost revenue", "#d55e00"): [outcome.lost_revenue for outcome in outcomes],
    }
    places = np.arange(len(outcomes))
    right, left = np.zeros(len(outcomes)), np.zeros(len(outcomes))  # earnings stack to the left of zero
    with new_figure(width_in, 1.1 + 0.38 * len(outcomes)) as figure:
        axes = figure.subplots()
        for (label, colour), listed in components.items():
            amounts = np.array(listed)
            if amounts.any() or label == "energy":
                axes.barh(places, amounts, 0.62, np.where(amounts < 0, left, right), color=colour, label=label)
                right, left = right + np.maximum(0, amounts), left + np.minimum(0, amounts)
        for place, outcome in enumerate(outcomes):
            total = f"{outcome.total_cost:,.0f}"
            axes.annotate(total, (right[place], place), (4, 0), textcoords="offset points", va="center")
        axes.set_xlim(left.min(), right.max() + max(1.0, 0.2 * (right.max() - left.min())))
        axes.set_yticks(places, [outcome.name for outcome in outcomes])
        axes.invert_yaxis()
        axes.grid(False, axis="y")
        axes.xaxis.set_major_locator(MaxNLocator(int(width_in), integer=True))
        axes.xaxis.set_major_formatter("{x:,.0f}")
        axes.set_xlabel(backtest.currency)
        add_legend(figure)
    return figure


def shortfall_plot(backtest: Backtest, width_in: float) -> Figure:
    """By length of stay, which tells a short visit from a neglected car."""
    bounds_h, labels = (2, 4, 6, 8, 12), ("< 2", "2-4", "4-6", "6-8", "8-12", "12+")
    groups = np.digitize([visit.stay_h for visit in backtest.visits], bounds_h)
    outcomes = [outcome for outcome in backtest.outcomes if outcome.name != NO_CONTROL]
    places, bar = np.arange(len(labels)), 0.8 / len(outcomes)
    with new_figure(width_in, 2.8) as figure:
        axes = figure.subplots()
        for number, outcome in enumerate(outcomes):
            kwh = np.bincount(groups, missing_kwh(outcome), len(labels))
            axes.bar(places - 0.4 + (number + 0.5) * bar, kwh, bar, color=colour_of(outcome.name), label=outcome.name)
        axes.set_xticks(places, labels)
        axes.grid(False, axis="x")
        axes.set(title="Not delivered, kWh", xlabel="Hours plugged in", ylim=(0, max(1.0, axes.get_ylim()[1])))
        add_legend(figure)
    return figure


def sizing_plot(backtest: Backtest, width_in: float) -> Figure:
    with new_figure(width_in, 3.2) as figure:
        axes = figure.subplots()
        for method, points in backtest.sizing.items():
            sizes_kw, shares = zip(*sorted(points), strict=True)
            style = ":." if method == HINDSIGHT else "-o"
            axes.plot(sizes_kw, shares, style, color=colour_of(method), label=method)
        axes.axvline(backtest.limit_kw, color=INK, linestyle="--", linewidth=1, label="limit")
        axes.yaxis.set_major_formatter(PercentFormatter(1))
        lowest = min(0.95, axes.get_ylim()[0])
        axes.set(title="Energy delivered", xlabel="Connection, kW", ylim=(lowest, 1 + (1 - lowest) / 25))
        add_legend(figure)
    return figure
