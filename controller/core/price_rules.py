"""The one place where a policy's price is bounded and rounded, whichever policy it is."""

from decimal import Decimal

from controller.config import Config
from controller.core.money import minor_unit, rounded
from controller.core.terms import Terms
from policies.api import Advice, PriceRange

SAVED_EXPERIMENTS = 4.0  # periods; an hourly policy's experiment takes four in a row


class PriceRules:
    """Policies think per kWh. A price per minute is shown to them as that of the site's default stay and energy."""

    def __init__(self, config: Config) -> None:
        self._pricing, self._currency = config.pricing, config.site.currency
        self._minutes_per_kwh = 60 * config.charging.default_stay_h / config.charging.default_energy_kwh
        self._scale = self._minutes_per_kwh if config.pricing.steered == "per_minute" else 1.0
        self._experiments = 0.0  # the periods of exploration that have been earned and not yet used

    @property
    def range(self) -> PriceRange:
        pricing = self._pricing
        return PriceRange(*(float(price) * self._scale for price in (pricing.base, pricing.floor, pricing.ceiling)))

    def price_in(self, terms: Terms) -> Decimal:
        return terms.per_minute if self._pricing.steered == "per_minute" else terms.per_kwh

    def as_per_kwh(self, terms: Terms) -> float:
        return float(self.price_in(terms)) * self._scale

    def allowed(self, advice: Advice, last: Decimal) -> Decimal:
        """The price for the next period, after one at `last`."""
        pricing, unit = self._pricing, minor_unit(self._currency)
        price = self._price(advice.price_per_kwh)
        best = price if advice.best_per_kwh is None else self._price(advice.best_per_kwh)
        price = self._within_step(self._rationed(price, best), best, pricing.max_exploration_step * pricing.base)
        return self.within_bounds(self._within_step(price, last, max(unit, pricing.max_step * pricing.base)))

    def within_bounds(self, price: Decimal) -> Decimal:
        return min(max(price, self._pricing.floor), self._pricing.ceiling)

    def _price(self, per_kwh: float | None) -> Decimal:
        if per_kwh is None:
            return self._pricing.base
        price = self.within_bounds(Decimal(f"{per_kwh / self._scale:.10g}"))
        return self._pricing.base if price == self._pricing.base else rounded(price, self._currency)

    def _rationed(self, price: Decimal, best: Decimal) -> Decimal:
        self._experiments = min(SAVED_EXPERIMENTS, self._experiments + self._pricing.max_exploration_share)
        if price == best or self._experiments < 1 - 1e-9:
            return best
        self._experiments -= 1
        return price

    def _within_step(self, price: Decimal, origin: Decimal, step: Decimal) -> Decimal:
        if abs(price - origin) <= step:
            return price
        unit = minor_unit(self._currency).copy_sign(price - origin)
        nearest = rounded(origin + step.copy_sign(unit), self._currency)
        return next((each for each in (nearest, nearest - unit) if abs(each - origin) <= step), origin)
