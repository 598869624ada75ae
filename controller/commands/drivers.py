"""What drivers say about their stay."""

from datetime import datetime
from typing import Annotated, Self

from pydantic import Field, model_validator

from controller.commands.handler import AtConnector, Parts, utc
from controller.config.fields import Number
from controller.documents import Document, connector_document


class StateNeed(AtConnector):
    energy_kwh: Annotated[Number, Field(ge=0, le=2000)] | None = None
    departure: datetime | None = None

    @model_validator(mode="after")
    def _says_something(self) -> Self:
        if self.energy_kwh is None and self.departure is None:
            raise ValueError("give energy_kwh, departure or both")
        return self


def state_need(parts: Parts, request: StateNeed, now: datetime) -> Document:
    controller = parts.controller
    controller.state_need(request.connector, request.energy_kwh, utc(request.departure, controller), now)
    session = connector_document(controller, request.connector)["session"]
    return {"need_kwh": session["need_kwh"], "departure": session["departure"]}
