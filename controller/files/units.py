"""Units, as they appear among the words of a header."""

import re

from controller.files.words import meaning

_PREFIXES = {"": 0.001, "k": 1.0, "kilo": 1.0, "m": 1000.0, "mega": 1000.0}
_ENERGY = re.compile(r"\b(k|m|kilo|mega|)(?:wh|w h|watt ?(?:hours?|stunden?))\b(?! per (?!h\b))")
_POWER = re.compile(r"\b(k|m|kilo|mega|)(?:w|watts?)(?:ac|dc)?\b(?! per | (?:h|hours?|stunden?)\b)")
_CENTS = meaning("cts? cents? c eurocents? centimes? cent[ie]*s?imi centimos? p pence ore oere snt rp rappen")
_CURRENCY = meaning("eur usd gbp chf nok sek dkk isk pln czk huf ron bgn cad aud nzd cny jpy inr brl")
_ALIASES = {"EUR": meaning("euros? eurocents?"), "GBP": meaning("p_per pence"), "CHF": meaning("rp rappen")}


def kwh_in(words: str) -> float | None:
    """How many kWh the unit named is."""
    return _PREFIXES[match[1]] if (match := _ENERGY.search(words)) else None


def kw_in(words: str) -> float | None:
    return _PREFIXES[match[1]] if (match := _POWER.search(words)) else None


def is_in_cents(words: str) -> bool:
    return bool(_CENTS.search(words))


def currency_in(words: str) -> str | None:
    if match := _CURRENCY.search(words):
        return match[0].upper()
    return next((code for code, alias in _ALIASES.items() if alias.search(words)), None)
