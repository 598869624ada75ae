"""`stationd run` against `stationsim serve`, each as its own process, with mosquitto."""

import asyncio
import json
import signal
import subprocess

from simulator.loopback import free_port
from tests.hil.processes import BIN, daemon, ledger, mosquitto, watching
from tests.sites import EXAMPLE
from tests.support import until

DEVICES = """
[mqtt]
url = "mqtt://127.0.0.1:{broker}"

[[meter]]
id = "grid"
model = "eastron-sdm630"
url = "serial://{folder}/rs485?baud=19200"

[[charger]]
id = "CP2"
model = "alfen-eve"
url = "tcp://127.0.0.1:{alfen}"
circuit = "main"
max_a = 32
failsafe_a = 6
"""

SCENARIO = """
config = "site.toml"
car = [
    { connector = "CP1", arrives_s = 2, leaves_s = 20, reaction_s = 0.5, energy_kwh = 7, states_need = true },
    { connector = "CP2", arrives_s = 6, leaves_s = 20, reaction_s = 0.5 },
]
load = [{ circuit = "main", currents_a = [10, 10, 10] }]
"""


async def test_daemon_shares_a_fuse_and_bills_over_ocpp_modbus_tcp_and_rtu(tmp_path):
    broker, config = free_port(), tmp_path / "site.toml"
    text = EXAMPLE.replace("limit_a = 40", 'limit_a = 40\nmeter = "grid"')
    config.write_text(text + DEVICES.format(broker=broker, folder=tmp_path, alfen=free_port()))
    (tmp_path / "scenario.toml").write_text(SCENARIO)
    command = [BIN / "stationsim", "serve", tmp_path / "scenario.toml", "--json", "--for-s", "90"]
    async with mosquitto(tmp_path, broker), watching(broker) as mqtt, daemon(config):
        simulator = await asyncio.create_subprocess_exec(*command, stdout=subprocess.PIPE)
        try:
            await until(lambda: len(mqtt.on("session")) == 2, 60)
        finally:
            simulator.send_signal(signal.SIGTERM)
            summary = json.loads((await simulator.communicate())[0])
    assert {bill["charger"]: round(bill["energy_kwh"] * 1000) for bill in ledger(config)} == summary["meters_wh"]
    assert min(summary["meters_wh"].values()) > 0
    assert summary["overloads"] == 0
    assert summary["peak_kw"] <= 40 * 3 * 0.23 + 0.01
    assert any(state["circuits"][0]["currents_a"][0] > 22 for state in mqtt.on("state"))
    assert any(state["session"] and state["session"]["need_kwh"] < 20 for state in mqtt.on("connector/CP1/state"))
