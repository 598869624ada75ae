"""The config of what drivers pay."""

from decimal import Decimal
from typing import Annotated, Self

from pydantic import AfterValidator, Field, SecretStr, model_validator

from controller.config.fields import Mistake, Money, Name, NotNegative, Section, folded, one_of
from policies.catalogue import PRICING


def _fraction(rate: Decimal) -> Decimal:
    if not 0 <= rate < 1:
        raise ValueError("write it as a fraction, such as 0.19 for 19%")
    return rate


class GroupConfig(Section):
    """What is left out is as for everybody."""

    id: Name
    tokens: tuple[SecretStr, ...]
    per_kwh: Money | None = None
    per_minute: Money | None = None
    start_fee: Money | None = None
    idle_per_minute: Money | None = None
    idle_grace_s: NotNegative | None = None


class PricingConfig(Section):
    policy: Annotated[str, one_of(lambda: PRICING)] = "flat"
    base_per_kwh: Money = Decimal(0)
    floor_per_kwh: Money | None = None
    ceiling_per_kwh: Money | None = None
    per_minute: Money = Decimal(0)
    start_fee: Money = Decimal(0)
    idle_per_minute: Money = Decimal(0)
    idle_grace_s: NotNegative = 1800
    tax_rate: Annotated[Decimal, AfterValidator(_fraction)] = Decimal(0)
    prices_include_tax: bool = True
    group: Annotated[tuple[GroupConfig, ...], Field(max_length=100)] = ()

    @property
    def floor(self) -> Decimal:
        return self.base_per_kwh / 2 if self.floor_per_kwh is None else self.floor_per_kwh

    @property
    def ceiling(self) -> Decimal:
        return self.base_per_kwh * 2 if self.ceiling_per_kwh is None else self.ceiling_per_kwh

    @model_validator(mode="after")
    def _base_is_within_bounds(self) -> Self:
        if self.floor > self.base_per_kwh:
            raise Mistake(("floor_per_kwh",), self.floor, f"it must be at most base_per_kwh, {self.base_per_kwh}")
        if self.ceiling < self.base_per_kwh:
            raise Mistake(("ceiling_per_kwh",), self.ceiling, f"it must be at least base_per_kwh, {self.base_per_kwh}")
        return self

    @model_validator(mode="after")
    def _groups_are_distinct(self) -> Self:
        owners: dict[str, str] = {}
        for index, group in enumerate(self.group):
            if any(group.id == earlier.id for earlier in self.group[:index]):
                raise Mistake(("group", index, "id"), group.id, "another group uses it; give each its own")
            for place, token in enumerate(group.tokens):
                if (owner := owners.setdefault(folded(token), group.id)) != group.id:
                    raise Mistake(("group", index, "tokens", place), token, f'group "{owner}" has it too; remove one')
        return self
