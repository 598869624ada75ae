"""The site on MQTT: retained state, events at least once, and commands. Nothing else waits for the broker."""

import asyncio
import json
from collections.abc import Iterator

import aiomqtt
from paho.mqtt.subscribeoptions import SubscribeOptions

from controller.alarms import Alarms
from controller.commands import Commands
from controller.config.revisions import Revisions
from controller.config.servers import MqttConfig
from controller.control_loop import ControlLoop
from controller.core.controller import Controller
from controller.documents import Document, connector_document, connector_status, price_document, site_document
from controller.mqtt.client import TIMEOUT_S, V5, V311, Reconnector, broker_client, publish, say_farewell, speaks_v5
from controller.mqtt.home_assistant import discovery
from controller.store.outbox import Outbox

TRIAL_S = 20.0
MEASUREMENTS_EVERY_CYCLES = 5  # a changed limit, status or reason goes out at once
MOST_WAITING_COMMANDS = 200


class Mqtt:
    def __init__(
        self,
        revisions: Revisions,
        controller: Controller,
        loop: ControlLoop,
        alarms: Alarms,
        outbox: Outbox,
        commands: Commands,
    ) -> None:
        self._revisions, self._controller, self._loop = revisions, controller, loop
        self._alarms, self._outbox, self._commands = alarms, outbox, commands
        self._root = f"stationd/{controller.config.site.id}"
        self._answering = 0
        self._url_with_v5: str | None = None
        self.connected = self._proven = False

    @property
    def _settings(self) -> MqttConfig:
        assert self._revisions.config.mqtt is not None
        return self._revisions.config.mqtt

    async def run(self) -> None:
        while True:
            settings = self._settings
            reconnector = Reconnector(settings.url, outlives=Exception, reassurance="; charging goes on")
            async with asyncio.TaskGroup() as tasks:
                linked = tasks.create_task(reconnector.run(self._connect))
                await self._until_changed(settings)
                linked.cancel()

    async def _until_changed(self, settings: MqttConfig) -> None:
        """Settings on trial pass when the daemon hears its own `config` message through them."""
        clock = asyncio.get_running_loop()
        began_s, self._proven = clock.time(), False
        while self._settings == settings:
            if self._proven or clock.time() > began_s + TRIAL_S:
                self._revisions.end_trial(self._proven, self._controller.clock.now)
            await self._loop.next_cycle()
        for _ in range(round(TIMEOUT_S / 0.05)):  # the answer to the change goes out on the old connection
            if self._answering:
                await asyncio.sleep(0.05)

    async def _connect(self, reconnector: Reconnector) -> None:
        version = await self._version()
        name, will = f"stationd-{self._controller.config.site.id}", f"{self._root}/status"
        async with broker_client(self._settings, name, will, MOST_WAITING_COMMANDS, version) as client:
            reconnector.note_connected("" if version is V5 else " by MQTT 3.1.1")
            await self._converse(client, version)

    async def _version(self) -> aiomqtt.ProtocolVersion:
        settings = self._settings
        if settings.url != self._url_with_v5 and not await speaks_v5(settings):
            return V311
        self._url_with_v5 = settings.url
        return V5

    async def _converse(self, client: aiomqtt.Client, version: aiomqtt.ProtocolVersion) -> None:
        if version is V5:  # only it can keep the retain flag of a command that is sent while we are connected
            await client.subscribe(f"{self._root}/cmd/+", options=SubscribeOptions(qos=1, retainAsPublished=True))
        else:
            await client.subscribe(f"{self._root}/cmd/+", qos=1)
        if on_trial := self._revisions.latest.undoes_to is not None:
            await client.subscribe(f"{self._root}/config")
        await publish(client, f"{self._root}/status", "online", qos=1, retain=True)
        self.connected = True
        try:
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self._obey(client))
                tasks.create_task(self._show_state(client))
                tasks.create_task(self._send_events(client, on_trial))
        finally:
            self.connected = False
            await say_farewell(client, f"{self._root}/status")

    async def _obey(self, client: aiomqtt.Client) -> None:
        # Each in its own task, since an order to a slow charger must not hold up the grid operator's limit.
        async with asyncio.TaskGroup() as tasks:
            async for message in client.messages:
                if message.retain or not message.payload:
                    continue
                if message.topic.value == f"{self._root}/config":
                    self._proven = True
                elif self._answering < MOST_WAITING_COMMANDS:
                    tasks.create_task(self._answer(client, message))
                    await asyncio.sleep(0)  # commands take effect in the order of their arrival

    async def _answer(self, client: aiomqtt.Client, message: aiomqtt.Message) -> None:
        self._answering += 1
        try:
            reply = await self._commands.execute(message.topic.value.rpartition("/")[2], bytes(message.payload))
            await publish(client, f"{self._root}/reply", json.dumps(reply.document), qos=1)
        finally:
            self._answering -= 1

    async def _send_events(self, client: aiomqtt.Client, on_trial: bool) -> None:
        # The library takes a broker's refusal for a receipt, so unproven settings could lose bills.
        while on_trial and not self._proven:
            await self._loop.next_cycle()
        while True:
            event = await self._outbox.oldest()
            await publish(client, f"{self._root}/{event.topic}", event.payload, qos=1)
            self._outbox.remove(event)

    async def _show_state(self, client: aiomqtt.Client) -> None:
        revision = -1
        sent: dict[str, Document] = {}
        gists: dict[str, object] = {}
        cycles = 0
        while True:
            if revision != self._revisions.latest.number:
                revision, config = self._revisions.latest.number, self._revisions.config
                settings = {"revision": revision, "settings": config.without_secrets()}
                for topic, retained in ({f"{self._root}/config": settings} | discovery(config)).items():
                    await publish(client, topic, json.dumps(retained), qos=1, retain=True)
            for topic, document in self._documents(gists, cycles % MEASUREMENTS_EVERY_CYCLES):
                if sent.get(topic) != document:
                    sent[topic] = document
                    # All of it is sent again after a reconnect, so an acknowledgement would add nothing.
                    await publish(client, f"{self._root}/{topic}", json.dumps(document), retain=True)
            await self._loop.next_cycle()
            cycles += 1

    def _documents(self, gists: dict[str, object], turn: int) -> Iterator[tuple[str, Document]]:
        """Connectors take turns to show their measurements, so that no cycle has them all."""
        controller = self._controller
        yield "price", price_document(controller)
        gist: object = (
            controller.prices.price_per_kwh,
            len(controller.book.open),
            controller.grid_limit,
            list(self._alarms),
        )
        if turn == 0 or gists.get("") != gist:
            gists[""] = gist
            yield "state", site_document(controller, self._alarms)
        for number, (name, outlet) in enumerate(controller.cycle.outlets.items()):
            gist = (
                connector_status(outlet),
                outlet.present_a,
                outlet.transaction,
                (session := controller.book.open.get(name)) and session.mode,
                controller.decision.reasons.get(name),
            )
            if turn == number % MEASUREMENTS_EVERY_CYCLES or gists.get(name) != gist:
                gists[name] = gist
                yield f"connector/{name}/state", connector_document(controller, name)
