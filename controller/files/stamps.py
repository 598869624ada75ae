"""Takes a written date or time apart, without deciding which number is the day."""

import re
from datetime import UTC, datetime, timedelta, tzinfo
from functools import lru_cache
from typing import Literal, NamedTuple

from controller.files.cells import LONGEST_VALUE
from controller.files.words import plain
from controller.files.zones import OFFSETS_H, zone_named

_MONTHS = [
    "january januar janvier januari enero gennaio tammikuuta janner",
    "february februar fevrier februari febrero febbraio helmikuuta",
    "march marz maerz mrz mars maart mrt marzo marts maaliskuuta",
    "april avril abril aprile huhtikuuta",
    "may mai mei mayo maggio maj toukokuuta",
    "june juni juin junio giugno kesakuuta",
    "july juli juillet julio luglio heinakuuta",
    "august aout augustus agosto augusti elokuuta",
    "september septembre septiembre settembre syyskuuta",
    "october oktober octobre octubre ottobre lokakuuta",
    "november novembre noviembre marraskuuta",
    "december dezember decembre diciembre dicembre desember joulukuuta",
]
_MONTH_NUMBERS = {
    name[:length]: number
    for number, names in reversed(list(enumerate(_MONTHS, 1)))  # so that "mar" is March, not marraskuu
    for name in names.split()
    for length in (3, 4, len(name))
    if name[:length] != "jui"
}
_ZONE = rf"(?:utc|gmt)? ?[-+]\d\d?(?::?\d\d)?|{'|'.join(OFFSETS_H)}"
_CLOCK = re.compile(
    r"(?:^|(?<=\d)[t_]|[ ,]+)(?:(?:at|um|a|à|om|kl\.?|klo|-) )?(?P<h>\d\d?)"
    r"(?:[:.h](?P<m>\d\d)(?:[:.](?P<s>\d\d(?:[.,]\d+)?))?|(?= ?(?:[ap]\.? ?m|uhr)))"
    rf" ?(?:(?P<half>[ap])\.? ?m\.?|uhr|uur|h)? ?\(?(?P<zone>{_ZONE})?\)?(?: ?[\[(][\w/ ]+[\])])?$"
)
_COMPACT = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)(?:[t:_ ]?(\d\d)(\d\d)(\d\d)?(z|[-+]\d{4})?)?")
_NUMERIC = re.compile(r"(?:[^\W\d]{2,10}\.?,? )?(\d{1,4})([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d?)\.?")
_DAY_AND_MONTH = re.compile(r"(\d\d?)(/|\.(?=\d\d?\.))(\d\d?)\.?")
_RANGE = re.compile(r" (?:-|\u2013|to|bis) |(?<=[\dz])/(?=\d{4}-)")
_HOURS = re.compile(r"(\d\d?(?::\d\d)?) ?[-\u2013] ?(\d\d?(?::\d\d)?)")
_SPREADSHEET_EPOCH = datetime(1899, 12, 30, tzinfo=UTC)


class WrittenDate(NamedTuple):
    """With "named", the numbers are year, month and day. A missing year is -1."""

    layout: Literal["named", "year first", "year last", "short"]
    numbers: tuple[int, int, int]
    dotted: bool = False


class Stamp(NamedTuple):
    date: WrittenDate | None
    clock_s: float | None
    zone: tzinfo | None = None
    until: "Stamp | None" = None  # where the cell holds a range


def parse_stamp(cell: str) -> Stamp | None:
    if len(cell) > LONGEST_VALUE:
        return None
    text = " ".join(cell.lower().split())
    if hours := _HOURS.fullmatch(text):
        parts = [part if ":" in part else f"{part}:00" for part in hours.groups()]
    else:
        parts = _RANGE.split(text)
    if len(parts) == 2:
        start, end = map(_single, parts)
        if start and end and (start.clock_s is not None or end.date):
            return start._replace(until=end)
    return _single(text)


def stamp_of_count(count: float) -> Stamp | None:
    """A spreadsheet's days, or POSIX seconds or milliseconds, between about 1980 and 2100."""
    if 30_000 < count < 73_000:
        when, zone = _SPREADSHEET_EPOCH + timedelta(seconds=round(count * 86400)), None
    elif 3e8 < count < 4e9 or 3e11 < count < 4e12:
        when, zone = datetime.fromtimestamp(count if count < 4e9 else count / 1000, UTC), UTC
    else:
        return None
    clock_s = when.hour * 3600 + when.minute * 60 + when.second
    return Stamp(WrittenDate("named", (when.year, when.month, when.day)), clock_s, zone)


def _single(text: str) -> Stamp | None:
    if compact := _COMPACT.fullmatch(text):
        text = "-".join(compact.groups()[:3])
        if compact[4]:
            text += f" {compact[4]}:{compact[5]}:{compact[6] or '00'}{compact[7] or ''}"
    if date := _date(text):
        return Stamp(date, None)
    clock = _CLOCK.search(text)
    if clock is None:
        return None
    hour, minute, second = int(clock["h"]), int(clock["m"] or 0), float((clock["s"] or "0").replace(",", "."))
    if clock["half"] and hour <= 12:
        hour = hour % 12 + 12 * (clock["half"] == "p")
    clock_s = hour * 3600 + minute * 60 + second
    date = _date(text[: clock.start()])
    zone = zone_named(clock["zone"].strip()) if clock["zone"] else None
    if minute > 59 or second >= 61 or clock_s > 86400 or (clock.start() and not date) or (clock["zone"] and not zone):
        return None
    return Stamp(date, clock_s, zone)


@lru_cache(maxsize=4096)
def _date(text: str) -> WrittenDate | None:
    if numeric := _NUMERIC.fullmatch(text):
        first, mark, middle, last = numeric.groups()
        numbers = (int(first), int(middle), int(last))
        if len(first) == 4:
            return WrittenDate("year first", numbers)
        return WrittenDate("year last" if len(last) == 4 else "short", numbers, mark == ".") if len(last) > 1 else None
    if yearless := _DAY_AND_MONTH.fullmatch(text):
        return WrittenDate("year last", (int(yearless[1]), int(yearless[3]), -1), yearless[2] == ".")
    return _date_with_month_name(text)


def _date_with_month_name(text: str) -> WrittenDate | None:
    parts = re.findall(r"[0-9]+|[a-z]+", plain(text))
    months = [_MONTH_NUMBERS[part] for part in parts if part in _MONTH_NUMBERS]
    digits = [part for part in parts if part.isdecimal()]
    if not months or not 1 <= len(digits) <= 2 or len(parts) > 6:
        return None
    if len(digits[0]) == 4:
        digits.reverse()
    if len(digits[0]) > 2:
        return None
    year = int(digits[1]) if len(digits) == 2 else -1
    # The last name, since a weekday such as "mar." may come before it.
    return WrittenDate("named", (full_year(year), months[-1], int(digits[0])))


def full_year(year: int) -> int:
    return year + (2000 if year < 70 else 1900) if 0 <= year < 100 else year
