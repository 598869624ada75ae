from dataclasses import replace

import numpy as np
import pytest

from policies.api import Need
from policies.deadlines import least_total_kw
from policies.sarsa import Sarsa
from simulator.paper.sarsa.baselines import Flat, best_flat
from simulator.paper.sarsa.days import FIRST_DAY, Days, Records
from simulator.paper.sarsa.hindsight import hindsight_profit
from simulator.paper.sarsa.station import Live, Station, play
from simulator.paper.sarsa.trials import Trial

RECORDS = Records(np.full((1, 24), 1 / 24), np.tile(np.repeat([0.02, 0.06], 12), 20))
# One residential driver, who orders 100 - 25 x price kWh and stays 12 hours. Energy costs 0.20.
ONE_CAR = Days(FIRST_DAY, np.zeros((1, 3)), np.full(96, 0.2), np.array([0]), np.array([2]), np.array([100.0]))


def test_driver_pays_only_for_what_a_small_connection_delivers() -> None:
    outcome = play(Flat(2.0, 0.0), ONE_CAR, limit_kw=2)
    assert outcome.profit.sum() == pytest.approx(24 * 1.8)
    assert outcome.delivered_share == pytest.approx(24 / 50)


def test_car_that_is_told_to_wait_is_still_full_on_time() -> None:
    assert play(lambda station: (2.0, 0.0), ONE_CAR, limit_kw=10).delivered_share == pytest.approx(1)


def test_least_total_is_the_controllers() -> None:
    station = Station(ONE_CAR, limit_kw=30)
    station.sell(2.0, np.array([28.0, 9.0, 14.0]), np.array([3.0, 3.0, 2.0]))
    needs = [Need(28, 1.5, 22), Need(9, 1.5, 22), Need(14, 1, 22)]
    assert station.least_kw() == pytest.approx(least_total_kw(needs, 30, 0.5))


def test_best_flat_price_is_halfway_between_the_cost_and_the_price_that_nobody_pays() -> None:
    assert best_flat(ONE_CAR, limit_kw=100).price == 2.10


@pytest.mark.parametrize(("limit_kw", "best"), [(100, 47.5 * 1.9), (2, 24 * (3.04 - 0.2))])
def test_hindsight_is_just_above_the_best_profit_by_hand(limit_kw: float, best: float) -> None:
    assert best - 1e-9 <= hindsight_profit(ONE_CAR, limit_kw) <= 1.02 * best


def test_at_a_crowded_station_sarsa_beats_greedy_and_nothing_beats_hindsight() -> None:
    trial = Trial.on(RECORDS.days(0, 3, seed=0), RECORDS.days(3, 2, seed=0), 200, seed=0, looks_ahead=True)
    assert min(map(trial.profit, ("sarsa", "SAA", "improved greedy"))) > trial.profit("greedy")
    assert max(map(trial.profit, trial.outcomes)) < trial.hindsight


def test_quiet_first_day_does_not_leave_the_price_too_high() -> None:
    records = replace(RECORDS, traffic=np.outer([0.5, 1, 1, 1, 1], np.full(24, 1 / 24)))
    # With power to spare, Table I's drivers bring most at 2.04.
    assert play(Live(Sarsa(0)), records.days(0, 5, seed=0), 2000).fee_per_kwh < 2.4
