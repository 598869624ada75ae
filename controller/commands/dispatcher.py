"""Takes a command's bytes to its handler, within the limits of size and rate, and once for each id."""

import json
import logging
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from http import HTTPStatus

from controller.commands.allowance import Allowance
from controller.commands.handler import Parts
from controller.commands.replies import Replies
from controller.commands.table import HANDLERS
from controller.config import ConfigError
from controller.config.fields import suggest
from controller.config.load import validate
from controller.core.refused import Refused
from controller.documents import Document
from drivers.clock import Clock

MAX_BYTES = 65_536
MAX_ID_LENGTH = 128
RATE_PER_S, BURST = 10.0, 40.0

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Reply:
    status: HTTPStatus
    document: Document


class Commands:
    """`settle` has the control cycle act on what a command changed, and says whether the change is stored."""

    def __init__(self, parts: Parts, replies: Replies, clock: Clock, settle: Callable[[], Awaitable[bool]]) -> None:
        self._parts, self._replies, self._clock, self._settle = parts, replies, clock, settle
        self._allowance = Allowance(RATE_PER_S, BURST)
        self._under_way: set[tuple[str, str | int | None]] = set()

    async def execute(self, name: str, payload: bytes) -> Reply:
        if len(payload) > MAX_BYTES:
            return _refusal(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, None, f"a command is at most {MAX_BYTES} bytes")
        try:
            fields = json.loads(payload)
        except (ValueError, RecursionError):
            fields = None
        if not isinstance(fields, dict):
            return _refusal(HTTPStatus.BAD_REQUEST, None, 'a command is a JSON object, such as {"id": "1", ...}')
        command_id = fields.get("id")
        if not isinstance(command_id, str | int | None) or len(str(command_id)) > MAX_ID_LENGTH:
            return _refusal(HTTPStatus.BAD_REQUEST, None, f"id is a text of at most {MAX_ID_LENGTH} characters")
        if not self._allowance.admits(self._clock.monotonic()):
            return _refusal(
                HTTPStatus.TOO_MANY_REQUESTS, command_id, f"too many commands; at most {RATE_PER_S:g} a second"
            )
        if command_id is not None and (earlier := self._replies.earlier(name, command_id)):
            return Reply(HTTPStatus.OK, earlier)
        if command_id is not None and (name, command_id) in self._under_way:
            return _refusal(HTTPStatus.CONFLICT, command_id, "the first command with this id is still under way")
        self._under_way.add((name, command_id))
        try:
            reply = await self._carry_out(name, command_id, fields)
        finally:
            self._under_way.discard((name, command_id))
        if reply.status is HTTPStatus.OK:
            if command_id is not None:
                self._replies.keep(name, command_id, reply.document)
            if not await self._settle():
                reply.document["warning"] = "it is in force, but could not be stored and may not survive a restart"
        return reply

    async def _carry_out(self, name: str, command_id: str | int | None, fields: Document) -> Reply:
        handler = HANDLERS.get(name)
        if handler is None:
            return _refusal(HTTPStatus.NOT_FOUND, command_id, f"unknown command; {suggest(name[:64], HANDLERS)}")
        try:
            answer = handler.carry_out(self._parts, validate(handler.request, fields, name), self._clock.now())
            answer = await answer if isinstance(answer, Awaitable) else answer
        except (ConfigError, Refused) as error:
            return _refusal(HTTPStatus.BAD_REQUEST, command_id, str(error)[:2000])
        except RecursionError:
            return _refusal(HTTPStatus.BAD_REQUEST, command_id, "the command is nested too deeply")
        except Exception:  # it must not cost the connection that it came by
            log.exception("the command %s failed", name)
            return _refusal(HTTPStatus.INTERNAL_SERVER_ERROR, command_id, "a fault in stationd; see its log")
        return Reply(HTTPStatus.OK, {"id": command_id, "ok": True} | answer)


def _refusal(status: HTTPStatus, command_id: str | int | None, error: str) -> Reply:
    return Reply(status, {"id": command_id, "ok": False, "error": error})
