"""Turns the columns that hold a date, a time of day and a zone into moments."""

from datetime import datetime, time, timedelta, tzinfo
from zoneinfo import ZoneInfo

from controller.files.cells import parse_number
from controller.files.dates import Calendar
from controller.files.stamps import Stamp, parse_stamp, stamp_of_count
from controller.files.table import Column, Table
from controller.files.words import END, ZONE
from controller.files.zones import zone_in_header, zone_named


def stamps_in(table: Table, dates: Column | None, clocks: Column | None = None) -> list[Stamp | None]:
    """One for each row. A column of clock times overrules any time of day beside the date."""
    if dates is None or clocks is None:
        only = dates or clocks
        return [_stamp(cell) for cell in only.cells] if only else [None] * len(table.rows)
    return [
        clock._replace(date=day.date) if day and clock else None
        for day, clock in zip(map(_stamp, dates.cells), map(_stamp, clocks.cells), strict=True)
    ]


def _stamp(cell: str) -> Stamp | None:
    if stamp := parse_stamp(cell):
        return stamp
    number = parse_number(cell)
    return stamp_of_count(number.with_point or number.with_comma or 0) if number else None


def has_clock(column: Column) -> bool:
    """Whether it gives times of day other than midnight."""
    return any((stamp := _stamp(cell)) and stamp.clock_s for cell in column.cells)


def zones_of(table: Table, columns: list[Column | None], stamps: list[Stamp | None], site: ZoneInfo) -> list[tzinfo]:
    """For each row: the zone that the time, its row or its header states, else the option's, else the site's."""
    headers = " ".join(column.header for column in columns if column)
    given = table.source.options.timezone
    stated = zone_in_header(headers)
    usual = stated or (ZoneInfo(given) if given else site)
    named = [c for c in table.columns if ZONE.search(c.words) and c.sample and zone_named(c.sample[0])]
    is_end = any(column and END.search(column.words) for column in columns)
    beside = max(named, key=lambda c: bool(END.search(c.words)) == is_end) if named and not stated else None
    zones = [
        (stamp and stamp.zone) or (beside and zone_named(beside.cells[place])) or usual
        for place, stamp in enumerate(stamps)
    ]
    if any(stamp and not stamp.zone for stamp in stamps):
        table.source.zone_is_assumed |= not (stated or given or beside)
        origin = "as the header says" if stated else "as given" if given else "assumed, since the file names no zone"
        table.source.notes.append(
            f'times are in the zone under "{beside.header}"' if beside else f"times are in {usual} ({origin})"
        )
    return zones


def moment(stamp: Stamp | None, calendar: Calendar, zone: tzinfo) -> datetime | None:
    day = calendar[stamp.date] if stamp and stamp.date else None
    if stamp is None or day is None:
        return None
    return datetime.combine(day, time(), stamp.zone or zone) + timedelta(seconds=stamp.clock_s or 0)


def end_moment(stamp: Stamp | None, calendar: Calendar, zone: tzinfo, start: datetime) -> datetime | None:
    """An end without a date is the first such time from the start on."""
    if stamp and not stamp.date and stamp.clock_s is not None:
        end = datetime.combine(start.date(), time(), stamp.zone or start.tzinfo) + timedelta(seconds=stamp.clock_s)
        if end.replace(fold=1).timestamp() < start.timestamp():
            end += timedelta(days=1)
    elif dated := moment(stamp, calendar, zone):
        end = dated
    else:
        return None
    return end.replace(fold=1) if end.timestamp() <= start.timestamp() and is_repeated(end) else end


def is_repeated(when: datetime) -> bool:
    """Whether the clock shows this time twice, as it goes back."""
    return when.replace(fold=0).timestamp() < when.replace(fold=1).timestamp()


def is_skipped(when: datetime) -> bool:
    return when.replace(fold=0).timestamp() > when.replace(fold=1).timestamp()
