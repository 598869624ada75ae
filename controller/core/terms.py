"""What a driver agrees to by starting a session, and the bill that follows from it."""

from dataclasses import dataclass, replace
from decimal import Decimal
from typing import NamedTuple

from controller.config.money import GroupConfig, PricingConfig
from controller.core.money import rounded

ZERO = Decimal(0)


@dataclass(frozen=True, slots=True)
class Terms:
    per_kwh: Decimal
    per_minute: Decimal = ZERO
    start_fee: Decimal = ZERO
    idle_per_minute: Decimal = ZERO
    idle_grace_s: float = 0.0
    tax_rate: Decimal = ZERO
    prices_include_tax: bool = True
    group: str | None = None


@dataclass(frozen=True, slots=True)
class Bill:
    energy: Decimal
    time: Decimal
    start: Decimal
    idle: Decimal
    tax: Decimal  # within the parts, or on top of them, as the terms say
    total: Decimal
    booking: Decimal = ZERO
    overstay: Decimal = ZERO
    credit: Decimal = ZERO  # for energy drawn from the car


class Extras(NamedTuple):
    """Of a booking, and of a car that the site has drawn on."""

    unbilled_wh: int = 0
    booking: Decimal = ZERO
    overstay: Decimal = ZERO
    credit: Decimal = ZERO


def offers(pricing: PricingConfig, price: Decimal) -> tuple[Terms, ...]:
    """Everybody's terms at this posted price, then each group's."""
    public = Terms(
        price if pricing.steered == "per_kwh" else pricing.base_per_kwh,
        price if pricing.steered == "per_minute" else pricing.per_minute,
        pricing.start_fee,
        pricing.idle_per_minute,
        pricing.idle_grace_s,
        pricing.tax_rate,
        pricing.prices_include_tax,
    )
    return public, *(_for_group(public, group) for group in pricing.group)


def _for_group(public: Terms, group: GroupConfig) -> Terms:
    return replace(public, group=group.id, **group.model_dump(exclude={"id", "tokens"}, exclude_none=True))


NO_EXTRAS = Extras()


def bill_for(
    terms: Terms, currency: str, energy_wh: int, billed_s: int, idle_s: int, extras: Extras = NO_EXTRAS
) -> Bill:
    """Each part is rounded by itself, so that the printed parts add up. A start that failed costs nothing."""
    parts = (
        terms.per_kwh * (energy_wh - extras.unbilled_wh) / 1000,
        terms.per_minute * billed_s / 60,
        terms.start_fee,
        terms.idle_per_minute * idle_s / 60,
    )
    energy, time, start, idle = (rounded(part if energy_wh or extras.unbilled_wh else ZERO, currency) for part in parts)
    booking, overstay, credit = (rounded(part, currency) for part in (extras.booking, extras.overstay, extras.credit))
    subtotal = energy + time + start + idle + booking + overstay - credit
    if terms.prices_include_tax:
        tax = rounded(subtotal * terms.tax_rate / (1 + terms.tax_rate), currency)
        return Bill(energy, time, start, idle, tax, subtotal, booking, overstay, credit)
    tax = rounded(subtotal * terms.tax_rate, currency)
    return Bill(energy, time, start, idle, tax, subtotal + tax, booking, overstay, credit)
