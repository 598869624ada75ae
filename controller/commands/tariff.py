"""Energy prices from a supplier or a back office."""

from datetime import datetime, timedelta
from typing import Annotated, Self

from pydantic import Field, StrictBool, model_validator

from controller.commands.handler import Parts, Request, utc
from controller.config.fields import Number
from controller.core.refused import Refused
from controller.core.series import Series
from controller.documents import Document, tariff_document

QUARTER_S = 900
REACH = timedelta(days=35)  # either way from now; with whole quarters, this bounds what is stored
MOST_PRICES = 3000


class SendPrices(Request):
    start: datetime | None = None
    step_s: Annotated[int, Field(ge=QUARTER_S, le=86_400, multiple_of=QUARTER_S)] | None = None
    energy_per_kwh: Annotated[
        tuple[Annotated[Number, Field(ge=-999, le=999)], ...], Field(min_length=1, max_length=MOST_PRICES)
    ] = ()
    clear: StrictBool = False

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        given = (self.start, self.step_s, self.energy_per_kwh)
        if not all(given) and (any(given) or not self.clear):
            raise ValueError('give start, step_s and a list energy_per_kwh, or "clear": true')
        return self


def send_prices(parts: Parts, request: SendPrices, now: datetime) -> Document:
    controller = parts.controller
    prices = Series() if request.clear else controller.tariff.commanded
    if (start := utc(request.start, controller)) and request.step_s:
        if not controller.clock.is_set:
            raise Refused("the gateway's clock is not set, so it cannot tell when these prices hold")
        if start.timestamp() % QUARTER_S:
            raise Refused("start must be on a quarter of an hour")
        edges_s = tuple(start.timestamp() + step * request.step_s for step in range(len(request.energy_per_kwh) + 1))
        first_s, last_s = (now - REACH).timestamp(), (now + REACH).timestamp()
        if edges_s[0] < first_s or edges_s[-1] > last_s:
            raise Refused(f"prices must lie within {REACH.days} days of now; it is now {now:%Y-%m-%dT%H:%MZ}")
        stretches = [
            *_between(prices, first_s, edges_s[0]),
            *zip(edges_s, edges_s[1:], request.energy_per_kwh, strict=False),
            *_between(prices, edges_s[-1], last_s),
        ]
        prices = Series(*zip(*stretches, strict=True))
    controller.tariff.use_commanded(prices)
    return {"tariff": tariff_document(controller)}


def _between(series: Series, from_s: float, to_s: float) -> list[tuple[float, float, float]]:
    stretches = zip(series.starts_s, series.ends_s, series.values, strict=True)
    cut = ((max(start_s, from_s), min(end_s, to_s), value) for start_s, end_s, value in stretches)
    return [stretch for stretch in cut if stretch[0] < stretch[1]]
