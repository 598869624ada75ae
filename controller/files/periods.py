"""Finds when each row of a price or power file starts and ends."""

from collections import defaultdict
from datetime import UTC, datetime, timedelta, tzinfo
from re import Pattern
from typing import NamedTuple
from zoneinfo import ZoneInfo

from controller.files.dates import NO_YEAR, calendar_of
from controller.files.stamps import Stamp, WrittenDate, full_year
from controller.files.table import Column, Table
from controller.files.times import end_moment, has_clock, moment, stamps_in, zones_of
from controller.files.words import DAY, END, HOUR, MINUTE, MONTH, START, YEAR, meaning
from controller.files.zones import zone_in_header

TIME_ROLES = ("start", "start_time", "end", "end_time", "year", "month", "day", "hour", "minute")

_BOOKKEEPING = meaning("updat* creat* modif* publi* export* erstellt")


class Period(NamedTuple):
    start: datetime  # in NO_YEAR and UTC where the file has no years
    end: datetime | None


def periods_of(table: Table, site: ZoneInfo) -> tuple[list[Period | None], bool]:
    """One for each row, and whether the times given as starts are in truth the ends."""
    first = table.find("start", ["date"], _rank_as_start, first_wins=True) if "month" not in table.roles else None
    clock = _clock_beside(table, first)
    starts = stamps_in(table, first, clock) if first else _assembled(table, clock)
    ends = _ends(table, starts)
    calendar = calendar_of(table.source, starts, ends)
    if any(day and day.year == NO_YEAR for day in calendar.values()):
        zones: list[tzinfo] = [UTC] * len(starts)
    else:
        zones = zones_of(table, [first, clock], starts, site)
    moments = [moment(stamp, calendar, zone) for stamp, zone in zip(starts, zones, strict=True)]
    is_counted = not clock and not (first and has_clock(first)) and _part(table, "hour", HOUR)
    if is_counted:
        moments = _with_counted_hours(table, moments)
    periods = [
        Period(start, end_moment(end, calendar, zone, start)) if start else None
        for start, end, zone in zip(moments, ends, zones, strict=True)
    ]
    label = clock or first
    marks_ends = bool(label and not is_counted and not any(ends) and _is_end(label))
    return periods, marks_ends


def _is_end(column: Column) -> bool:
    return bool(END.search(column.words)) and not START.search(column.words)


def _rank_as_start(column: Column) -> float:
    if _BOOKKEEPING.search(column.words):
        return 0.5
    is_universal = zone_in_header(column.header) is UTC
    return 1 + 8 * (not _is_end(column)) + 4 * has_clock(column) + 2 * is_universal + bool(START.search(column.words))


def _clock_beside(table: Table, dates: Column | None) -> Column | None:
    if dates and has_clock(dates):
        return table.roles.get("start_time")
    return table.find("start_time", ["clock"], lambda column: 2 - _is_end(column), first_wins=True)


def _ends(table: Table, starts: list[Stamp | None]) -> list[Stamp | None]:
    first = table.roles.get("start")
    zone = first and zone_in_header(first.header)
    dates = table.find("end", ["date"], lambda c: _is_end(c) and zone_in_header(c.header) == zone, first_wins=True)
    clocks = table.find("end_time", ["clock"], _is_end, first_wins=True)
    if dates or clocks:
        return stamps_in(table, dates, clocks)
    return [start and start.until for start in starts]


def _part(table: Table, role: str, vocabulary: Pattern[str]) -> Column | None:
    def rank(column: Column) -> bool:
        return bool(vocabulary.search(column.words)) and all(_whole(cell) is not None for cell in column.sample[:3])

    return table.find(role, ["number"], rank, first_wins=True)


def _whole(cell: str) -> int | None:
    digits = cell.removesuffix(".0")
    return int(digits) if digits.isdecimal() and len(digits) <= 4 else None


def _assembled(table: Table, clock: Column | None) -> list[Stamp | None]:
    """From a column each for the month, the day and perhaps the year."""
    months, days, years = _part(table, "month", MONTH), _part(table, "day", DAY), _part(table, "year", YEAR)
    if not months or not days:
        raise table.ask("has no column of dates", "start")
    stamps: list[Stamp | None] = []
    for place, at in enumerate(stamps_in(table, clock)):
        year = _whole(years.cells[place]) if years else -1
        month, day = _whole(months.cells[place]), _whole(days.cells[place])
        if year and month and day and (at or not clock):
            stamps.append((at or Stamp(None, None))._replace(date=WrittenDate("named", (full_year(year), month, day))))
        else:
            stamps.append(None)
    return stamps


def _with_counted_hours(table: Table, midnights: list[datetime | None]) -> list[datetime | None]:
    """Hours count from 0 or from 1. Markets count on through a clock change, to 23 or 25."""
    counts = [_whole(cell) for cell in table.roles["hour"].cells]
    minutes = _part(table, "minute", MINUTE)
    seen = {count for count in counts if count is not None}
    first = int(0 not in seen and (1 in seen or 24 in seen or _is_end(table.roles["hour"])))
    step = timedelta(minutes=60 if max(seen, default=0) <= 25 else 30 if max(seen) <= 50 else 15)
    table.source.notes.append(f'{first} under "{table.roles["hour"].header}" is the period that starts at midnight')
    last: dict[datetime | None, int] = defaultdict(int)
    for midnight, count in zip(midnights, counts, strict=True):
        last[midnight] = max(last[midnight], count or 0)
    moments: list[datetime | None] = []
    for place, (midnight, count) in enumerate(zip(midnights, counts, strict=True)):
        if midnight is None or count is None:
            moments.append(None)
            continue
        since = (count - first) * step + timedelta(minutes=(minutes and _whole(minutes.cells[place])) or 0)
        day_s = (midnight + timedelta(days=1)).timestamp() - midnight.timestamp()
        counts_on = (last[midnight] + 1 - first) * step.total_seconds() == day_s
        moments.append((midnight.astimezone(UTC) if counts_on else midnight) + since)
    return moments
