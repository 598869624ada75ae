"""The part of the config that concerns bookings."""

from decimal import Decimal
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from controller.config.fields import LocalPath, Mistake, Money, Number, Positive, Section

Count = Annotated[int, Field(ge=0, le=1000, strict=True)]
Multiple = Annotated[Number, Field(gt=0, le=10)]
OBJECTIVES = {"revenue": 0.0, "utilisation": 1.0}


class ReservationsConfig(Section):
    enabled: bool = True
    policy: Literal["bid-price", "mcts", "mcts-unguided", "exact", "flat"] = "bid-price"
    policy_file: LocalPath | None = None
    objective: Literal["revenue", "utilisation"] | Annotated[Number, Field(ge=0, le=1)] = "revenue"
    slots: Annotated[int, Field(ge=2, le=48, strict=True)] = 48
    power_kw: Positive | None = None
    usual_per_hour: Money | None = None
    floor: Multiple = 0.5
    ceiling: Multiple = 2.5
    no_show_fee: Money = Decimal(0)
    overstay_per_minute: Money = Decimal(0)
    quote_s: Annotated[Number, Field(ge=1, le=3600)] = 120
    hold_s: Annotated[Number, Field(ge=0, le=7200)] = 900
    grace_s: Annotated[Number, Field(ge=1, le=7200)] = 900
    days_ahead: Annotated[int, Field(ge=1, le=90, strict=True)] = 14
    max_per_holder: Count = 3
    max_anonymous: Count = 5

    @property
    def utilisation_weight(self) -> float:
        return OBJECTIVES[self.objective] if isinstance(self.objective, str) else self.objective

    @model_validator(mode="after")
    def _floor_is_below_ceiling(self) -> Self:
        if self.floor > self.ceiling:
            raise Mistake(("floor",), self.floor, f"it must be at most the ceiling, {self.ceiling:g}")
        return self
