"""An MQTT broker inside the process, and a listener on it."""

import json
import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any

import aiomqtt
from amqtt.broker import Broker

from controller.mqtt.client import SEND_AT_ONCE
from simulator.loopback import HOST, free_port


@asynccontextmanager
async def embedded_broker() -> AsyncIterator[int]:
    """Gives its port."""
    for name in ("amqtt", "transitions"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    port = free_port()
    broker = Broker(
        {
            "listeners": {"default": {"type": "tcp", "bind": f"{HOST}:{port}"}},
            "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
        }
    )
    await broker.start()
    try:
        yield port
    finally:
        await broker.shutdown()


class Listener:
    """Hears a site's prices and bills, as a back office would."""

    def __init__(self) -> None:
        self.prices: list[float] = []
        self.bills: dict[str, dict[str, Any]] = {}

    async def run(self, port: int, site: str) -> None:
        async with aiomqtt.Client(HOST, port, socket_options=[SEND_AT_ONCE]) as client:
            await client.subscribe([(f"stationd/{site}/price", 0), (f"stationd/{site}/session", 1)])
            async for message in client.messages:
                if message.topic.matches("+/+/price"):
                    self.prices.append(json.loads(message.payload)["price_per_kwh"])
                elif message.topic.matches("+/+/session"):
                    bill = json.loads(message.payload)
                    self.bills[bill["id"]] = bill
