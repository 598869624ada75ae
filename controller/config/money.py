"""The config of what drivers pay."""

from decimal import Decimal
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from controller.config.fields import Mistake, Money, Name, NotNegative, Number, Section, folded, one_of
from controller.config.secrets import Secrets
from policies.catalogue import PRICING

Weight = Annotated[Number, Field(ge=0, le=10)]  # of `storage-dp`, as shares of the base price


def _fraction(rate: Decimal) -> Decimal:
    if not 0 <= rate < 1:
        raise ValueError("write it as a fraction, such as 0.19 for 19%")
    return rate


class GroupConfig(Section):
    """What is left out is as for everybody."""

    id: Name
    tokens: Secrets
    per_kwh: Money | None = None
    per_minute: Money | None = None
    start_fee: Money | None = None
    idle_per_minute: Money | None = None
    idle_grace_s: NotNegative | None = None


class PricingConfig(Section):
    policy: Annotated[str, one_of(lambda: PRICING)] = "flat"
    policy_file: Path | None = None
    shadow: bool = False
    steers: Literal["per_kwh", "per_minute"] | None = None
    satisfaction_weight: Weight = 0
    evenness_weight: Weight = 0
    holding_weight: Weight = 0
    max_step: Annotated[Decimal, Field(gt=0, le=10)] = Decimal("0.25")  # of the base price, as is the next
    max_exploration_step: Annotated[Decimal, Field(ge=0, le=10)] = Decimal("0.25")
    max_exploration_share: Annotated[Number, Field(ge=0, le=1)] = 0.3
    base_per_kwh: Money = Decimal(0)
    floor_per_kwh: Money | None = None
    ceiling_per_kwh: Money | None = None
    per_minute: Money = Decimal(0)
    floor_per_minute: Money | None = None
    ceiling_per_minute: Money | None = None
    start_fee: Money = Decimal(0)
    idle_per_minute: Money = Decimal(0)
    idle_grace_s: NotNegative = 1800
    tax_rate: Annotated[Decimal, AfterValidator(_fraction)] = Decimal(0)
    prices_include_tax: bool = True
    group: Annotated[tuple[GroupConfig, ...], Field(max_length=100)] = ()

    @property
    def steered(self) -> str:
        """The price that policies move."""
        return self.steers or ("per_minute" if self.per_minute and not self.base_per_kwh else "per_kwh")

    @property
    def base(self) -> Decimal:
        return self.per_minute if self.steered == "per_minute" else self.base_per_kwh

    @property
    def floor(self) -> Decimal:
        floor = self.floor_per_minute if self.steered == "per_minute" else self.floor_per_kwh
        return self.base / 2 if floor is None else floor

    @property
    def ceiling(self) -> Decimal:
        ceiling = self.ceiling_per_minute if self.steered == "per_minute" else self.ceiling_per_kwh
        return self.base * 2 if ceiling is None else ceiling

    @model_validator(mode="after")
    def _base_is_within_bounds(self) -> Self:
        base = f"{'per_minute' if self.steered == 'per_minute' else 'base_per_kwh'}, {self.base}"
        if self.floor > self.base:
            raise Mistake((f"floor_{self.steered}",), self.floor, f"it must be at most {base}")
        if self.ceiling < self.base:
            raise Mistake((f"ceiling_{self.steered}",), self.ceiling, f"it must be at least {base}")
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
