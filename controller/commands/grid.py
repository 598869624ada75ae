"""What the grid operator demands."""

from datetime import datetime, timedelta
from typing import Annotated, Self

from pydantic import Field, model_validator

from controller.commands.handler import Request, utc
from controller.config.fields import NotNegative, Number
from controller.core.controller import LONGEST_GRID_LIMIT, Controller, Refused
from controller.documents import Document, grid_limit_document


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


def limit_grid(controller: Controller, request: LimitGrid, now: datetime) -> Document:
    if request.until and not controller.clock.is_set:
        raise Refused("the gateway's clock is not set, so give duration_s instead of until")
    if request.limit_kw is None:
        controller.grid_limit = None
    else:
        until = utc(request.until, controller) or now + timedelta(seconds=request.duration_s or 0)
        controller.limit_grid(request.limit_kw, until, now)
    return {"grid_limit": grid_limit_document(controller)}
