"""Draws a site that `stationd check` accepts: a tree of circuits with far more chargers than it can feed."""

from collections.abc import Iterator
from random import Random
from typing import Any

from controller.config import Config, parse_config
from controller.config.fields import PHASES

VOLTAGE_V = 230
MOST_OTHER_LOAD = 0.5  # of a circuit's limit
MOST_EXPORT = 0.1

Table = dict[str, Any]


def random_site(random: Random) -> Config:
    circuits = _circuits(random)
    # What each circuit has left for the currents that flow when nothing is in control.
    spare_a = {circuit["id"]: rating_a(circuit) - circuit["other_load_a"] for circuit in circuits}
    chargers = []
    for number in range(random.randint(3, 7)):
        circuit = random.choice(circuits)
        charger = _charger(number, circuit["id"], random)
        _give_failsafe(charger, [each["id"] for each in _path(circuit, circuits)], spare_a, random)
        chargers.append(charger)
    meters = [
        {"id": circuit["meter"], "model": "eastron-sdm630", "url": "tcp://127.0.0.1:1", "unit": unit}
        for unit, circuit in enumerate(circuits, start=1)
        if "meter" in circuit
    ]
    site = {"id": "random", "voltage_v": VOLTAGE_V}
    return parse_config(
        {"site": site, "pricing": {"base_per_kwh": 0.5}, "circuit": circuits, "meter": meters, "charger": chargers}
        | _plant(circuits, random)
    )


def _plant(circuits: list[Table], random: Random) -> Table:
    """At a quarter of the metered sites: a battery, and an array in place of the building's own export."""
    top = circuits[0]
    if "meter" not in top or random.random() > 0.25:
        return {}
    rating_kw, place = rating_a(top) * 3 * VOLTAGE_V / 1000, {"model": "sunspec", "circuit": top["id"]}
    del top["max_export_a"]
    battery = {
        "id": "b",
        "url": "tcp://127.0.0.1:98",
        "max_kw": random.uniform(0.2, 0.8) * rating_kw,
        "capacity_kwh": rating_kw,
    }
    return {
        "battery": [place | battery],
        "solar": [place | {"id": "s", "url": "tcp://127.0.0.1:99", "max_kw": MOST_EXPORT * rating_kw}],
    }


def rating_a(circuit: Table) -> float:
    """The balanced current that fills it."""
    return float(min(circuit.get("limit_a") or 1e9, (circuit.get("limit_kw") or 1e9) * 1000 / 3 / VOLTAGE_V))


def _circuits(random: Random) -> list[Table]:
    circuits: list[Table] = []
    for number in range(random.randint(1, 4)):
        size_a = random.choice([16, 20, 25, 32, 40] if circuits else [25, 35, 50, 63, 80])
        limits: list[Table] = [
            {"limit_a": size_a},
            {"limit_kw": size_a * 0.69},
            {"limit_a": size_a, "limit_kw": size_a * 0.55},
        ]
        circuit: Table = {"id": f"c{number}", "other_load_a": 0} | random.choices(limits, [4, 1, 1])[0]
        if circuits:
            circuit["parent"] = random.choice(circuits)["id"]
        if random.random() < (0.3 if circuits else 0.85):
            circuit["meter"] = f"m{number}"
            circuit["max_export_a"] = random.choice([0, 0, MOST_EXPORT * rating_a(circuit)])
        circuits.append(circuit)
    for circuit in reversed(circuits):
        path = list(_path(circuit, circuits))
        room_a = min(MOST_OTHER_LOAD * rating_a(each) - each["other_load_a"] for each in path)
        own_a = int(room_a * (random.choice([0, 0, 0.4]) if "parent" in circuit else 1))
        for each in path:
            each["other_load_a"] += own_a
    return circuits


def _path(circuit: Table, circuits: list[Table]) -> Iterator[Table]:
    yield circuit
    if "parent" in circuit:
        yield from _path(next(each for each in circuits if each["id"] == circuit["parent"]), circuits)


def _charger(number: int, circuit: str, random: Random) -> Table:
    charger: Table = {"id": f"cp{number}", "circuit": circuit, "priority": random.choice([0, 0, 0, 1])}
    kind = random.choices(["ocpp", "modbus", "dc"], [5, 4, 1])[0]
    if kind == "modbus":
        charger |= {"model": "alfen-eve", "url": f"tcp://127.0.0.1:{2 + number}"}
    else:
        charger |= {"model": "ocpp", "password": "simulated"}
    if kind == "dc":
        return charger | {"max_kw": random.choice([24, 50])}
    charger |= {"max_a": random.choice([16, 32]), "phases": random.sample(PHASES, random.choice([1, 3, 3, 3]))}
    if random.random() < 0.2:
        charger |= {"connectors": 2, "limit_a": charger["max_a"]}
    return charger


def _give_failsafe(charger: Table, path: list[str], spare_a: dict[str, float], random: Random) -> None:
    if "max_a" not in charger:
        return
    drops = charger["model"] == "ocpp" and "connectors" not in charger and random.random() < 0.15
    each_a = charger["max_a"] if drops else random.choice([0, 6, 6, 8])
    needed_a = each_a * charger.get("connectors", 1)
    if all(spare_a[name] >= needed_a for name in path):
        charger |= {"drops_limit_offline": True} if drops else {"failsafe_a": each_a}
        for name in path:
            spare_a[name] -= needed_a
