"""The commands, which MQTT and HTTP share."""

import json
from collections import OrderedDict
from collections.abc import Awaitable, Callable, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from http import HTTPStatus
from typing import Annotated, Any, Generic, Self, TypeVar

from pydantic import AliasChoices, Field, model_validator

from controller.config import ConfigError
from controller.config.fields import NotNegative, Number, Section, suggest
from controller.config.load import validate
from controller.core.controller import LONGEST_GRID_LIMIT, Controller, Refused
from controller.documents import Document, connector_document, grid_limit_document
from drivers.clock import Clock

MAX_BYTES = 65_536
MAX_ID_LENGTH = 128
RATE_PER_S, BURST = 10.0, 100.0
REMEMBERED_REPLIES = 1000


class Request(Section):
    id: str | int | None = None


class StateNeed(Request):
    connector: str = Field(validation_alias=AliasChoices("connector", "charger"), max_length=64)
    energy_kwh: Annotated[Number, Field(ge=0, le=2000)] | None = None
    departure: datetime | None = None

    @model_validator(mode="after")
    def _says_something(self) -> Self:
        if self.energy_kwh is None and self.departure is None:
            raise ValueError("give energy_kwh, departure or both")
        return self


def _need(controller: Controller, request: StateNeed, now: datetime) -> Document:
    controller.state_need(request.connector, request.energy_kwh, _utc(request.departure, controller), now)
    session = connector_document(controller, request.connector)["session"]
    return {"need_kwh": session["need_kwh"], "departure": session["departure"]}


class LimitGrid(Request):
    limit_kw: NotNegative | None  # null lifts it
    until: datetime | None = None
    duration_s: Annotated[Number, Field(ge=1, le=LONGEST_GRID_LIMIT.total_seconds())] | None = None

    @model_validator(mode="after")
    def _expires(self) -> Self:
        if self.limit_kw is None and (self.until or self.duration_s):
            raise ValueError('give limit_kw a number, or lift the limit with "limit_kw": null alone')
        if self.limit_kw is not None and (self.until is None) == (self.duration_s is None):
            raise ValueError("give the limit one expiry: until or duration_s")
        return self


def _limit(controller: Controller, request: LimitGrid, now: datetime) -> Document:
    if request.until and not controller.clock.is_set:
        raise Refused("the gateway's clock is not set, so give duration_s instead of until")
    if request.limit_kw is None:
        controller.grid_limit = None
    else:
        until = _utc(request.until, controller) or now + timedelta(seconds=request.duration_s or 0)
        controller.limit_grid(request.limit_kw, until, now)
    return {"grid_limit": grid_limit_document(controller)}


def _utc(at: datetime | None, controller: Controller) -> datetime | None:
    """A time without an offset is the site's."""
    try:
        return at and at.replace(tzinfo=at.tzinfo or controller.zone).astimezone(UTC)
    except OverflowError:
        raise Refused(f"{at} is out of range") from None


R = TypeVar("R", bound=Request)


@dataclass(frozen=True)
class Handler(Generic[R]):
    request: type[R]
    carry_out: Callable[[Controller, R, datetime], Document]


HANDLERS: Mapping[str, Handler[Any]] = {
    "need": Handler(StateNeed, _need),
    "limit": Handler(LimitGrid, _limit),
}


@dataclass(frozen=True)
class Reply:
    status: HTTPStatus
    document: Document


class Commands:
    """`settle` has the control cycle act on what a command changed, and says whether the change is stored."""

    def __init__(self, controller: Controller, clock: Clock, settle: Callable[[], Awaitable[bool]]) -> None:
        self._controller, self._clock, self._settle = controller, clock, settle
        self._allowance, self._allowance_s = BURST, clock.monotonic()
        self._done: OrderedDict[tuple[str, str | int], Reply] = OrderedDict()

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
        if not self._within_rate():
            return _refusal(
                HTTPStatus.TOO_MANY_REQUESTS, command_id, f"too many commands; at most {RATE_PER_S:g} a second"
            )
        if command_id is not None and (earlier := self._done.get((name, command_id))):
            return earlier
        reply = self._carry_out(name, command_id, fields)
        if reply.status is HTTPStatus.OK:
            if command_id is not None:
                self._done[name, command_id] = reply
                if len(self._done) > REMEMBERED_REPLIES:
                    self._done.popitem(last=False)
            if not await self._settle():
                reply.document["warning"] = "it is in force, but could not be stored and may not survive a restart"
        return reply

    def _carry_out(self, name: str, command_id: str | int | None, fields: Document) -> Reply:
        handler = HANDLERS.get(name)
        if handler is None:
            return _refusal(HTTPStatus.NOT_FOUND, command_id, f"unknown command; {suggest(name[:64], HANDLERS)}")
        try:
            answer = handler.carry_out(self._controller, validate(handler.request, fields, name), self._clock.now())
        except (ConfigError, Refused) as error:
            return _refusal(HTTPStatus.BAD_REQUEST, command_id, str(error)[:2000])
        return Reply(HTTPStatus.OK, {"id": command_id, "ok": True} | answer)

    def _within_rate(self) -> bool:
        now_s = self._clock.monotonic()
        self._allowance = min(BURST, self._allowance + (now_s - self._allowance_s) * RATE_PER_S)
        self._allowance_s = now_s
        if self._allowance < 1:
            return False
        self._allowance -= 1
        return True


def _refusal(status: HTTPStatus, command_id: str | int | None, error: str) -> Reply:
    return Reply(status, {"id": command_id, "ok": False, "error": error})
