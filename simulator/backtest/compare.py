"""Runs the methods side by side, and at other sizes of connection."""

import os
from collections import defaultdict
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor, wait
from dataclasses import dataclass, replace
from multiprocessing import get_context
from multiprocessing.sharedctypes import Synchronized
from pathlib import Path

from controller.config import ConfigError
from controller.config.fields import suggest
from controller.core.advisor import Choice
from controller.core.price_rules import PriceRules
from controller.policy.file import UnfitPolicy, read_policy
from policies.catalogue import CHARGING, PRICING
from policies.fang.policy import USUAL_BACKLOG
from simulator.backtest import baselines
from simulator.backtest.accounts import Draws, outcome_of, regulation_estimate
from simulator.backtest.problem import Problem, limit_kw_of
from simulator.backtest.replay import STEPS_A_DAY, Replay
from simulator.backtest.results import EQUAL_SHARES, HINDSIGHT, NO_CONTROL, Backtest, Outcome
from simulator.backtest.site import with_limit
from simulator.motorists import Motorists
from simulator.training.pricing import Training, trainable

BASELINES: dict[str, Callable[[Problem], Draws]] = {
    NO_CONTROL: baselines.no_control,
    EQUAL_SHARES: baselines.equal_shares,
    HINDSIGHT: baselines.hindsight,
}
SIZES = (0.12, 0.22, 0.32, 0.44, 0.65)  # as shares of the peak without control
PRICE_NOTE = (
    "Drivers react to prices as simulated, with the stated elasticity of {:g}. "
    "Lost includes what other prices took in less than the base price, and is negative where they took in more."
)

_days_done: "Synchronized[int] | None" = None


@dataclass(frozen=True)
class Run:
    method: str
    problem: Problem
    choice: Choice | None = None  # of a pricing policy
    elasticity: float = 0.0

    @property
    def days(self) -> int:
        return len(self.problem.times) // STEPS_A_DAY


class Comparison:
    def __init__(
        self, problem: Problem, policies: Sequence[str], with_sizing: bool, elasticity: float | None = None
    ) -> None:
        self.problem, self._elasticity = problem, elasticity
        self._runs = [self._run_of(name) for name in policies] + [Run(method, problem) for method in BASELINES]
        self._sizing = _sizing_runs(self._runs[0]) if with_sizing else []

    def _run_of(self, name: str) -> Run:
        if name == "flat" or (name in CHARGING and name not in PRICING):
            return Run(name, self.problem)
        if name not in PRICING and not Path(name).exists():
            raise ConfigError(f'--policy "{name}": unknown; {suggest(name, {*CHARGING, *PRICING})}')
        if self._elasticity is None:
            raise ConfigError(f"--policy {name} sets prices, so state how drivers react to them, as in --elasticity -1")
        try:
            choice = Choice(name) if name in PRICING else read_policy(Path(name), self.problem.config)
        except UnfitPolicy as error:
            raise ConfigError(str(error)) from None
        return Run(name, self.problem, choice, -abs(self._elasticity))

    @property
    def days(self) -> int:
        return sum(run.days for run in self._runs + self._sizing)

    def run(self, notes: Sequence[str], day_done: Callable[[], None]) -> tuple[Backtest, Draws]:
        """The findings, and what the cars drew under the first policy."""
        problem, runs = self.problem, self._runs + self._sizing
        found = _run_all(runs, day_done)
        sizing = defaultdict(list)
        for run, (outcome, _) in zip(runs, found, strict=True):
            if any(run.method == other.method for other in self._sizing):
                sizing[run.method].append((limit_kw_of(run.problem.config), round(outcome.delivered_share, 6)))
        backtest = Backtest(
            site=problem.config.site.id,
            currency=problem.config.site.currency,
            start=problem.start.astimezone(problem.zone),
            limit_kw=limit_kw_of(problem.config),
            price_per_kwh=problem.per_kwh,
            solar_kw=problem.solar_kw,
            v2g_estimate=regulation_estimate(problem, found[0][1]),
            visits=[car.visit for car in problem.cars],
            outcomes=[outcome for outcome, _ in found[: len(self._runs)]],
            sizing={method: sorted(set(points)) for method, points in sizing.items()},
            notes=[*notes, *([PRICE_NOTE.format(-abs(self._elasticity or 0))] * any(run.choice for run in runs))],
        )
        return backtest, found[0][1]


def _sizing_runs(first: Run) -> list[Run]:
    problem = first.problem
    peak_kw = outcome_of(NO_CONTROL, problem, baselines.no_control(problem)).charging_kw.max()
    sizes_kw = sorted({float(f"{max(1.0, share * peak_kw):.2g}") for share in SIZES})
    problems = [replace(problem, config=with_limit(problem.config, size_kw)) for size_kw in sizes_kw]
    return [
        replace(run, problem=each)
        for run in (first, Run(EQUAL_SHARES, problem), Run(HINDSIGHT, problem))
        for each in problems
    ]


def _run_all(runs: Sequence[Run], day_done: Callable[[], None]) -> list[tuple[Outcome, Draws]]:
    context = get_context("spawn")
    days_done, shown = context.Value("q", 0), 0
    workers = min(len(runs), len(os.sched_getaffinity(0)))
    with ProcessPoolExecutor(workers, context, _share_counter, (days_done,)) as pool:
        futures = [pool.submit(outcome_and_draws, run) for run in runs]
        waiting = set(futures)
        while waiting:
            waiting = wait(waiting, timeout=0.2).not_done
            while shown < days_done.value:
                shown += 1
                day_done()
    return [future.result() for future in futures]


def _share_counter(days_done: "Synchronized[int]") -> None:
    global _days_done
    _days_done = days_done


def _count(days: int = 1) -> None:
    if _days_done is not None:
        with _days_done.get_lock():
            _days_done.value += days


def outcome_and_draws(run: Run) -> tuple[Outcome, Draws]:
    if run.method in BASELINES:
        draws = BASELINES[run.method](run.problem)
        _count(run.days)
    else:
        draws = _replay(run).run(_count)
    return outcome_of(run.method, run.problem, draws), draws


def _replay(run: Run) -> Replay:
    problem, config, choice = run.problem, run.problem.config, run.choice
    name = choice.name if choice else run.method
    pricing = config.pricing.model_copy(update={"policy": "flat", "shadow": False})
    charging = config.charging.model_copy(update={"policy": name if name in CHARGING else "llf"})
    config = config.model_copy(update={"pricing": pricing, "charging": charging})
    past = [visit for visit in problem.history if visit.departure <= problem.start]
    if choice and choice.learned is None and past and config.pricing.base and name in trainable():
        choice = Choice(name, Training(config, run.elasticity, USUAL_BACKLOG, problem.prices).fit(name, past))
    motorists = Motorists(PriceRules(config).range.base, -run.elasticity)
    return Replay(replace(problem, config=config), motorists, choice)
