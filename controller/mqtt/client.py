"""A connection to the broker, for a site and for the coordinator of a network."""

import asyncio
import logging
import socket
from collections.abc import Awaitable, Callable
from contextlib import suppress
from urllib.parse import urlsplit

import aiomqtt
from aiomqtt.exceptions import MqttConnectError
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from controller.config.servers import MqttConfig
from controller.host.tls import client_context

FIRST_RETRY_S, LAST_RETRY_S = 0.5, 10.0
TIMEOUT_S, FAREWELL_S = 10.0, 1.0
KEEPALIVE_S = 30
MOST_PACKET_BYTES = 4_000_000  # the library reads a message whole, so an MQTT 5 broker is told to drop larger ones
V5, V311 = aiomqtt.ProtocolVersion.V5, aiomqtt.ProtocolVersion.V311
UNSUPPORTED_VERSION = 132  # MQTT 5's reason code, which the library also gives for an older broker's refusal
SEND_AT_ONCE = (socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

log = logging.getLogger(__name__)
_library_log = logging.getLogger("aiomqtt")
_library_log.setLevel(logging.CRITICAL)


class Reconnector:
    """Connects again after each error of the kind that it `outlives`, ever more slowly, and logs an outage once."""

    def __init__(self, url: str, outlives: type[Exception], reassurance: str = "") -> None:
        self._url, self._outlives, self._reassurance = url, outlives, reassurance
        self._failures = 0

    async def run(self, connect: Callable[["Reconnector"], Awaitable[None]]) -> None:
        while True:
            # In a task of its own, an error while closing cannot take the place of our cancellation.
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self._attempt(connect))
            await asyncio.sleep(min(FIRST_RETRY_S * 2 ** min(self._failures - 1, 10), LAST_RETRY_S))

    def note_connected(self, how: str = "") -> None:
        log.info("MQTT: connected to %s%s", self._url, how)
        self._failures = 0

    async def _attempt(self, connect: Callable[["Reconnector"], Awaitable[None]]) -> None:
        try:
            await connect(self)
        except* self._outlives as errors:
            if not self._failures:
                log.warning("MQTT: %s: %s%s", self._url, errors.exceptions[0], self._reassurance)
            self._failures += 1


async def speaks_v5(settings: MqttConfig) -> bool:
    """Asked without a will or a login, since an older broker may hang on those in their MQTT 5 form."""
    tls = client_context(settings)
    try:
        async with aiomqtt.Client(*_address(settings), protocol=V5, tls_context=tls, logger=_library_log):
            return True
    except MqttConnectError as refusal:
        return bool(refusal.rc != UNSUPPORTED_VERSION)


def _address(settings: MqttConfig) -> tuple[str, int]:
    url = urlsplit(settings.url)
    return url.hostname or "", url.port or (8883 if url.scheme == "mqtts" else 1883)


def broker_client(
    settings: MqttConfig, name: str, status_topic: str, most_waiting: int, version: aiomqtt.ProtocolVersion
) -> aiomqtt.Client:
    properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
    properties.MaximumPacketSize = MOST_PACKET_BYTES
    # mosquitto 2.0 counts each dropped message as in flight for ever, and by default would stop sending after 20.
    properties.ReceiveMaximum = 65_535
    return aiomqtt.Client(
        *_address(settings),
        protocol=version,
        properties=properties if version is V5 else None,
        tls_context=client_context(settings),
        identifier=name,
        username=settings.username,
        password=settings.password.get_secret_value() if settings.password else None,
        will=aiomqtt.Will(status_topic, "offline", qos=1, retain=True),
        keepalive=KEEPALIVE_S,
        timeout=TIMEOUT_S,
        max_queued_incoming_messages=most_waiting,
        socket_options=[SEND_AT_ONCE],
        logger=_library_log,
    )


async def say_farewell(client: aiomqtt.Client, status_topic: str) -> None:
    """Leaving in order sends no will, and the library's own farewell may wait long for a broker that has hung."""
    client.timeout = FAREWELL_S
    with suppress(aiomqtt.MqttError):
        await client.publish(status_topic, "offline", qos=1, retain=True)


async def publish(client: aiomqtt.Client, topic: str, payload: str, qos: int = 0, retain: bool = False) -> None:
    await client.publish(topic, payload, qos=qos, retain=retain)
    # On Python 3.11 the library's wait swallows a cancellation that comes just as it ends.
    if (task := asyncio.current_task()) and task.cancelling():
        raise asyncio.CancelledError
