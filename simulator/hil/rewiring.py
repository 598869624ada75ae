"""Moves a site's config onto a test bench: this machine alone, or this machine and a gateway."""

import json
import socket
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from copy import deepcopy
from dataclasses import dataclass, replace
from datetime import date, time
from itertools import count
from pathlib import Path
from typing import Any

from controller.config.fields import Address
from drivers.modbus.url import SerialUrl, TcpUrl, Url, parse_url
from simulator.loopback import HOST

GATEWAY_STATE_DIR = "hil-state"

Settings = dict[str, Any]


@dataclass(frozen=True, slots=True)
class SerialPair:
    """The two ends of a real serial line."""

    ours: str
    daemons: str


@dataclass(frozen=True, slots=True)
class Gateway:
    http: Address
    ocpp: Address
    token: str
    bench: Address  # this machine as the gateway reaches it, and the first of its Modbus ports


@dataclass(frozen=True, slots=True)
class Rewired:
    settings: Settings  # for the daemon
    listen: dict[str, str]  # the devices that are served elsewhere than at their url


@contextmanager
def on_this_machine(
    settings: Settings, folder: Path, serial: SerialPair | None = None, ptys: bool = True
) -> Iterator[Rewired]:
    """Ports are the system's choice, and stay ours while the daemon is dead."""
    with ExitStack() as stack:
        lines = count(1)

        def place(url: Url) -> Url:
            if isinstance(url, SerialUrl) and ptys:
                return replace(url, path=str(folder / f"rs485-{next(lines)}"))
            return TcpUrl(HOST, stack.enter_context(_reserved_port()), url.rtu)

        http, ocpp = ({"listen": f"{HOST}:{stack.enter_context(_reserved_port())}"} for _ in range(2))
        yield _rewire(
            settings, {"site": {"state_dir": str(folder / "state")}, "http": http, "ocpp": ocpp}, place, serial
        )


def on_gateway(settings: Settings, gateway: Gateway, serial: SerialPair | None) -> Rewired:
    """Without a real serial line, RTU frames travel over TCP."""
    ports = count(gateway.bench.port)
    anywhere = "::" if ":" in gateway.http.host else "0.0.0.0"
    changes: dict[str, Settings] = {
        "site": {"state_dir": GATEWAY_STATE_DIR},
        "http": {"listen": str(Address(anywhere, gateway.http.port)), "token": gateway.token},
        "ocpp": {"listen": str(Address(anywhere, gateway.ocpp.port))},
    }
    return _rewire(settings, changes, lambda url: TcpUrl(gateway.bench.host, next(ports), url.rtu), serial)


def _rewire(
    settings: Settings, changes: Mapping[str, Settings], place: Callable[[Url], Url], serial: SerialPair | None
) -> Rewired:
    settings = deepcopy(settings)
    settings.pop("mqtt", None)  # made-up bills must not reach a real back office
    for section, values in changes.items():
        settings[section] = settings.get(section, {}) | values
    moved: dict[Url, Url] = {}
    listen = {}
    for device in (*settings.get("meter", ()), *settings.get("charger", ())):
        if "url" not in device:
            continue
        url = parse_url(device["url"])
        if url not in moved and serial and isinstance(url, SerialUrl):
            moved[url], listen[device["id"]] = replace(url, path=serial.daemons), str(replace(url, path=serial.ours))
            serial = None  # there is one real line
        elif url not in moved:
            moved[url] = place(url)
        device["url"] = str(moved[url])
    return Rewired(settings, listen)


@contextmanager
def _reserved_port() -> Iterator[int]:
    """Linux gives a bound port to nobody who asks for any, but lets a server that names it listen there."""
    with socket.socket() as holder:
        holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        holder.bind((HOST, 0))
        yield holder.getsockname()[1]


def as_toml(settings: Settings) -> str:
    blocks = []
    for name, section in settings.items():
        head, tables = (f"[[{name}]]", section) if isinstance(section, list) else (f"[{name}]", [section])
        blocks += ["\n".join([head, *(f"{key} = {_value(v)}" for key, v in table.items())]) for table in tables]
    return "\n\n".join(blocks) + "\n"


def _value(value: object) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_value(key)} = {_value(each)}" for key, each in value.items()) + " }"
    if isinstance(value, list):
        return f"[{', '.join(map(_value, value))}]"
    return value.isoformat() if isinstance(value, date | time) else json.dumps(value, ensure_ascii=False)
