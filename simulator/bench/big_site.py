"""A site of any size for measurements: one circuit for each 20 chargers, a metered main, and too little power."""

from collections.abc import Iterator
from random import Random
from typing import Any

from controller.config.fields import PHASES
from simulator.car import Car
from simulator.loopback import HOST
from simulator.world import World

A_EACH, CHARGERS_A_CIRCUIT = 10, 20
ARRIVAL_STEPS = 10


def big_site(connectors: int, meter_url: str = f"tcp://{HOST}:1") -> dict[str, Any]:
    rows = range(-(-connectors // CHARGERS_A_CIRCUIT))
    main = {"id": "main", "limit_a": A_EACH * connectors, "meter": "grid", "other_load_a": 0}
    return {
        "site": {"id": "bench"},
        "http": {"listen": f"{HOST}:0"},
        "ocpp": {"listen": f"{HOST}:0"},
        "pricing": {"base_per_kwh": 0.5},
        "tariff": {"energy_per_kwh": 0.2},
        "meter": [{"id": "grid", "model": "eastron-sdm630", "url": meter_url}],
        "circuit": [main, *({"id": f"row{row}", "parent": "main", "limit_a": 250} for row in rows)],
        "charger": [
            {
                "id": f"CP{number}",
                "model": "ocpp",
                "password": "simulated",
                "circuit": f"row{number // CHARGERS_A_CIRCUIT}",
                "max_a": 32,
                "phases": [PHASES[(number + terminal) % 3] for terminal in range(3)],
            }
            for number in range(connectors)
        ],
    }


def arrivals(world: World) -> Iterator[None]:
    """Fills the site in ten steps. A second apart, they spread the chargers' meter values as a real site has them."""
    random, outlets = Random(0), list(world.outlets.values())
    for first in range(ARRIVAL_STEPS):
        for outlet in outlets[first::ARRIVAL_STEPS]:
            outlet.plug(Car(500, phases=random.choice([1, 3, 3]), reaction_s=1))
        yield
