"""Lin's two stations, a real day on many, and the forecasts."""

import csv
from dataclasses import replace
from datetime import UTC, datetime
from time import perf_counter
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from controller.config.file_options import FileOptions
from controller.files.trips import read_trips
from controller.network.shared_cars import DayPlan
from policies.arrays import Floats
from policies.network.fleet import PAIRS, Fleet, FleetPlan, Terms, plan_fleet
from policies.network.trips import HOURS, Trip, expected_routes
from simulator.files.sessions import read_visits
from simulator.fleet_map import heat_map
from simulator.outside_data import OutsideData
from simulator.paper.findings import Findings, Setting, curves_plot, mean_and_margin
from simulator.paper.sharing.sampled import sampled_profits
from simulator.paper.sharing.two_stations import ENERGY_PER_KWH, enumerated_profits, milp_profit
from simulator.plots import Section
from simulator.training.forecasts import STEPS, compare, energy_table, hourly_table

TRIPS, STATIONS = "trips/bay_area_bike_share_trips_2013-09-09_2013-09-29.csv", "trips/bay_area_bike_share_stations.csv"
PERTH, ZONES = "operator-exports/perth_kinross_2017-09_2018-08.csv", "demand-vs-price/urbanev_10zones_volume.csv"
ZONE = ZoneInfo("America/Los_Angeles")
DAY = datetime(2013, 9, 24, tzinfo=ZONE)  # a Tuesday in the last week
TIME_ELASTICITIES = (-0.8, -1.0, -1.2, -1.5, -1.7, -2.0)
CARS, TIME_LIMIT_S = 200, 55
RESERVES = (1, 2, 3)  # cars a trip; each method takes its best


def run(setting: Setting) -> Findings:
    columns = FileOptions(columns={"origin": "Start Terminal", "destination": "End Terminal"})
    trips = read_trips(setting.data.path(TRIPS), ZONE, columns, str).content
    setting.say("Two stations")
    enumerated = [enumerated_profits(each) for each in TIME_ELASTICITIES]
    solved = np.array([milp_profit(each) for each in TIME_ELASTICITIES])
    ratios = solved / [max(profits.values()) for profits in enumerated]
    setting.say("A day of the Bay Area's trips")
    day, figures = _real_day(setting, trips)
    setting.say("Forecasts")
    steps = STEPS // 6 if setting.quick else STEPS
    compared = {name: compare(*table, setting.seed, steps) for name, table in _tables(setting.data, trips).items()}
    figures = {
        "milp_over_enumeration": round(float(ratios[np.abs(ratios - 1).argmax()]), 9),
        **figures,
        "gcn_rmse_over_best_baseline": {name: each.gcn_over_best_baseline for name, each in compared.items()},
        "best_on_validation": {name: each.best.method for name, each in compared.items()},
    }
    uniform = [max(profit for levels, profit in each.items() if len(set(levels)) == 1) for each in enumerated]
    curves = {"best levels": solved, "best single level": np.array(uniform)}
    sections = [
        Section("Two stations", [curves_plot(TIME_ELASTICITIES, curves, ("Elasticity of travel time", "Profit, EUR"))]),
        Section("A day in the Bay Area", ["The trips were made by bicycle. Reactions are simulated.", heat_map(day)]),
    ]
    details = {"test_rmse": {name: each.test_rmse for name, each in compared.items()}}
    return Findings("Lin: prices for a shared fleet", figures, sections, details)


def _real_day(setting: Setting, trips: list[Trip]) -> tuple[DayPlan, dict[str, Any]]:
    with setting.data.path(STATIONS).open(newline="") as file:
        docks = {row["station_id"]: float(row["dockcount"]) for row in csv.DictReader(file)}
    stations = sorted({trip.origin for trip in trips if trip.start < DAY}, key=int)
    spaces = np.array([docks[name] for name in stations])
    fleet = Fleet(expected_routes(trips, stations, DAY), spaces, CARS, np.full(HOURS, ENERGY_PER_KWH))
    days, first = 20 if setting.quick else 100, 1000 * setting.seed
    trials = [replace(fleet, terms=Terms(cars_a_trip=each)) for each in ((2,) if setting.quick else RESERVES)]

    def trained(plan: FleetPlan) -> float:
        return float(sampled_profits(fleet, plan, range(first, first + 30)).mean())

    plan, solve_s = max(map(_timed_plan, trials), key=lambda each: trained(each[0]))
    best = max((plan_fleet(trial, TIME_LIMIT_S, [pair]) for trial in trials for pair in PAIRS), key=trained)
    ours, theirs = (sampled_profits(fleet, each, range(first + 500, first + 500 + days)) for each in (plan, best))
    gain, margin = mean_and_margin((ours - theirs) / theirs.mean())
    return DayPlan(DAY, stations, fleet, plan), {
        "stations": len(stations),
        "routes": len(fleet.routes.trips),
        "gap_60_stations": plan.gap,
        "solve_s": solve_s,
        "profit_over_fixed_price": 1 + gain,
        "profit_over_fixed_price_margin": margin,
    }


def _timed_plan(fleet: Fleet) -> tuple[FleetPlan, float]:
    began_s = perf_counter()
    return plan_fleet(fleet, TIME_LIMIT_S), perf_counter() - began_s


def _tables(data: OutsideData, trips: list[Trip]) -> dict[str, tuple[tuple[str, ...], Floats]]:
    options = FileOptions(columns={"station": "CP ID"}, date_order="swapped")
    volumes = np.loadtxt(data.path(ZONES), delimiter=",", skiprows=1, usecols=range(1, 11))
    return {
        "perth": energy_table(read_visits(data.path(PERTH), ZoneInfo("Europe/London"), options, str).content),
        "urbanev": (tuple(map(str, range(1, 11))), volumes),
        "bay_area": hourly_table([(trip.origin, trip.start.astimezone(UTC), 0.0, 1.0) for trip in trips]),
    }
