"""A server on loopback, a desk that takes notes, and a charger that says exactly what it is told to."""

import asyncio
import base64
import contextlib
import functools
import json
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from importlib.resources import files

import aiohttp
import jsonschema
import pytest
from aiohttp import web

from drivers.api import Admission, Grant
from drivers.ocpp.server import OcppServer
from drivers.ocpp.settings import StationSettings
from simulator.virtual_time import LoopClock

NOON = datetime(2030, 5, 1, 12, tzinfo=UTC)
CP1 = StationSettings("CP1", "s3cret", failsafe_a=6, failsafe_w=4140, grant_s=120, meter_interval_s=10, heartbeat_s=60)
BOOT = {"chargePointVendor": "Acme", "chargePointModel": "Wallbox"}
ACCEPTED, REJECTED = {"status": "Accepted"}, {"status": "Rejected"}
ERROR_CODES = {"NotImplemented", "NotSupported", "InternalError", "ProtocolError", "FormationViolation"}


@functools.cache
def official_schema(name, version="v16"):
    name += "Request" if version == "v201" and not name.endswith("Response") else ""
    text = (files("ocpp") / version / "schemas" / f"{name}.json").read_text("utf-8-sig")
    return jsonschema.Draft4Validator(json.loads(text, parse_float=Decimal))


def check_frame(text, actions, version="v16"):
    """`actions` names the call that each id belongs to."""
    match json.loads(text, parse_float=Decimal):
        case [2, str(call_id), action, payload] if len(call_id) <= 36:
            official_schema(action, version).validate(payload)
        case [3, call_id, payload]:
            official_schema(f"{actions[call_id]}Response", version).validate(payload)
        case [4, _, code, str(), dict()]:
            assert code in ERROR_CODES
        case _:
            pytest.fail(f"not an OCPP frame: {text}")


class NotingDesk:
    def __init__(self):
        self.starts, self.samples, self.stops = [], [], []
        self.delay_s = 0
        self.failure = None

    def authorize(self, token):
        return token != "STOLEN"

    async def start(self, event):
        await self._store(self.starts, event)
        return Admission(41 + self.starts.index(event), self.authorize(event.token))

    def sample(self, event):
        self.samples.append(event)

    async def stop(self, event):
        await self._store(self.stops, event)

    def need(self, need):
        return True

    async def _store(self, events, event):
        await asyncio.sleep(self.delay_s)
        if self.failure:
            raise self.failure
        if event not in events:
            events.append(event)


class ScriptedCharger:
    """Answers with `answers[action]`: a payload, a function of the call, literal text, or None for silence."""

    def __init__(self, socket, clock, answers):
        self.socket, self.clock = socket, clock
        self.answers = {"GetConfiguration": {}} | answers
        self.answers_pings = True
        self.received = []  # (seconds, frame)
        self._actions, self._replies = {}, asyncio.Queue()

    async def listen(self):
        async for message in self.socket:
            if message.type is aiohttp.WSMsgType.PING and self.answers_pings:
                await self.socket.pong()
            elif message.type is aiohttp.WSMsgType.TEXT:
                check_frame(message.data, self._actions, "v201" if self.socket.protocol == "ocpp2.0.1" else "v16")
                frame = json.loads(message.data)
                self.received.append((self.clock.monotonic(), frame))
                await (self._answer(*frame[1:]) if frame[0] == 2 else self._replies.put(frame))

    async def _answer(self, call_id, action, payload):
        answer = self.answers.get(action, ACCEPTED)
        answer = answer(payload) if callable(answer) else answer
        if answer is not None:
            text = answer.replace("ID", call_id) if isinstance(answer, str) else json.dumps([3, call_id, answer])
            with contextlib.suppress(ConnectionError):
                await self.socket.send_str(text)

    async def say(self, text, action=None):
        """Send a literal frame with the id "x", and return the reply."""
        self._actions["x"] = action
        await self.socket.send_str(text)
        return await asyncio.wait_for(self._replies.get(), 30)

    async def call(self, action, **payload):
        return (await self.say(json.dumps([2, "x", action, payload]), action))[2]

    def stamp(self, off_s=0):
        return (self.clock.now() + timedelta(seconds=off_s)).isoformat()

    async def start(self, off_s=0):
        return await self.call(
            "StartTransaction", connectorId=1, idTag="TAG", meterStart=0, timestamp=self.stamp(off_s)
        )

    async def meter(self, current_a, off_s=0):
        sampled = [{"value": "500"}, {"value": str(current_a), "measurand": "Current.Import", "phase": "L1"}]
        entry = {"timestamp": self.stamp(off_s), "sampledValue": sampled}
        await self.call("MeterValues", connectorId=1, transactionId=41, meterValue=[entry])

    def calls(self, action):
        return [frame[3] for _, frame in self.received if frame[0] == 2 and frame[2] == action]

    def profiles(self, purpose):
        profiles = [call["csChargingProfiles"] for call in self.calls("SetChargingProfile")]
        return [profile for profile in profiles if profile["chargingProfilePurpose"] == purpose]


class Rig:
    def __init__(self, settings):
        self.clock, self.desk = LoopClock(NOON), NotingDesk()
        self.server = OcppServer(self.clock, self.desk)
        self.chargers = self.server.add(settings)
        self.charger = self.chargers[0]
        self.runner = web.AppRunner(self.server.app)
        self.url = self.session = self._tasks = None
        self._running = []

    @property
    def reading(self):
        return self.charger.reading()

    def spawn(self, coroutine):
        self._running.append(self._tasks.create_task(coroutine))
        return self._running[-1]

    def grant(self, limit_a, transaction="41"):
        return Grant(limit_a, limit_a * 690, transaction, self.clock.monotonic())

    async def open(self, path="/CP1", login=b"CP1:s3cret", protocols=("ocpp1.6",), autoping=False):
        headers = {"Authorization": f"Basic {base64.b64encode(login).decode()}"} if login else {}
        return await self.session.ws_connect(self.url + path, protocols=protocols, headers=headers, autoping=autoping)

    async def connect(self, answers=None, **how):
        peer = ScriptedCharger(await self.open(**how), self.clock, answers or {})
        self.spawn(peer.listen())
        return peer

    async def booted(self, **answers):
        peer = await self.connect(answers)
        await peer.call("BootNotification", **BOOT)
        await asyncio.sleep(0.1)
        return peer

    async def charging(self, **answers):
        peer = await self.booted(**answers)
        await peer.start()
        return peer


@contextlib.asynccontextmanager
async def serving(**settings):
    rig = Rig(replace(CP1, **settings))
    await rig.runner.setup()
    await web.TCPSite(rig.runner, "127.0.0.1", 0).start()
    rig.url = f"ws://127.0.0.1:{rig.runner.addresses[0][1]}"
    async with aiohttp.ClientSession() as rig.session, asyncio.TaskGroup() as rig._tasks:
        try:
            yield rig
        finally:
            await rig.runner.cleanup()
            for task in rig._running:
                task.cancel()


def test_schema_check_notices_a_wrong_frame():
    with pytest.raises(jsonschema.ValidationError):
        check_frame('[3,"x",{"status":"Fine"}]', {"x": "SetChargingProfile"})
