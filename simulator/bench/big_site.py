"""A site of any size for measurements: one circuit for each 20 chargers, a metered main, and too little power."""

import json
from random import Random
from typing import Any

from controller.config.fields import PHASES
from simulator.car import Car
from simulator.loopback import HOST
from simulator.world import World

A_EACH, CHARGERS_A_CIRCUIT = 10, 20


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


def fill(world: World) -> None:
    random = Random(0)
    for outlet in world.outlets.values():
        outlet.plug(Car(500, phases=random.choice([1, 3, 3]), reaction_s=1))


def as_toml(settings: dict[str, Any]) -> str:
    lines = []
    for name, section in settings.items():
        for table in section if isinstance(section, list) else [section]:
            lines.append(f"[[{name}]]" if isinstance(section, list) else f"[{name}]")
            lines += [f"{key} = {json.dumps(value)}" for key, value in table.items()]
    return "\n".join(lines)
