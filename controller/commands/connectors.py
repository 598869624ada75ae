"""The operator's orders for one connector."""

import secrets
from collections.abc import Awaitable
from dataclasses import replace
from datetime import datetime

from pydantic import Field, SecretStr, StrictBool

from controller.commands.handler import AtConnector, Parts
from controller.core.refused import Refused
from controller.core.session import Mode
from controller.devices import failure_of
from controller.documents import Document
from drivers.api import Remote


class Start(AtConnector):
    token: SecretStr | None = Field(None, min_length=1, max_length=20)


class Switch(AtConnector):
    on: StrictBool = True


async def start(parts: Parts, request: Start, now: datetime) -> Document:
    """Resumes a held session, or has the charger begin one."""
    book = parts.controller.book
    if request.connector in book.open or not parts.devices.remote(request.connector):
        mode = parts.controller.session_at(request.connector).mode
        return _set_mode(parts, request.connector, mode if mode == "boosted" else None)
    token = request.token.get_secret_value() if request.token else secrets.token_hex(10)
    if request.token is None:
        book.invite(token)
    elif not book.authorize(token):
        raise Refused("that token is not in access.tokens")
    return await _confirmed(_remote(parts, request.connector).start(token))


async def stop(parts: Parts, request: AtConnector, now: datetime) -> Document:
    """The current goes to 0 whatever the charger answers. Without transactions, the session ends at unplugging."""
    answer = _set_mode(parts, request.connector, "stopped")
    if remote := parts.devices.remote(request.connector):
        try:
            await _confirmed(remote.stop(parts.controller.session_at(request.connector).transaction))
        except Refused as refusal:
            answer["warning"] = f"the session stays open, and is held at 0 A: {refusal}"
    return answer


def pause(parts: Parts, request: Switch, now: datetime) -> Document:
    return _switch(parts, request, "paused")


def boost(parts: Parts, request: Switch, now: datetime) -> Document:
    return _switch(parts, request, "boosted")


async def unlock(parts: Parts, request: AtConnector, now: datetime) -> Document:
    return await _confirmed(_remote(parts, request.connector).unlock())


def _switch(parts: Parts, request: Switch, mode: Mode) -> Document:
    present = parts.controller.session_at(request.connector).mode
    return _set_mode(parts, request.connector, mode if request.on else None if present == mode else present)


def _set_mode(parts: Parts, connector: str, mode: Mode | None) -> Document:
    parts.controller.book.record(replace(parts.controller.session_at(connector), mode=mode))
    return {"mode": mode}


def _remote(parts: Parts, connector: str) -> Remote:
    if connector not in parts.controller.site.connectors:
        raise Refused(f"there is no connector {connector!r}")
    if (remote := parts.devices.remote(connector)) is None:
        raise Refused(f"{connector} takes no such order over Modbus")
    return remote


async def _confirmed(order: Awaitable[None]) -> Document:
    if failure := await failure_of(order):
        raise Refused(f"the charger did not confirm: {failure}")
    return {}
