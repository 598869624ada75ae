"""`stationsim paper fast-charging`: Fang's three experiments, and the same policies on a site of single cars."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import partial
from time import perf_counter

import numpy as np
from numpy.typing import ArrayLike

from policies.arrays import Floats
from policies.fang.actor_critic import ActorCritic
from policies.fang.policy import HourlyPrices
from policies.fang.q_learning import QLearning
from policies.fang.table import Table
from simulator.fast_site import PER_MINUTE, epfl_sessions, fast_site
from simulator.paper.fang_trials import CAPACITY, ERRORS, PlainQ, Trial
from simulator.paper.findings import Findings, Setting, curves_plot
from simulator.plots import Section
from simulator.traffic import weekday_traffic
from simulator.visits import Visit

ELASTICITIES, BACKLOG, BACKLOGS = (-1.0, -1.5), 0.6, (0.0, 0.2, 0.4, 0.6, 0.8, 1.0)
NEAR = 0.99
METHODS: Mapping[str, type[Table] | type[ActorCritic]] = {
    "vi": Table,
    "q-learning": QLearning,
    "actor-critic": ActorCritic,
}


@dataclass(frozen=True)
class Effort:
    seeds: int
    test_days: int
    warm_days: int
    every_days: int
    cold_days: int
    queue_days: int


def run(setting: Setting) -> Findings:
    traffic, sessions = weekday_traffic(setting.data), epfl_sessions(setting.data)
    effort = Effort(2, 1000, 50, 10, 200, 5) if setting.quick else Effort(5, 3000, 100, 10, 4000, 20)
    seeds = range(setting.seed, setting.seed + effort.seeds)
    trials = {e: [Trial.on(traffic, e, BACKLOG, seed, effort.test_days) for seed in seeds] for e in ELASTICITIES}
    found: dict[str, dict[float, float]] = defaultdict(dict)
    sections = [Section("", ["Revenue on simulated drivers. Bands are 95% confidence intervals over seeds."])]
    for elasticity, these in trials.items():
        setting.say(f"Elasticity {elasticity:g}")
        figures, plots = _hourly_model(these, effort)
        for name, value in (figures | _single_cars(these, sessions, effort)).items():
            found[name][elasticity] = value
        sections.append(replace(plots, heading=f"Elasticity {elasticity:g}"))
    worst = {name: (max if "_days" in name else min)(values.values()) for name, values in found.items()}
    worst["decision_ms"] = _decision_ms(trials[ELASTICITIES[0]][0])
    details = {"by_elasticity": {name: {f"{e:g}": v for e, v in values.items()} for name, values in found.items()}}
    return Findings("Fang: prices for a fast-charging site", worst, sections, details)


def _hourly_model(trials: Sequence[Trial], effort: Effort) -> tuple[dict[str, float], Section]:
    vi = np.array([trial.revenue(Table(trial.market, trial.seed)) for trial in trials])

    def over_vi(curve: Callable[[Trial], ArrayLike]) -> Floats:
        """A row for each seed."""
        return np.array([np.atleast_1d(curve(trial)) / revenue for trial, revenue in zip(trials, vi, strict=True)])

    def warm(make: Callable[[Trial, tuple[float, float]], Table]) -> Floats:
        """By direction of error, seed and day."""

        def curve(error: tuple[float, float], trial: Trial) -> Floats:
            return trial.curve(make(trial, error), effort.warm_days, effort.every_days)

        return np.array([over_vi(partial(curve, error)) for error in ERRORS])

    ours = warm(lambda trial, error: QLearning(trial.mistaken(*error), trial.seed))
    plain = warm(lambda trial, error: PlainQ(trial.mistaken(*error), trial.seed, warm=True))
    cold = over_vi(lambda t: t.curve(PlainQ(t.market, t.seed, warm=False), effort.cold_days, effort.cold_days // 10))
    actors = {trial.seed: ActorCritic(trial.market, trial.seed) for trial in trials}
    continuous = over_vi(lambda trial: trial.curve(actors[trial.seed], 30, 30)[-1])
    backlogs = np.array([[_vi_over_flats(trial, backlog) for backlog in BACKLOGS] for trial in trials])
    days = np.arange(0, effort.warm_days + 1, effort.every_days)
    figures = {
        "vi_over_best_flat": backlogs[:, BACKLOGS.index(BACKLOG), 0].mean(),
        "vi_over_base_price": backlogs[:, BACKLOGS.index(BACKLOG), 1].mean(),
        "q_over_vi": ours[:, :, -1].mean(axis=1).min(),
        "actor_critic_over_vi": continuous.mean(),
        "q_warm_days": max(_days_to_stay_near(days, curve) for curve in ours.mean(axis=1)),
        "learning_off_over_vi": ours[:, :, 0].mean(axis=1).min(),
        "plain_q_warm_over_vi": plain[:, :, -1].mean(axis=1).min(),
        "plain_q_cold_over_vi": cold[:, -1].mean(),
    }
    worst = ours[:, :, 0].mean(axis=1).argmin()
    learners = {"q-learning": ours[worst], "as printed": plain[worst], "learning off": ours[worst, :, :1] + 0 * days}
    versus = {"actor-critic": continuous + 0 * cold, "Q-learning as printed, cold": cold}
    plots = [
        curves_plot(
            BACKLOGS,
            {"over the best flat price": backlogs[..., 0], "over the base price": backlogs[..., 1]},
            ("Backlog rate", "Revenue of value iteration"),
        ),
        curves_plot(days, learners, ("Days on the true site, from the worst wrong table", "Share of value iteration")),
        curves_plot(np.linspace(0, effort.cold_days, 11), versus, ("Days", "Share of value iteration")),
        curves_plot(
            np.arange(24),
            _mean_prices(trials, actors),
            ("Hour: continuous against discrete", "Share of the base price"),
        ),
    ]
    return {name: float(value) for name, value in figures.items()}, Section("", plots)


def _vi_over_flats(trial: Trial, backlog: float) -> tuple[float, float]:
    trial = replace(trial, market=replace(trial.market, backlog=backlog))
    revenue = trial.revenue(Table(trial.market, trial.seed))
    return revenue / trial.flat_revenue(trial.best_flat()), revenue / trial.flat_revenue(0.0)


def _days_to_stay_near(days: ArrayLike, shares: Floats) -> float:
    """Ten times the days that were tried, if it is not near at the end."""
    below = np.flatnonzero(shares < NEAR)
    return float(np.append(days, 10 * np.max(days))[below[-1] + 1]) if below.size else 0.0


def _mean_prices(trials: Sequence[Trial], actors: Mapping[int, ActorCritic]) -> dict[str, list[list[float]]]:
    def by_hour(trial: Trial, agent: Table | ActorCritic) -> list[float]:
        return [1 + float(each.offset.mean()) for each in trial.market.play(agent.best, trial.test)]

    return {
        "vi": [by_hour(trial, Table(trial.market, trial.seed)) for trial in trials],
        "actor-critic": [by_hour(trial, actors[trial.seed]) for trial in trials],
    }


def _single_cars(trials: Sequence[Trial], sessions: list[Visit], effort: Effort) -> dict[str, float]:
    """The daemon's own policy classes, with their exploration, where cars come and go by the minute."""
    mean_stay_h = float(np.mean([visit.stay_h for visit in sessions]))
    plugs, ratios = round(CAPACITY * mean_stay_h), defaultdict(list)
    for trial in trials[: effort.seeds // 2]:
        market = trial.market
        known, later = (
            fast_site(days[: effort.queue_days], sessions, plugs, market.elasticity, BACKLOG, 2 * trial.seed + half)
            for half, days in enumerate((trial.training, trial.later))
        )
        flat = later.profit(
            max((Decimal(round(100 * PER_MINUTE) + cents) / 100 for cents in range(-10, 11, 2)), key=known.profit)
        )
        model = replace(
            market, arrivals=np.append(market.arrivals, np.zeros(24)), cost=np.zeros(48), capacity=plugs / mean_stay_h
        )
        for name, method in METHODS.items():
            policy = HourlyPrices(method, trial.seed)
            policy.train(model)
            ratios[f"queue_{name.replace('-', '_')}_over_best_flat"].append(later.profit(policy) / flat)
    return {name: float(np.mean(values)) for name, values in ratios.items()}


def _decision_ms(trial: Trial) -> float:
    """Of the slowest method, on average."""
    slowest_s = 0.0
    for method in METHODS.values():
        agent, began_s = method(trial.market, 0), perf_counter()
        for step in range(480):
            agent.choose(step % 24, step % 7 / 6)
        slowest_s = max(slowest_s, (perf_counter() - began_s) / 480)
    return 1000 * slowest_s
