"""Measures `stationd network`, as its own process, with many simulated sites on one mosquitto."""

import asyncio
import json
import sys
import time
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory
from typing import Any

import aiomqtt

from controller.network.coordinator import SETTLE_S
from policies.network.prices import MOST_NEIGHBOURS
from simulator.bench.processes import started, usage_of
from simulator.loopback import HOST
from simulator.mosquitto import mosquitto

PATIENCE_S = 300


async def measure_network(sites: int) -> dict[str, Any]:
    names, random = [f"site{number}" for number in range(sites)], Random(0)
    with TemporaryDirectory(prefix="stationd-bench-") as folder:
        async with mosquitto(Path(folder)) as port, aiomqtt.Client(HOST, port) as client:
            for name in names:
                await client.publish(f"stationd/{name}/status", "online", qos=1, retain=True)
                await client.publish(f"stationd/{name}/state", json.dumps(_state(random)), qos=1, retain=True)
            await client.subscribe("stationd/+/cmd/plan")
            (config := Path(folder) / "network.toml").write_text(_config(names, port))
            began_s, planned = time.monotonic(), set[str]()
            async with started(sys.executable, "-m", "controller.cli", "network", config) as process:
                async with asyncio.timeout(PATIENCE_S):
                    while len(planned) < sites:
                        planned.add((await anext(client.messages)).topic.value)
                took_s, usage = time.monotonic() - began_s, usage_of(process.pid)
    return {
        "sites": sites,
        "start_to_last_plan_s": took_s,
        "of_which_listening_s": SETTLE_S,
        "cpu_s": usage.cpu_s,
        "resident_mb": usage.resident_mb,
    }


def _state(random: Random) -> dict[str, Any]:
    return {
        "power_kw": random.uniform(0, 100),
        "limit_kw": 150,
        "tariff": {"energy_per_kwh": random.uniform(0.1, 0.3), "fee_per_kwh": 0},
        "price_range": {"posted_per_kwh": 0.5, "base_per_kwh": 0.5, "floor_per_kwh": 0.25, "ceiling_per_kwh": 1},
    }


def _config(names: list[str], port: int) -> str:
    groups = (names[first : first + MOST_NEIGHBOURS] for first in range(0, len(names), MOST_NEIGHBOURS))
    head = f'[network]\nid = "bench"\nstate_dir = "state"\nlisten = "{HOST}:0"\n[mqtt]\nurl = "mqtt://{HOST}:{port}"\n'
    return head + "".join(f"[[group]]\nsites = {json.dumps(group)}\n" for group in groups)
