"""A shared fleet's prices as a heat map."""

import numpy as np
from matplotlib import colormaps

from controller.network.shared_cars import DayPlan
from policies.network.fleet import LEVELS
from simulator.plots import Plot, new_figure

MOST_NAMES = 70


def heat_map(day: DayPlan) -> Plot:
    routes, stations = day.fleet.routes, day.stations
    shape = len(stations), len(day.fleet.energy_per_kwh)
    takings, trips = np.zeros(shape), np.zeros(shape)
    price = day.fleet.terms.price_per_minute * day.plan.levels.prod(axis=1)
    np.add.at(takings, (routes.origin, routes.interval), price * routes.trips)
    np.add.at(trips, (routes.origin, routes.interval), routes.trips)
    with new_figure(height_in=2 + 0.11 * min(MOST_NAMES, len(stations))) as figure:
        axes = figure.subplots()
        low, high = (day.fleet.terms.price_per_minute * level**2 for level in (LEVELS[0], LEVELS[-1]))
        means = takings / np.where(trips > 0, trips, np.nan)
        image = axes.imshow(means, colormaps["viridis"], aspect="auto", vmin=low, vmax=high)
        every = 1 + len(stations) // MOST_NAMES
        names = [name[:30] for name in stations[::every]]
        axes.set_yticks(range(0, len(stations), every), names, fontsize=6, parse_math=False)
        axes.set(xlabel=f"Hours from {day.start:%Y-%m-%d %H:%M}", ylabel="Origin")
        axes.grid(False)
        figure.colorbar(image, label="Price a minute")
    return Plot(figure, "The mean over each origin's destinations. White means that no trip is expected.")
