"""`stationsim paper storage`: the paper's four experiments, on PJM's prices and a modelled array's output."""

from dataclasses import replace
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from controller.config.file_options import FileOptions
from controller.files.power import read_power
from controller.files.prices import read_prices
from policies.api import Store
from policies.arrays import Floats
from policies.storage.dp import best_plan
from policies.storage.horizon import Horizon
from policies.storage.one_shot import one_shot_plan
from simulator.outside_data import OutsideData
from simulator.paper.findings import Findings, Setting, curves_plot
from simulator.plots import Block, Section

PRICES, SOLAR = "prices/pjm_da_hrl_lmps_hubs_2025-05-01_2025-05-07.csv", "pv/jpl_sam_220kwdc_30min.csv"
ZONE = ZoneInfo("America/New_York")
STATIONS, ARRAYS = 20, 50  # the output of so many arrays, in MWh
# The paper's Table 1, in MWh and dollars.
STORE = Store(capacity_kwh=200, stored_kwh=0, max_kw=200, efficiency=1)
OMEGA, ALPHA, EVENNESS, USUAL_PURCHASE = 0.01, 5e-5, 0.1, 40
BETAS, HOLDING_COSTS = range(0, 30_001, 5000), (0.5, 1.0, 1.5)


def run(setting: Setting) -> Findings:
    days = _days(setting.data, setting.seed)[: 2 if setting.quick else None]
    hours = np.arange(24)
    setting.say("Dynamic programme, one quadratic programme, and greedy")
    plans = [(day, best_plan(day), one_shot_plan(day), best_plan(day, greedy=True)) for day in days]
    gains = np.array([day.profit(dp) / day.profit(greedy) for day, dp, _, greedy in plans])
    setting.say("Satisfaction and storage cost")
    content = [[_with_beta(day, beta) for beta in BETAS] for day in days]
    traded = np.array([[_profit_and_satisfaction(each) for each in row] for row in content])
    held = {f"storage cost {cost:g}": [best_plan(replace(day, holding=cost)) for day in days] for cost in HOLDING_COSTS}
    prices = {name: np.array([plan.prices[:, 0] for plan in each]) for name, each in held.items()}
    swings = [float(each.std(axis=1).mean()) for each in prices.values()]
    setting.say("A network against each site alone")
    figures = {
        "dp_over_qp": min(day.utility(dp) / day.utility(qp) for day, dp, qp, _ in plans),
        "dp_over_greedy": float(gains.mean()),
        "dp_over_greedy_worst_day": float(gains.min()),
        "dp_over_greedy_best_day": float(gains.max()),
        "profit_at_most_satisfaction": float((traded[:, -1, 0] / traded[:, 0, 0]).mean()),
        "price_swing_cheap_over_dear_storage": swings[0] / swings[-1],
        "joint_over_independent": float(np.mean([_joint_over_independent(day) for day in days])),
    }
    shares = traded / traded[:, :1]
    plots: list[Block] = [
        "Demand is simulated. Bands are 95% confidence intervals over the days.",
        curves_plot(
            np.arange(1, len(days) + 1), {"dynamic programme": gains}, ("Day of May 2025", "Profit over greedy")
        ),
        curves_plot(
            BETAS,
            {"profit": shares[..., 0], "satisfaction": shares[..., 1]},
            ("Weight of satisfaction", "Over that at 0"),
        ),
        curves_plot(
            hours, {name: [plan.bought for plan in each] for name, each in held.items()}, ("Hour", "Purchase, MWh")
        ),
        curves_plot(hours, prices, ("Hour", "Price at the first station, USD per MWh")),
        curves_plot(hours, {"PJM Western Hub": [day.cost for day in days]}, ("Hour", "Day-ahead price, USD per MWh")),
    ]
    return Findings("The storage paper: prices and purchases", figures, [Section("", plots)])


def _days(data: OutsideData, seed: int) -> list[Horizon]:
    """The paper gives no elasticities. These sell about its 37 MWh an hour, and half of who leave go to a neighbour."""
    prices = read_prices(data.path(PRICES), ZONE, FileOptions(select="WESTERN HUB"), str).content
    solar = read_power(data.path(SOLAR), ZONE, FileOptions(), str, range(2025, 2026)).content
    random = np.random.default_rng(seed)
    own, chokes = random.uniform(0.08, 0.16, STATIONS), random.uniform(90, 110, STATIONS)
    cross = np.minimum.outer(own, own) * (1 - np.eye(STATIONS)) * 0.55 / (STATIONS - 1)
    slopes, each = np.diag(own) - cross, np.ones(STATIONS)
    days = []
    for day in range(1, 8):
        hours = [datetime(2025, 5, day, tzinfo=ZONE) + timedelta(hours=hour, minutes=15) for hour in range(24)]
        cost = np.array([1000 * (prices.at(at) or 0.0) for at in hours])
        sun = np.array([ARRAYS * (solar.at(at) or 0.0) / 1000 for at in hours])
        demand = np.tile(slopes @ chokes, (24, 1)), np.tile(slopes, (24, 1, 1))
        bounds = 0 * each, chokes, 1000 * each
        days.append(
            Horizon(
                *demand, *bounds, cost, sun, 200, STORE, holding=0.5, evenness=EVENNESS, usual_purchase=USUAL_PURCHASE
            )
        )
    return days


def _with_beta(day: Horizon, beta: float) -> Horizon:
    return replace(day, satisfaction=(beta * OMEGA, beta * ALPHA))


def _profit_and_satisfaction(day: Horizon) -> tuple[float, float]:
    plan = best_plan(day)
    return day.profit(plan), float(_with_beta(day, 1).satisfied(day.sales(plan.prices).sum(axis=1)).mean())


def _joint_over_independent(day: Horizon) -> float:
    """Without a store. Alone, each site knows its own demand exactly and answers its neighbours' prices at its best."""
    joint = best_plan(replace(day, store=Store(0, 0, 0, 1), renewable=0 * day.cost, evenness=0.0)).prices
    own = np.diag(day.slopes[0])
    alone = np.linalg.solve(day.slopes[0] + np.diag(own), (day.most + day.cost[:, None] * own).T).T

    def profit(prices: Floats) -> float:
        return float(((prices - day.cost[:, None]) * np.maximum(0.0, day.sales(prices))).sum())

    return profit(joint) / profit(np.minimum(alone, day.ceiling))
