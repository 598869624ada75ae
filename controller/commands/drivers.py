"""What drivers say about their stay."""

from datetime import datetime
from typing import Annotated, Self

from pydantic import AliasChoices, Field, model_validator

from controller.commands.handler import Request, utc
from controller.config.fields import Number
from controller.core.controller import Controller
from controller.documents import Document, connector_document


class StateNeed(Request):
    connector: str = Field(validation_alias=AliasChoices("connector", "charger"), max_length=64)
    energy_kwh: Annotated[Number, Field(ge=0, le=2000)] | None = None
    departure: datetime | None = None

    @model_validator(mode="after")
    def _says_something(self) -> Self:
        if self.energy_kwh is None and self.departure is None:
            raise ValueError("give energy_kwh, departure or both")
        return self


def state_need(controller: Controller, request: StateNeed, now: datetime) -> Document:
    controller.state_need(request.connector, request.energy_kwh, utc(request.departure, controller), now)
    session = connector_document(controller, request.connector)["session"]
    return {"need_kwh": session["need_kwh"], "departure": session["departure"]}
