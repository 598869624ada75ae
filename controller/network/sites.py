"""What the coordinator has heard from each site, summed up by the hour."""

from dataclasses import dataclass, field
from typing import Annotated

import numpy as np
from pydantic import AfterValidator, BaseModel, ConfigDict, Field

from policies.arrays import Floats
from policies.network.forecast import WEEK, WEEKS

HOUR_S = 3600
MOST_SITES = 5000
KEPT_HOURS = WEEKS * WEEK
WHOLE_HOUR = 0.7

Amount = Annotated[float, Field(ge=-1e7, le=1e7)]


class Heard(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


class Prices(Heard):
    posted_per_kwh: Amount
    base_per_kwh: Annotated[Amount, AfterValidator(lambda price: round(price, 9))]  # it is divided by
    floor_per_kwh: Amount
    ceiling_per_kwh: Amount


class Tariff(Heard):
    energy_per_kwh: Amount
    fee_per_kwh: Amount


class State(Heard):
    """Of a site's `state`, what is needed here."""

    power_kw: Amount
    limit_kw: Amount
    price_range: Prices
    tariff: Tariff

    @property
    def cost_per_kwh(self) -> float:
        return self.tariff.energy_per_kwh + self.tariff.fee_per_kwh


@dataclass
class Site:
    state: State | None = None
    is_online: bool = False
    heard_s: float = -np.inf  # on the monotonic clock
    hours_kwh: Floats = field(default_factory=lambda: np.full(KEPT_HOURS, np.nan))  # up to the last whole hour
    _sums: Floats = field(default_factory=lambda: np.zeros(3))  # in this hour: time, and by it power and price
    _counted_s: float = -np.inf

    @property
    def can_be_priced(self) -> bool:
        prices = self.state and self.state.price_range
        return bool(self.is_online and prices and 0 <= prices.floor_per_kwh <= prices.ceiling_per_kwh > 0)

    def count_until(self, now_s: float, silence_s: float) -> None:
        """A state holds until the next, but not through a silence."""
        held_s = min(now_s, self.heard_s + silence_s) - self._counted_s
        if self.state and self.is_online and held_s > 0:
            prices = self.state.price_range
            multiple = prices.posted_per_kwh / prices.base_per_kwh if prices.base_per_kwh > 0 else 1.0
            self._sums += held_s * np.array([1.0, max(0.0, self.state.power_kw), multiple])
        self._counted_s = now_s

    def end_hour(self) -> tuple[float, float]:
        """Its energy, and its price as a multiple of the base. NaN unless most of the hour was heard."""
        (watched_s, energy, price), self._sums = self._sums, np.zeros(3)
        kwh, multiple = (energy / watched_s, price / watched_s) if watched_s >= WHOLE_HOUR * HOUR_S else (np.nan,) * 2
        self.hours_kwh = np.append(self.hours_kwh[1:], kwh)
        return float(kwh), float(multiple)
