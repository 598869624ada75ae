"""acnportal's side of the comparison. It runs alone in acnportal's own environment, and imports nothing of ours.

Standard input and output are JSON. A car is [station, first step, end step, kWh, kW].
"""

import json
import statistics
import sys
import time
import warnings
from datetime import UTC, datetime
from typing import Any


def simulation(job: dict[str, Any], cars: list[list[Any]]) -> Any:
    from acnportal import acnsim, algorithms

    network = acnsim.sites.simple_acn(job["stations"], voltage=job["voltage_v"], aggregate_cap=job["limit_kw"])
    arrivals = [
        acnsim.PluginEvent(first, acnsim.EV(first, end, kwh, station, str(number), acnsim.Battery(kwh, 0, max_kw)))
        for number, (station, first, end, kwh, max_kw) in enumerate(cars)
    ]
    llf = algorithms.SortedSchedulingAlgo(algorithms.least_laxity_first)
    start = datetime(2030, 1, 1, tzinfo=UTC)
    return acnsim.Simulator(network, llf, acnsim.EventQueue(arrivals), start, period=job["step_min"], verbose=False)


def allocation(job: dict[str, Any]) -> dict[str, float]:
    times_s, totals_kw = [], []
    for cars in job["cases"]:
        site = simulation(job, cars)
        for event in site.event_queue.get_current_events(0):
            site.network.plugin(event.ev)
        sessions = site.scheduler.interface.active_sessions()
        began_s = time.thread_time()
        rates_a = site.scheduler.schedule(sessions)
        times_s.append(time.thread_time() - began_s)
        totals_kw.append(sum(each[0] for each in rates_a.values()) * job["voltage_v"] / 1000)
    return {"median_ms": 1000 * statistics.median(times_s), "mean_kw": statistics.mean(totals_kw)}


def backtest(job: dict[str, Any]) -> dict[str, float]:
    site = simulation(job, job["cases"][0])
    began_s = time.thread_time()
    site.run()
    took_s = time.thread_time() - began_s
    return {"seconds": took_s, "delivered_kwh": sum(car.energy_delivered for car in site.ev_history.values())}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    json.dump({"allocation": allocation, "backtest": backtest}[sys.argv[1]](json.load(sys.stdin)), sys.stdout)
