"""Prices and costs as a charger's display shows them: tax included, in ASCII."""

from decimal import Decimal
from functools import lru_cache

from controller.core.money import minor_unit
from controller.core.session import Session
from controller.core.terms import Terms
from drivers.api import Cost, Offer


@lru_cache(maxsize=16)  # every display asks every few seconds
def offer_of(terms: Terms, currency: str) -> Offer:
    gross = 1 if terms.prices_include_tax else 1 + terms.tax_rate
    prices = (terms.per_kwh, terms.per_minute, terms.start_fee, terms.idle_per_minute)
    per_kwh, per_minute, start_fee, idle = (price * gross for price in prices)
    units = ("/kWh", "/min", " a session", f"/min after {terms.idle_grace_s / 60:g} min idle")
    parts = zip((per_kwh, per_minute, start_fee, idle), units, strict=True)
    text = " + ".join(f"{_figure(price, currency)} {currency}{unit}" for price, unit in parts if price)
    return Offer(text or "Free", currency, per_kwh, per_minute, start_fee, idle, terms.idle_grace_s)


def cost_of(session: Session) -> Cost:
    amount, start_wh = session.amount, session.meter_start_wh
    text = f"{session.energy_kwh:.3f} kWh, {amount} {session.currency}{' (provisional)' if session.review else ''}"
    meter_wh = None if start_wh is None else start_wh + session.energy_wh
    is_idle = session.standing_s > session.terms.idle_grace_s
    return Cost(session.transaction, amount, text, offer_of(session.terms, session.currency), meter_wh, is_idle)


def _figure(price: Decimal, currency: str) -> str:
    """With the currency's decimals, or more if the price has more."""
    short = price.quantize(minor_unit(currency))
    return f"{short if short == price else round(price, 5).normalize():f}"
