"""Learns from each hour, and prices the sites group by group."""

import logging
import math
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from random import Random
from typing import Any

import numpy as np

from controller.network.sites import MOST_SITES, Site
from policies.demand_curve import suiting_elasticity
from policies.hours import usual_hour
from policies.network.forecast import Forecaster, features
from policies.network.prices import joint_prices
from policies.programme import Unsolved
from policies.storage.elasticities import Elasticities
from policies.storage.policy import EXPLORATION, EXPLORATION_STEP

Group = tuple[str, ...]

log = logging.getLogger(__name__)


class Pricing:
    def __init__(
        self, sites: Mapping[str, Site], groups: Sequence[Group], forecaster: Forecaster, learned: Mapping[Group, Any]
    ) -> None:
        self._sites, self._configured, self._forecaster = sites, groups, forecaster
        self._models: dict[Group, Elasticities] = {}
        self._forecast_kwh: dict[str, float] = {}
        self.failures = 0
        for group, saved in learned.items():
            try:
                self._models[group] = Elasticities.restored(saved, len(group))
            except ValueError as error:
                log.warning("the group of %s starts anew: %s", group[0], error)

    def learn(self, began: datetime, hours: Mapping[str, tuple[float, float]]) -> dict[Group, Any]:
        """From each site's energy and price in the hour that has ended. Returns the models that have changed."""
        self._forecast_kwh, changed = {}, {}
        if len(self._models) > MOST_SITES:  # some are of sites that have left
            self._models = {group: self._models[group] for group in self._groups() if group in self._models}
        for group in self._groups():
            sales, prices = np.array([hours.get(name, (math.nan, math.nan)) for name in group]).T
            if group in self._models and np.isfinite(sales).all():
                self._models[group].note(usual_hour(began), prices, sales)
                changed[group] = self._models[group].saved()
        return changed

    def plans(self, now: datetime) -> Iterator[tuple[str, dict[str, float]]]:
        if not self._forecast_kwh.keys() >= self._sites.keys():
            self._forecast()
        for group in self._groups():
            try:
                yield from self._plans_of(group, now)
            except (Unsolved, np.linalg.LinAlgError) as error:
                self.failures += 1
                log.warning("no plan for the group of %s: %s", group[0], error)

    def _groups(self) -> list[Group]:
        grouped = {name for group in self._configured for name in group}
        return [*self._configured, *((name,) for name in self._sites if name not in grouped)]

    def _forecast(self) -> None:
        """Sites that the trained forecaster does not know get their mean for the hour of the week."""
        for forecaster, names in ((Forecaster(), tuple(self._sites)), (self._forecaster, self._forecaster.stations)):
            if names:
                hours = np.stack([(self._sites.get(name) or Site()).hours_kwh for name in names], axis=1)
                self._forecast_kwh |= zip(names, forecaster.predict(features(hours)).tolist(), strict=True)

    def _plans_of(self, group: Group, now: datetime) -> Iterator[tuple[str, dict[str, float]]]:
        sites = {name: site for name in group if (site := self._sites.get(name))}
        states = {name: site.state for name, site in sites.items() if site.state and site.can_be_priced}
        states = {name: state for name, state in states.items() if state.price_range.base_per_kwh > 0}
        if not states:
            return
        ranges = [state.price_range for state in states.values()]
        cost = np.array([state.cost_per_kwh for state in states.values()])
        here = np.array([name in states for name in group])
        base = np.full(len(group), np.mean([each.base_per_kwh for each in ranges]))
        base[here] = [each.base_per_kwh for each in ranges]
        if group not in self._models:
            self._models[group] = Elasticities([suiting_elasticity(each, float(cost.mean())) for each in base])
        usual = np.array([[self._forecast_kwh.get(name, 0.0) for name in group]])
        (most,), (slopes,) = self._models[group].demand([usual_hour(now)], base, usual)
        # A neighbour that is out of reach is taken to post its base price.
        most, slopes = most[here] - slopes[here][:, ~here] @ base[~here], slopes[here][:, here]
        bounds = np.array([each.floor_per_kwh for each in ranges]), np.array([each.ceiling_per_kwh for each in ranges])
        prices = joint_prices(most, slopes, cost, bounds, np.array([state.limit_kw for state in states.values()]))
        for name, best, base_per_kwh in zip(states, prices.tolist(), base[here].tolist(), strict=True):
            price = best + base_per_kwh * _experiment(name, now)
            yield name, {"price_per_kwh": round(max(0.0, price), 6), "best_per_kwh": round(max(0.0, best), 6)}


def _experiment(site: str, now: datetime) -> float:
    """The same throughout an hour, and apart from its neighbours'."""
    random = Random(f"{site} {now:%F %H}")
    return (random.random() < EXPLORATION) * random.choice((-EXPLORATION_STEP, EXPLORATION_STEP))
