from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from policies.network.fleet import Fleet, Routes, Terms, plan_fleet
from policies.network.forecast import Forecaster, features
from policies.network.prices import joint_prices
from policies.network.trips import Trip, expected_routes
from simulator.paper.sharing.two_stations import enumerated_profits, milp_profit
from simulator.training.forecasts import compare, hourly_table

MONDAY = datetime(2030, 5, 6, tzinfo=UTC)


def test_neighbours_are_priced_together_and_a_full_site_sends_drivers_on():
    most, slopes, cost = np.full(2, 100.0), np.array([[2.0, -1.0], [-1.0, 2.0]]), np.full(2, 20.0)
    bounds = np.zeros(2), np.full(2, 100.0)
    assert joint_prices(most, slopes, cost, bounds, np.full(2, 99.0)) == pytest.approx([60, 60])
    # With 20 sold at the first, the second sells 50 at 60, and the first is at 70.
    assert joint_prices(most, slopes, cost, bounds, np.array([20.0, 99.0])) == pytest.approx([70, 60], abs=1e-4)


@pytest.mark.parametrize("elasticity", [-0.8, -1.5, -2.0])
def test_milp_finds_the_best_of_the_625_combinations(elasticity):
    assert milp_profit(elasticity) == pytest.approx(max(enumerated_profits(elasticity).values()))


def test_scarce_cars_are_priced_up_and_serve_again_where_they_arrive():
    routes = Routes(np.array([0, 1]), np.array([1, 1]), np.array([0, 1]), np.array([10.0, 5.0]), np.full(2, 20.0))
    fleet = Fleet(
        routes, np.full(2, 20.0), np.array([7.0, 0.0]), np.zeros(2), terms=Terms(lendable_kw=0, cars_a_trip=1)
    )
    plan = plan_fleet(fleet, 10, gap=0)
    assert plan.levels[:, 0] == pytest.approx([1.2, 0.8])
    assert plan.served == pytest.approx([7, 6.5])


def test_expected_trips_are_the_mean_of_earlier_like_days():
    trips = [Trip(MONDAY + timedelta(days=day, hours=8), "a", "b", 10 * (day + 1)) for day in (0, 0, 1, 2)]
    weekend = Trip(MONDAY - timedelta(hours=10), "b", "a", 5)
    routes = expected_routes([weekend, *trips], ["a", "b"], MONDAY + timedelta(days=2))
    assert [each.tolist() for each in routes] == [[0], [1], [8], [1.5], [pytest.approx(40 / 3)]]


def test_energy_is_spread_over_the_hours_of_a_stay():
    _, table = hourly_table([("a", MONDAY + timedelta(minutes=30), 2, 8), ("a", MONDAY + timedelta(hours=3), 0, 1)])
    assert table[:, 0].tolist() == [2, 4, 2, 1]


def test_plain_forecasts_skip_a_silent_week():
    hours = np.zeros((3 * 168, 1))
    hours[[0, 168, 336], 0] = 4, np.nan, 8
    assert Forecaster().predict(features(hours)) == [6]
    assert Forecaster("last_week").predict(features(hours)) == [8]


def test_graph_learns_that_one_station_follows_another():
    lead = np.random.default_rng(0).uniform(0, 10, 4 * 168 + 1)
    table = np.stack((lead[1:], lead[:-1]), axis=1)
    found = compare(("a", "b"), table, seed=0, steps=300)
    assert found.best.method == "gcn"
    assert found.gcn_over_best_baseline < 0.95
    inputs = features(table)
    assert Forecaster.restored(found.best.saved()).predict(inputs) == pytest.approx(found.best.predict(inputs))
