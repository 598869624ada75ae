"""Gives the running daemon input past each stated limit, under a gateway's memory, and times the refusals."""

import asyncio
import io
import json
import resource
import signal
import time
import zipfile
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import suppress
from functools import partial
from http import HTTPStatus
from pathlib import Path
from typing import Any

import aiohttp
import aiomqtt

from simulator.bench.live_site import PATIENCE_S, LiveSite, live_site
from simulator.bench.processes import CannotMeasure, usage_of
from simulator.bench.setting import Setting
from simulator.loopback import HOST

GATEWAY_BYTES = 512 * 2**20
MB, HUGE_MB = 1_000_000, 64
NESTED = "[" * 30_000 + "]" * 30_000
PRICES, POLICY = "prices.csv", "policy.json"


async def oversize(setting: Setting) -> dict[str, Any]:
    folder, seconds = setting.folder, {}
    sections = {
        "tariff": {"energy_per_kwh": 0.2, "file": PRICES},
        "pricing": {"base_per_kwh": 0.5, "policy_file": POLICY},
        "control": {"slot_s": 1},
    }
    async with live_site(folder, 200, sections) as site:
        resource.prlimit(site.pid, resource.RLIMIT_DATA, (GATEWAY_BYTES, GATEWAY_BYTES))
        site.hardware.stations["CP0"].offline = True  # its place is taken
        for name, case in _cases(site, folder).items():
            began_s = time.monotonic()
            try:
                async with asyncio.timeout(PATIENCE_S):
                    is_refused = await case()
            except TimeoutError:
                is_refused = False
            if not is_refused:
                raise CannotMeasure(f"{name} was not refused")
            seconds[name] = time.monotonic() - began_s
        missed = await site.metric("cycles_missed_total")
        return {"refused_in_s": seconds, "missed_cycles": missed, "peak_mb": usage_of(site.pid).peak_mb}


def _cases(site: LiveSite, folder: Path) -> dict[str, Callable[[], Awaitable[bool]]]:
    """A file's alarm must differ from that of the case before it."""
    prices, policy = partial(_file, site, folder / PRICES), partial(_file, site, folder / POLICY)
    return {
        "ocpp_frame": lambda: _frame(site, '[2,"1","Heartbeat",{"a":"' + "a" * HUGE_MB * MB + '"}]'),
        "ocpp_nesting": lambda: _frame(site, f'[2,"1","Heartbeat",{{"a":{NESTED}}}]'),
        "http_body": lambda: _post(site, _spaces(), HTTPStatus.REQUEST_ENTITY_TOO_LARGE),
        "http_nesting": lambda: _post(site, f'{{"a":{NESTED}}}', HTTPStatus.BAD_REQUEST),
        "mqtt_body": lambda: _publish(site, " " * 3 * MB, "at most"),
        "mqtt_packet": lambda: _publish(site, " " * 5 * MB, None, times=25),
        "mqtt_nesting": lambda: _publish(site, f'{{"a":{NESTED}}}', "JSON object"),
        "policy_size": lambda: policy(None, "limit of 1 MB"),
        "policy_nesting": lambda: policy(NESTED.encode(), "not whole JSON"),
        "prices_size": lambda: prices(None, "limit of 8 MB"),
        "prices_rows": lambda: prices(b"1\n" * 500_000, " cells"),
        "prices_nesting": lambda: prices(NESTED.encode(), "nested"),
        "prices_cells": lambda: prices(b"[" + b"1," * 3 * MB + b"1]", " cells"),
        "prices_archive": lambda: prices(_archive(bytes(HUGE_MB * MB)), "unpacks"),
        "prices_workbook": lambda: prices(_archive(b"<c/>" * 3 * MB), " cells"),
        "config_size": lambda: _reload(site, folder / "site.toml", None, "limit of 2 MB"),
        "config_nesting": lambda: _reload(site, folder / "site.toml", b"a." * 30_000 + b"a = 1", "nested too deeply"),
    }


async def _frame(site: LiveSite, text: str) -> bool:
    """Refused by an error, or by closing the socket."""
    headers = {"Authorization": aiohttp.BasicAuth("CP0", "simulated").encode()}
    async with (
        aiohttp.ClientSession(headers=headers) as session,
        session.ws_connect(f"{site.ocpp_url}/CP0", protocols=["ocpp1.6"], autoping=False) as socket,
    ):
        with suppress(ConnectionError):
            await socket.send_str(text)
        async for message in socket:
            if message.type is aiohttp.WSMsgType.TEXT and (frame := json.loads(message.data))[1] == "1":
                return bool(frame[0] == 4)
        return True


async def _spaces() -> AsyncIterator[bytes]:
    for _ in range(HUGE_MB):
        yield b" " * MB


async def _post(site: LiveSite, body: object, refusal: HTTPStatus) -> bool:
    async with site.http.post("/api/price", data=body, headers={"Content-Type": "application/json"}) as response:
        return response.status == refusal


async def _publish(site: LiveSite, payload: str, error: str | None, times: int = 1) -> bool:
    """With None for `error`, the broker must keep it from the daemon: the first reply is then to the next command."""
    async with aiomqtt.Client(HOST, site.broker_port) as client:
        await client.subscribe("stationd/bench/reply")
        for _ in range(times):
            await client.publish("stationd/bench/cmd/price", payload, qos=1)
        await client.publish("stationd/bench/cmd/price", '{"id": "next"}', qos=1)
        reply = json.loads(bytes((await anext(client.messages)).payload))
        while reply["id"] != "next" and json.loads(bytes((await anext(client.messages)).payload))["id"] != "next":
            pass
        return bool(error in reply["error"] if error else reply["id"] == "next")


async def _file(site: LiveSite, path: Path, content: bytes | None, cause: str) -> bool:
    async def is_told() -> bool:
        async with site.http.get("/api/state") as response:
            alarms = (await response.json())["alarms"]
        return any(path.name in alarm["message"] and cause in alarm["message"] for alarm in alarms)

    _write(path, content)
    await site.until(f"an alarm says of {path.name}: {cause}", is_told, 0.5)
    return True


async def _reload(site: LiveSite, path: Path, content: bytes | None, cause: str) -> bool:
    _write(path, content)
    assert site.daemon.child is not None
    site.daemon.child.send_signal(signal.SIGHUP)
    await site.until("the config is refused", lambda: cause in site.daemon.log_path.read_text())
    return True


def _write(path: Path, content: bytes | None) -> None:
    """None gives a gigabyte that takes no room on the disk."""
    with path.open("wb") as file:
        file.write(content or b"")
        file.truncate(len(content) if content else 1000 * MB)


def _archive(sheet: bytes) -> bytes:
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", sheet)
    return packed.getvalue()
