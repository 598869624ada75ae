"""Real processes: our installed commands, and mosquitto."""

import asyncio
import json
import socket
import subprocess
import sys
from contextlib import asynccontextmanager, suppress
from pathlib import Path

import aiomqtt

import simulator.mosquitto
from controller.store.state_dir import find_address
from simulator.hil.daemon_process import DaemonProcess
from tests.support import program, until

BIN = Path(sys.executable).parent


def listens(port):
    with suppress(OSError), socket.create_connection(("127.0.0.1", port)):
        return True
    return False


def stationd(*arguments):
    return subprocess.run([BIN / "stationd", *arguments], capture_output=True, text=True, timeout=30)


def ledger(config):
    return json.loads(stationd("sessions", config, "--json").stdout)


@asynccontextmanager
async def daemon(config):
    """The process of `stationd run`, once it is ready."""
    with DaemonProcess(config) as running:
        await running.start()
        child = running.child
        child.http, child.ocpp = (find_address(running.state_dir, name) for name in ("http", "ocpp"))
        yield child


def mosquitto(*arguments):
    """The simulator's, but it skips the test where mosquitto is not installed."""
    program("mosquitto")
    return simulator.mosquitto.mosquitto(*arguments)


class Watcher:
    """Hears everything that the site `depot` publishes."""

    def __init__(self, client):
        self._client = client
        self.heard = []

    def on(self, topic):
        payloads = [payload for name, payload in self.heard if name == f"stationd/depot/{topic}"]
        return payloads if topic == "status" else [json.loads(payload) for payload in payloads]

    async def command(self, name, **fields):
        await self._client.publish(f"stationd/depot/cmd/{name}", json.dumps(fields), qos=1)
        return await until(lambda: next((reply for reply in self.on("reply") if reply["id"] == fields["id"]), None))

    async def listen(self):
        with suppress(aiomqtt.MqttError):
            async for message in self._client.messages:
                self.heard.append((message.topic.value, message.payload.decode()))


@asynccontextmanager
async def watching(port, **options):
    async with aiomqtt.Client("127.0.0.1", port, **options) as client:
        await client.subscribe("stationd/#", qos=1)
        watcher = Watcher(client)
        listening = asyncio.create_task(watcher.listen())
        try:
            yield watcher
        finally:
            listening.cancel()
