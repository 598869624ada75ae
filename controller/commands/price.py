"""The operator's own price, for a while."""

from datetime import datetime
from typing import Self

from pydantic import model_validator

from controller.commands.handler import Expiring, Parts
from controller.config.fields import Money
from controller.core.price_board import Override
from controller.core.refused import Refused
from controller.documents import Document, price_document


class OverridePrice(Expiring):
    price_per_kwh: Money | None = None  # null lifts it
    price_per_minute: Money | None = None

    @model_validator(mode="after")
    def _expires(self) -> Self:
        given = self.model_fields_set & {"price_per_kwh", "price_per_minute"}
        if len(given) != 1:
            raise ValueError("give one of price_per_kwh and price_per_minute")
        key = given.pop()
        self.check_expiry(key, getattr(self, key) is not None)
        return self


def override_price(parts: Parts, request: OverridePrice, now: datetime) -> Document:
    controller = parts.controller
    key = f"price_{controller.config.pricing.steered}"
    price = getattr(request, key)
    if price is None and (request.until or request.duration_s):
        raise Refused(f"this site steers its {key}; give that")
    controller.prices.set_override(None if price is None else Override(price, request.expiry(controller, now)), now)
    return dict(price_document(controller))
