"""The installed daemon as its own process, with the `ocpp` library as its charger and mosquitto as its broker."""

import asyncio
import base64
import csv
import json
import signal
from contextlib import asynccontextmanager
from datetime import UTC, datetime, timedelta

import pytest
import websockets
from ocpp.routing import on
from ocpp.v16 import ChargePoint, call, call_result

from simulator.loopback import free_port
from tests.hil.processes import daemon, ledger, mosquitto, stationd, watching
from tests.sites import EXAMPLE
from tests.support import until

TAG = "04A1B2C3"


class Charger(ChargePoint):
    limits_a = ()

    @on("SetChargingProfile")
    def take_profile(self, cs_charging_profiles, **_):
        period = cs_charging_profiles["charging_schedule"]["charging_schedule_period"][0]
        self.limits_a += (float(period["limit"]),)
        return call_result.SetChargingProfile("Accepted")

    async def begin(self):
        an_hour_ago = (datetime.now(UTC) - timedelta(hours=1)).isoformat()
        return (await self.call(call.StartTransaction(1, TAG, 1000, an_hour_ago))).transaction_id

    async def end(self, transaction):
        await self.call(call.StopTransaction(11_000, datetime.now(UTC).isoformat(), transaction))


@asynccontextmanager
async def charger(running):
    headers = {"Authorization": "Basic " + base64.b64encode(b"CP1:change-me").decode()}
    url = f"ws://{running.ocpp}/CP1"
    async with websockets.connect(url, subprotocols=["ocpp1.6"], additional_headers=headers, proxy=None) as socket:
        point = Charger("CP1", socket)
        listening = asyncio.create_task(point.start())
        await point.call(call.BootNotification("Model", "Vendor"))
        yield point
        listening.cancel()
        await asyncio.gather(listening, return_exceptions=True)


@pytest.fixture
def port():
    return free_port()


@pytest.fixture
def config(tmp_path, port):
    (tmp_path / "site.toml").write_text(f'{EXAMPLE}\n[mqtt]\nurl = "mqtt://127.0.0.1:{port}"\n')
    return tmp_path / "site.toml"


async def test_a_session_shows_on_every_topic_and_sigterm_stops_cleanly(tmp_path, config, port):
    async with mosquitto(tmp_path, port), watching(port) as mqtt, daemon(config) as running:
        async with charger(running) as point:
            transaction = await point.begin()
            await until(lambda: 32 in point.limits_a)
            await until(lambda: mqtt.on("config"))
            assert (await mqtt.command("need", id="n", connector="CP1", energy_kwh=7))["need_kwh"] == 7
            assert "charger's maximum" in (await asyncio.to_thread(stationd, "status", config)).stdout
            await point.end(transaction)
        [bill] = await until(lambda: mqtt.on("session"))
        running.send_signal(signal.SIGTERM)
        assert await asyncio.to_thread(running.wait, 5) == 0
        await until(lambda: mqtt.on("status")[-1] == "offline")
    assert (bill["charger"], bill["energy_kwh"], bill["price_per_kwh"], bill["amount"]) == ("CP1", 10, 0.5, 5)
    assert ledger(config) == [bill]
    assert next(csv.DictReader(stationd("sessions", config, "--csv").stdout.splitlines()))["amount"] == "5.00"
    assert mqtt.on("price")[0]["price_per_kwh"] == 0.5
    assert 32 in [state["limit_a"] for state in mqtt.on("connector/CP1/state")]
    assert mqtt.on("state")[0]["circuits"][0]["limit_a"] == 40
    shown = json.dumps(mqtt.heard) + (tmp_path / "daemon.log").read_text()
    assert TAG not in shown
    assert "change-me" not in shown
    assert "Traceback" not in shown


async def test_killed_daemon_leaves_its_will_and_bills_once_after_a_restart(tmp_path, config, port):
    async with mosquitto(tmp_path, port), watching(port) as mqtt:
        async with daemon(config) as running, charger(running) as point:
            await until(lambda: mqtt.on("status") == ["online"])
            transaction = await point.begin()
            running.kill()
        await until(lambda: mqtt.on("status") == ["online", "offline"])
        for _ in range(2):
            async with daemon(config) as running, charger(running) as point:
                await point.end(transaction)
                running.kill()
    assert [(bill["energy_kwh"], bill["amount"], bill["review"]) for bill in ledger(config)] == [(10, 5, None)]


async def test_bill_made_while_the_broker_is_away_arrives_when_it_is_back(tmp_path, config, port):
    async with daemon(config) as running, charger(running) as point:
        await point.end(await point.begin())
    async with mosquitto(tmp_path, port), watching(port) as mqtt, daemon(config):
        await until(lambda: mqtt.on("session"))
    assert mqtt.on("session") == ledger(config)


async def test_daemon_reconnects_to_a_restarted_broker(tmp_path, config, port):
    async with daemon(config):
        for _ in range(2):
            async with mosquitto(tmp_path, port), watching(port) as mqtt:
                await until(lambda mqtt=mqtt: mqtt.on("status") == ["online"] and mqtt.on("connector/CP1/state"), 20)


def test_status_says_when_no_daemon_runs(config):
    result = stationd("status", config)
    assert (result.returncode, result.stderr) == (1, "stationd is not running\n")
