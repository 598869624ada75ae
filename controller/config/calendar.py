"""Days as a tariff names them: of the week, of the year, and holidays."""

import re
from datetime import date, timedelta
from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator

Day = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
DAYS: tuple[Day, ...] = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
ORDINALS = ("first", "second", "third", "fourth", "last")
WEEK = timedelta(days=7)

_EASTER = re.compile(r"easter([+-][0-9]{1,2})?")
_WEEKDAY_OF_MONTH = re.compile(f"({'|'.join(ORDINALS)}) ({'|'.join(DAYS)}) of ({'|'.join(MONTHS)})")


def falls_on(holiday: str, day: date) -> bool:
    if rule := _EASTER.fullmatch(holiday):
        return (day - _easter(day.year)).days == int(rule[1] or 0)
    if rule := _WEEKDAY_OF_MONTH.fullmatch(holiday):
        is_its_week = (day + WEEK).month != day.month if rule[1] == "last" else ORDINALS[(day.day - 1) // 7] == rule[1]
        return is_its_week and (DAYS[day.weekday()], MONTHS[day.month - 1]) == (rule[2], rule[3])
    return holiday in (day.isoformat(), month_and_day(day))


def month_and_day(day: date) -> str:
    return f"{day.month:02}-{day.day:02}"


def _easter(year: int) -> date:
    """Western Easter Sunday, by Lichtenberg's form of Gauss's rule."""
    century, golden = year // 100, year % 19
    skipped = (3 * century + 3) // 4
    seed = (19 * golden + 15 + skipped - (8 * century + 13) // 25) % 30
    full_moon = 21 + seed - (seed + golden // 11) // 29
    first_sunday = 7 - (year + year // 4 + 2 - skipped) % 7
    return date(year, 3, 1) + timedelta(days=full_moon + 6 - (full_moon - first_sunday) % 7)


def _is_date(text: str) -> bool:
    try:
        return date.fromisoformat(text).isoformat() == text
    except ValueError:
        return False


def _day_of_year(text: str) -> str:
    if not _is_date(f"2000-{text}"):
        raise ValueError('write the month and then the day, such as "06-15"')
    return text


def _holiday(text: str) -> str:
    if not (_is_date(text) or _is_date(f"2000-{text}") or _EASTER.fullmatch(text) or _WEEKDAY_OF_MONTH.fullmatch(text)):
        raise ValueError('write it like "12-25", "2027-07-05", "easter+1", "first mon of sep" or "last mon of may"')
    return text


def _as_text(value: object) -> object:
    return value.isoformat() if isinstance(value, date) else value  # TOML has dates of its own


DayOfYear = Annotated[str, BeforeValidator(_as_text), AfterValidator(_day_of_year)]
Holiday = Annotated[str, BeforeValidator(_as_text), AfterValidator(_holiday)]
