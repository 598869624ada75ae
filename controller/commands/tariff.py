"""Energy prices from a supplier or a back office, and forecasts of the sun and the building."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Annotated

from pydantic import Field, StrictBool

from controller.commands.handler import Parts, Request, utc
from controller.config.fields import Number
from controller.core.controller import Controller
from controller.core.refused import Refused
from controller.core.series import Series
from controller.core.utility_meter import Kind
from controller.documents import Document, tariff_document

QUARTER_S = 900
REACH = timedelta(days=35)  # either way from now; with whole quarters, this bounds what is stored
MOST_VALUES = 3000


class SendSeries(Request):
    start: datetime | None = None
    step_s: Annotated[int, Field(ge=QUARTER_S, le=86_400, multiple_of=QUARTER_S)] | None = None
    clear: StrictBool = False

    def over(self, earlier: Series, key: str, values: Sequence[float], controller: Controller, now: datetime) -> Series:
        """What it sends, laid over what was sent before."""
        given = (self.start, self.step_s, values)
        if not all(given) and (any(given) or not self.clear):
            raise Refused(f'give start, step_s and a list {key}, or "clear": true')
        series = Series() if self.clear else earlier
        if not (start := utc(self.start, controller)) or not self.step_s:
            return series
        if not controller.clock.is_set:
            raise Refused("the gateway's clock is not set, so it cannot tell when these hold")
        if start.timestamp() % QUARTER_S:
            raise Refused("start must be on a quarter of an hour")
        edges_s = tuple(start.timestamp() + step * self.step_s for step in range(len(values) + 1))
        first_s, last_s = (now - REACH).timestamp(), (now + REACH).timestamp()
        if edges_s[0] < first_s or edges_s[-1] > last_s:
            raise Refused(f"they must lie within {REACH.days} days of now; it is now {now:%Y-%m-%dT%H:%MZ}")
        sent = zip(edges_s, edges_s[1:], values, strict=False)
        stretches = [*_between(series, first_s, edges_s[0]), *sent, *_between(series, edges_s[-1], last_s)]
        return Series(*zip(*stretches, strict=True))


class SendPrices(SendSeries):
    energy_per_kwh: Annotated[tuple[Annotated[Number, Field(ge=-999, le=999)], ...], Field(max_length=MOST_VALUES)] = ()


class SendForecast(SendSeries):
    kind: Kind
    kw: Annotated[tuple[Annotated[Number, Field(ge=0, le=1e6)], ...], Field(max_length=MOST_VALUES)] = ()


def send_prices(parts: Parts, request: SendPrices, now: datetime) -> Document:
    controller, tariff = parts.controller, parts.controller.tariff
    tariff.use_commanded(request.over(tariff.commanded, "energy_per_kwh", request.energy_per_kwh, controller, now))
    return {"tariff": tariff_document(controller)}


def send_forecast(parts: Parts, request: SendForecast, now: datetime) -> Document:
    utility = parts.controller.utility
    series = request.over(utility.commanded.get(request.kind, Series()), "kw", request.kw, parts.controller, now)
    utility.commanded = {**utility.commanded, request.kind: series}
    return {}


def _between(series: Series, from_s: float, to_s: float) -> list[tuple[float, float, float]]:
    stretches = zip(series.starts_s, series.ends_s, series.values, strict=True)
    cut = ((max(start_s, from_s), min(end_s, to_s), value) for start_s, end_s, value in stretches)
    return [stretch for stretch in cut if stretch[0] < stretch[1]]
