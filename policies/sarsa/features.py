"""The features of Q: each an amount of money, signed so that more is better."""

from statistics import fmean

import numpy as np

from policies.api import Situation
from policies.arrays import Floats
from policies.demand_curve import DemandHistory, suiting_elasticity
from policies.sarsa.backlog import plan_backlog, pressure, step_edges_h
from policies.sarsa.experiments import Experiments
from policies.sarsa.scarcity import share_to_sell
from policies.sarsa.value import LinearValue

HORIZON_H = 8.0  # profit this far ahead counts 1/e

# For each feature: its weight on the first day, and the lowest and highest that learning may make it.
_WEIGHTS = {
    "sales": (1.0, 0.9, 1.1),  # expected in this slot, less the worth of the capacity that they take up
    "energy": (1.0, 0.8, 1.25),  # this slot's bill, and that of the backlog after it
    "waiting": (1.0, 0.5, 2.0),  # sales that an early departure would undo
    "congestion": (0.3, 0.1, 3.0),  # sales that the limit may leave undelivered
    "overstated": (0.1, 0.0, 1.0),  # sales that the cars will turn out not to take
    "later_drivers": (1.0, 0.0, 3.0),  # their margin, which would otherwise be credited to the features above
}
SALES, ENERGY, WAITING, CONGESTION, OVERSTATED, LATER_DRIVERS = range(len(_WEIGHTS))

_NEW_CAR_STEPS = 12  # an arriving car is costed at the tariff of the next three hours
_CONGESTION_POWER = 24  # a limit that is three quarters claimed costs next to nothing


def untrained_value() -> LinearValue:
    first, lowest, highest = np.array(list(_WEIGHTS.values())).T
    return LinearValue(first, lowest, highest, scale=np.zeros(len(_WEIGHTS)))


class Features:
    """One situation's features for any action: `of_state` + `of_prices` + `of_totals`.

    The backlog is valued after the action, to first order, since one slot changes it little. That makes the parts
    add up, so the best price and the best total can be found apart.
    """

    def __init__(
        self, situation: Situation, history: DemandHistory, experiments: Experiments, stay_h: float, rush: float
    ) -> None:
        self.situation = situation
        self.tariff = np.array(situation.tariff_per_kwh, dtype=np.float64)
        self.edges_h = step_edges_h(situation)
        self._mean_per_kwh = fmean(situation.tariff_per_kwh)
        # A free site still needs a scale for money.
        sale_per_kwh = situation.prices.base or situation.prices.ceiling / 2 or 1.0
        assumed_elasticity = suiting_elasticity(sale_per_kwh, self._mean_per_kwh)
        self.demand = experiments.curve(history, sale_per_kwh, assumed_elasticity)
        self.usual_kw = self.demand.ahead_kw(situation.now, self.edges_h[:-1])
        self.arriving_kw = rush * self.usual_kw
        self.backlog = backlog = plan_backlog(
            situation, self.tariff, self.edges_h, _WEIGHTS["waiting"][0] * sale_per_kwh
        )
        self._new_car_per_kwh = fmean(situation.tariff_per_kwh[:_NEW_CAR_STEPS])
        self._congestion_per_kwh = sale_per_kwh * pressure(backlog, situation.limit_kw) ** _CONGESTION_POWER

        backlog_kwh = backlog.remaining_kwh.sum()
        self._scarcity_per_kwh = self._worth_of_capacity_per_kwh(backlog_kwh, stay_h)
        discounted_h = -HORIZON_H * np.diff(np.exp(-self.edges_h / HORIZON_H))
        self.of_state = np.zeros(len(_WEIGHTS))
        self.of_state[ENERGY] = -backlog.bill
        self.of_state[WAITING] = -sale_per_kwh * backlog.exposed_kwh
        # Pressure grows with the backlog, so this is the integral of the cost of one more kWh.
        self.of_state[CONGESTION] = -self._congestion_per_kwh * backlog_kwh / (_CONGESTION_POWER + 1)
        self.of_state[SALES] = -self._scarcity_per_kwh * backlog_kwh
        self.of_state[OVERSTATED] = -sale_per_kwh * backlog_kwh
        self.of_state[LATER_DRIVERS] = (self.arriving_kw * np.maximum(0.0, sale_per_kwh - self.tariff)) @ discounted_h

        # Entry n is for the first n cars charging.
        slot_kwh = backlog.rate_kw * situation.slot_h
        self.serving_kw = _running_total(backlog.rate_kw)
        self._tariff_saved = _running_total(slot_kwh * (backlog.last_kwh_tariff - self.tariff[0]))
        self._sales_secured = _running_total(slot_kwh * backlog.last_kwh_exposure * sale_per_kwh)

    def of_action(self, price_per_kwh: float, total_kw: float) -> Floats:
        of_action: Floats = self.of_prices(np.array([price_per_kwh]))[0] + self.of_totals(np.array([total_kw]))[0]
        return self.of_state + of_action

    def of_prices(self, prices_per_kwh: Floats) -> Floats:
        sold_kwh = self.arriving_kw[0] * self.situation.slot_h * self.demand.share(prices_per_kwh)
        rows = np.zeros((len(prices_per_kwh), len(_WEIGHTS)))
        rows[:, SALES] = sold_kwh * (prices_per_kwh - self._scarcity_per_kwh)
        rows[:, ENERGY] = -sold_kwh * self._new_car_per_kwh
        rows[:, CONGESTION] = -sold_kwh * self._congestion_per_kwh
        return rows

    def of_totals(self, totals_kw: Floats) -> Floats:
        rows = np.zeros((len(totals_kw), len(_WEIGHTS)))
        rows[:, ENERGY] = np.interp(totals_kw, self.serving_kw, self._tariff_saved)
        rows[:, WAITING] = np.interp(totals_kw, self.serving_kw, self._sales_secured)
        rows[:, CONGESTION] = totals_kw * self.situation.slot_h * self._congestion_per_kwh
        rows[:, SALES] = totals_kw * self.situation.slot_h * self._scarcity_per_kwh
        return rows

    def _worth_of_capacity_per_kwh(self, backlog_kwh: float, stay_h: float) -> float:
        """The added cost at which the coming sales would just fit under the limit; 0 if they fit anyway.

        Pressure alone reacts only once the site is full, so the price would swing and most energy be sold cheaply.
        """
        limit_kw, demand, cost_per_kwh = self.situation.limit_kw, self.demand, self._mean_per_kwh
        share = share_to_sell(
            wanted_kwh=(self.arriving_kw * np.diff(self.edges_h)).cumsum(),
            supply_kwh=limit_kw * self.edges_h[1:],
            backlog_kwh=backlog_kwh,
            stay_kwh=limit_kw * stay_h,
            unlimited=float(demand.share(np.array(cost_per_kwh))) / 2,
        )
        return max(0.0, demand.cost_that_sells(max(0.0, share)) - cost_per_kwh)


def _running_total(values: Floats) -> Floats:
    return np.concatenate(([0.0], values.cumsum()))
