"""What the grid operator demands."""

from datetime import datetime
from typing import Self

from pydantic import model_validator

from controller.commands.handler import Expiring, Parts
from controller.config.fields import NotNegative
from controller.core.memory import GridLimit
from controller.documents import Document, grid_limit_document


class LimitGrid(Expiring):
    limit_kw: NotNegative | None  # null lifts it

    @model_validator(mode="after")
    def _expires(self) -> Self:
        self.check_expiry("limit_kw", self.limit_kw is not None)
        return self


def limit_grid(parts: Parts, request: LimitGrid, now: datetime) -> Document:
    controller, limit_kw = parts.controller, request.limit_kw
    controller.grid_limit = None if limit_kw is None else GridLimit(limit_kw, request.expiry(controller, now))
    return {"grid_limit": grid_limit_document(controller)}
