"""The site that a backtest runs on: built in, the user's own, or made up to fit the sessions."""

import heapq
import math
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

from controller.config import Config, ConfigError, load_config, parse_config
from controller.config.plant import BatteryConfig, SolarConfig
from controller.config.wiring import OCPP, CircuitConfig
from simulator.backtest.problem import limit_kw_of, rate_of
from simulator.backtest.results import STEP_S
from simulator.sites import FOLDER, settings_of
from simulator.visits import Visit

RATINGS: Sequence[tuple[float, dict[str, Any]]] = (
    (11.04, {"max_a": 16}),
    (22.08, {"max_a": 32}),
    *((max_kw, {"max_kw": max_kw}) for max_kw in (50.0, 150.0, 350.0)),
)
SOLAR, BATTERY = "solar", "battery"
MOST_CONNECTORS = 5000
ASSUMED_TARIFF, ASSUMED_PRICE = 0.20, 0.50


def built_in_names() -> list[str]:
    return sorted(path.stem for path in FOLDER.glob("*.toml"))


def named_site(name: str) -> Config:
    if name in built_in_names():
        return parse_config(settings_of(name))
    if not Path(name).exists():
        raise ConfigError(f'--site "{name}": no such file; give a config, or one of {", ".join(built_in_names())}')
    return load_config(Path(name))


def recognised_site(visits: Sequence[Visit]) -> Config | None:
    """The built-in site at whose chargers these sessions took place."""
    for config in map(named_site, built_in_names()):
        stations = {charger.id for charger in config.charger}
        if sum(visit.station in stations for visit in visits) > len(visits) / 2:
            return config
    return None


def site_to_fit(visits: Sequence[Visit], timezone: str, currency: str) -> Config:
    """For each size of charger, as many as were ever in use at once, behind a limit that they cannot reach."""
    chargers: list[dict[str, Any]] = []
    total_kw = 0.0
    leaving: list[list[datetime]] = [[] for _ in RATINGS]
    for visit in visits:
        size = next((size for size, (max_kw, _) in enumerate(RATINGS) if max_kw >= rate_of(visit)), len(RATINGS) - 1)
        if leaving[size] and leaving[size][0] <= visit.arrival:
            heapq.heapreplace(leaving[size], visit.departure)
        elif len(chargers) < MOST_CONNECTORS:
            heapq.heappush(leaving[size], visit.departure)
            total_kw += RATINGS[size][0]
            name = f"connector {len(chargers) + 1}"
            chargers.append({"id": name, "model": OCPP, "password": "simulated", "circuit": "main"} | RATINGS[size][1])
    return parse_config(
        {
            "site": {"id": "site", "timezone": timezone, "currency": currency},
            "tariff": {"energy_per_kwh": ASSUMED_TARIFF},
            "pricing": {"base_per_kwh": ASSUMED_PRICE},
            "circuit": [{"id": "main", "limit_kw": math.ceil(total_kw)}],
            "charger": chargers,
        }
    )


def with_battery(config: Config, capacity_kwh: float, max_kw: float) -> Config:
    """In place of the site's own. All of its capacity may be used, and its wear is left out."""
    battery = {"capacity_kwh": capacity_kwh, "max_kw": max_kw, "min_soc": 0, "wear_per_kwh": 0}
    return config.model_copy(update={"battery": (BatteryConfig(**_at_the_top(config, BATTERY), **battery),)})


def _at_the_top(config: Config, name: str) -> dict[str, Any]:
    top = next(circuit for circuit in config.circuit if circuit.parent is None)
    return {"id": name, "model": "sunspec", "url": "tcp://127.0.0.1:1", "circuit": top.id}


def _plant(config: Config, with_solar: bool) -> dict[str, Any]:
    """One array and one battery, at the connection."""
    batteries = config.battery
    sums = {key: sum(getattr(each, key) for each in batteries) for key in ("capacity_kwh", "max_kw")}
    return {
        "solar": (SolarConfig(**_at_the_top(config, SOLAR), max_kw=1e6),) if with_solar else (),
        "battery": tuple(each.model_copy(update=_at_the_top(config, BATTERY) | sums) for each in batteries[:1]),
    }


def for_replay(config: Config, with_solar: bool) -> Config:
    """One cycle a step, every charger on OCPP, and each circuit less the worst other load that it states."""
    kw_per_a = 3 * config.site.voltage_v / 1000
    top = next(circuit for circuit in config.circuit if circuit.parent is None)
    circuits = []
    for circuit in config.circuit:
        other_a = circuit.other_load_a or 0.0
        changes = {
            "limit_a": circuit.limit_a and max(1e-6, circuit.limit_a - other_a),
            "limit_kw": circuit.limit_kw and max(1e-6, circuit.limit_kw - other_a * kw_per_a),
            "other_load_a": None,
            "meter": "site" if (with_solar or config.battery) and circuit is top else None,
            "max_export_a": 1e6,
            "export_limit_kw": None,
        }
        circuits.append(circuit.model_copy(update=changes))
    return config.model_copy(
        update=_plant(config, with_solar)
        | {
            "circuit": tuple(circuits),
            "charger": tuple(each.model_copy(update={"model": OCPP, "raise_interval_s": 0}) for each in config.charger),
            "control": config.control.model_copy(update={"cycle_s": STEP_S, "slot_s": STEP_S}),
            "access": config.access.model_copy(update={"mode": "open"}),
        }
    )


def with_limit(config: Config, limit_kw: float) -> Config:
    """`limit_kw` in place of the limits of the site's connection."""
    tops = [circuit for circuit in config.circuit if circuit.parent is None]
    if math.isclose(limit_kw, limit_kw_of(config)):
        return config
    if len(tops) == 1:
        main = tops[0].model_copy(update={"limit_a": None, "limit_kw": limit_kw})
        circuits = [main if circuit is tops[0] else circuit for circuit in config.circuit]
    else:
        main = CircuitConfig(id="grid connection", limit_kw=limit_kw)
        below = (
            circuit.model_copy(update={"parent": circuit.parent or main.id, "meter": None})
            for circuit in config.circuit
        )
        meter = next((circuit.meter for circuit in tops if circuit.meter), None)
        circuits = [main.model_copy(update={"meter": meter, "max_export_a": 1e6}), *below]
    return config.model_copy(update={"circuit": tuple(circuits)})
