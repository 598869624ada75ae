"""What drivers say about their stay."""

from datetime import datetime
from typing import Annotated, Self

from pydantic import Field, StrictBool, model_validator

from controller.commands.handler import AtConnector, Parts, utc
from controller.config.fields import Number
from controller.core.refused import Refused
from controller.documents import Document, connector_document


class StateNeed(AtConnector):
    energy_kwh: Annotated[Number, Field(ge=0, le=2000)] | None = None
    departure: datetime | None = None
    v2g: StrictBool | None = None  # whether the site may draw on the car
    battery_kwh: Annotated[Number, Field(ge=1, le=2000)] | None = None

    @model_validator(mode="after")
    def _says_something(self) -> Self:
        if self.energy_kwh is None and self.departure is None and self.v2g is None:
            raise ValueError("give energy_kwh, departure or both")
        if self.v2g and (self.energy_kwh is None or not self.departure or not self.battery_kwh):
            raise ValueError("v2g needs energy_kwh, departure and the car's battery_kwh")
        return self


def state_need(parts: Parts, request: StateNeed, now: datetime) -> Document:
    controller = parts.controller
    if request.v2g and controller.session_at(request.connector).connector not in controller.site.bidirectional:
        raise Refused(f"{request.connector} cannot draw on a car")
    controller.state_need(request.connector, request.energy_kwh, utc(request.departure, controller), now)
    if request.v2g is not None:
        controller.lenders.allow(request.connector, request.battery_kwh if request.v2g else None, controller.config.v2g)
    session = connector_document(controller, request.connector)["session"]
    return {"need_kwh": session["need_kwh"], "departure": session["departure"]}
