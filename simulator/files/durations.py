"""Reads how long sessions last."""

import re

from controller.files.cells import LONGEST_VALUE
from controller.files.numbers import numbers_in
from controller.files.table import Column, Table
from controller.files.words import meaning, words

_UNITS_S = {
    1: meaning("s secs? second* sek sekund* segundos?"),
    60: meaning("mins? minut* minuut*"),
    3600: meaning("h hrs? hours? std stunden? heures? uur uren horas? ore timer timmar tunti*"),
    86400: meaning("days? tage? jours? dagen dias giorni"),
}
_CLOCK = re.compile(r"(?:(\d+)(?: ?d[a-z]*,? |[.:](?=\d+:\d+:)))?(\d+):(\d\d)(?::(\d\d(?:\.\d+)?))?(?: ?h)?")
_SPELT = re.compile(
    r"p?(?:(\d+) ?d[a-z]*)?[ t]*(?:(\d+) ?(?:h|std|u|t)[a-z]*\.?)?"
    r" ?(?:(\d+) ?(?:m[a-z]*\.?|$))? ?(?:(\d+) ?s[a-z]*\.?)?"
)


def durations_s(table: Table, column: Column) -> list[float | None]:
    if column.kind != "number":
        in_minutes = "mm ss" in column.words and "h mm" not in column.words
        return [_written_s(cell.lower(), in_minutes) for cell in column.cells]
    for said in (words(table.source.options.unit or ""), column.unit_words):
        for unit_s, names in _UNITS_S.items():
            if names.search(said):
                values = numbers_in(table, column, largest=30 * 86400 / unit_s)
                return [None if value is None else value * unit_s for value in values]
    raise table.source.question(f'"{column.header}" states no unit', "unit", ("h", "min", "s"))


def _written_s(text: str, in_minutes: bool) -> float | None:
    """Such as "26:05:00", "1 day 02:05:00", "1h 30m" and "PT1H30M"."""
    match = len(text) <= LONGEST_VALUE and (_CLOCK.fullmatch(text) or _SPELT.fullmatch(text))
    if not match or not any(match.groups()):
        return None
    days, hours, minutes, seconds = (float(part or 0) for part in match.groups())
    if in_minutes and match[4] is None:
        return hours * 60 + minutes
    return days * 86400 + hours * 3600 + minutes * 60 + seconds
