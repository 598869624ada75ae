"""A coordinator's price, for a while."""

from datetime import datetime
from typing import Self

from pydantic import model_validator

from controller.commands.handler import Expiring, Parts
from controller.config.fields import NotNegative
from controller.core.price_board import NetworkPlan
from controller.documents import Document, plan_document
from policies.api import Advice


class FollowPlan(Expiring):
    price_per_kwh: NotNegative | None  # null lifts it
    best_per_kwh: NotNegative | None = None  # if the price is an experiment

    @model_validator(mode="after")
    def _expires(self) -> Self:
        self.check_expiry("price_per_kwh", self.price_per_kwh is not None)
        return self


def follow_plan(parts: Parts, request: FollowPlan, now: datetime) -> Document:
    controller, advice = parts.controller, Advice(request.price_per_kwh, best_per_kwh=request.best_per_kwh)
    lifted = request.price_per_kwh is None
    controller.prices.plan = None if lifted else NetworkPlan(advice, request.expiry(controller, now))
    return {"plan": plan_document(controller)}
