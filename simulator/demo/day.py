"""The demo's site, its visitors, and how they fare."""

import math
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path
from random import Random
from typing import Any
from zoneinfo import ZoneInfo

from controller.config import Config, parse_config
from simulator.car import Car
from simulator.car_park import CarPark
from simulator.motorists import Motorists
from simulator.sites import jpl_week, settings_of
from simulator.supply_meter import SupplyMeter
from simulator.visits import Visit
from simulator.world import World

START = datetime(2019, 6, 10, 4, tzinfo=ZoneInfo("America/Los_Angeles"))  # a Monday, with the garage empty
ELASTICITY = 1.0
MODBUS_EVERY = 9  # each so-manyth charger is an Alfen
ARRAY_KW, EXPORT_LIMIT_KW = 180, 60
STEP_S = 2.0
DAYS_A_MONTH = 30
SHORTEST_STAY = timedelta(minutes=5)


def demo_config(state_dir: Path, urls: dict[str, str], broker_url: str | None, solar: bool = False) -> Config:
    """The `jpl` site with SARSA, or with an array, a battery and the planner.

    `urls` say where its Modbus devices are, once that is known.
    """
    settings = settings_of("jpl")
    settings["site"]["state_dir"] = state_dir
    settings["pricing"]["policy"] = "sarsa"
    settings["circuit"][0] |= {"meter": "grid", "other_load_a": 0, "max_export_a": 0}
    settings["meter"] = [{"id": "grid", "model": "eastron-sdm630", "url": urls.get("grid", "tcp://127.0.0.1:1")}]
    for port, charger in enumerate(settings["charger"][::MODBUS_EVERY], start=2):
        del charger["password"]
        charger |= {"model": "alfen-eve", "url": urls.get(charger["id"], f"tcp://127.0.0.1:{port}")}
    for charger in settings["charger"]:
        if charger["model"] == "ocpp":
            charger["grant_s"] = 600
    if solar:
        place = {"model": "sunspec", "circuit": settings["circuit"][0]["id"]}
        del settings["circuit"][0]["max_export_a"]
        settings["circuit"][0]["export_limit_kw"] = EXPORT_LIMIT_KW
        settings["pricing"]["policy"] = "storage-dp"
        settings["solar"] = [place | {"id": "roof", "url": urls.get("roof", "tcp://127.0.0.1:98"), "max_kw": ARRAY_KW}]
        battery = {"id": "store", "url": urls.get("store", "tcp://127.0.0.1:99"), "settings": {"lapse_s": 120}}
        settings["battery"] = [place | battery | {"max_kw": 100, "capacity_kwh": 200}]
    return parse_config(
        settings
        | {
            "http": {"listen": "127.0.0.1:0"},
            "ocpp": {"listen": "127.0.0.1:0", "meter_interval_s": 60, "heartbeat_s": 300},
            "mqtt": {"url": broker_url} if broker_url else None,
            "charging": {"policy": "planner" if solar else "sarsa"},
            "control": {"cycle_s": 30} | ({"slot_s": 300} if solar else {}),
        }
    )


class Days:
    def __init__(self, config: Config, days: float, seed: int) -> None:
        self.config, self._days, self._seed = config, days, seed
        self.end = START + timedelta(days=days)
        self.world = World(config)
        self.supply = SupplyMeter(config)
        visits = [_cut_at(self.end, visit) for visit in jpl_week() if visit.arrival < self.end - SHORTEST_STAY]
        motorists = Motorists(float(config.pricing.base_per_kwh), ELASTICITY, seed)
        self.park = CarPark(self.world.outlets, visits, motorists, self._car_for)

    @property
    def now(self) -> datetime:
        return START + timedelta(seconds=self.world.now_s)

    def meter(self, step_s: float) -> None:
        self.supply.record(self.now, max(0.0, self.world.power_kw), step_s)
        for inverter in self.world.inverters.values():
            inverter.available_kw = clear_sky_kw(self.now)

    def figures(self, revenue: float) -> dict[str, Any]:
        park, world = self.park, self.world
        demand_charge = self.config.tariff.demand_per_kw * max(self.supply.load_kw) * self._days / DAYS_A_MONTH
        return {
            "sessions": len(park.stays),
            "drivers_lost": park.lost_to_price,
            "delivered_kwh": round(park.delivered_kwh, 3),
            "delivered_share": round(park.delivered_kwh / park.wanted_kwh, 4) if park.stays else 1.0,
            "share_of_record": round(park.delivered_kwh / park.recorded_kwh, 4) if park.recorded_kwh else 1.0,
            "peak_kw": round(world.peak_kw, 2),
            "overloads": world.overloads,
            "solar_kwh": round(sum(each.produced_kwh for each in world.inverters.values()), 1),
            "curtailed_kwh": round(sum(each.curtailed_kwh for each in world.inverters.values()), 1),
            "battery_discharged_kwh": round(sum(each.discharged_kwh for each in world.batteries.values()), 1),
            "cost": round(self.supply.energy_cost + demand_charge, 2),
            "revenue": round(revenue, 2),
        }

    def _car_for(self, visit: Visit) -> Car:
        random = Random(f"{self._seed}/car/{visit.id}")
        return Car(visit.energy_kwh, phases=1, reaction_s=random.uniform(1, 4), taper_kwh=random.uniform(0.3, 1))


def clear_sky_kw(at: datetime) -> float:
    """A made-up day in June."""
    return ARRAY_KW * math.pow(max(0.0, math.sin(math.pi * (at.hour + at.minute / 60 - 6) / 14)), 1.5)


def without_control(config: Config, days: float, seed: int) -> dict[str, Any]:
    """The same drivers at the base price, each charger at its maximum."""
    run, price_per_kwh = Days(config, days, seed), float(config.pricing.base_per_kwh)
    for outlet in run.world.outlets.values():
        outlet.fallback_a = outlet.max_a
    while run.now < run.end:
        run.park.let_leave(run.now)
        run.park.let_arrive(run.now, price_per_kwh)
        run.world.advance(5 * STEP_S)
        run.meter(5 * STEP_S)
    return run.figures(run.park.delivered_kwh * price_per_kwh)


def _cut_at(end: datetime, visit: Visit) -> Visit:
    """A car that stays past the end wants only its share of the energy."""
    if visit.departure <= end:
        return visit
    share = (end - visit.arrival) / (visit.departure - visit.arrival)
    return replace(visit, departure=end, energy_kwh=visit.energy_kwh * share)
