"""Decides the order of day and month from all the dates of a file."""

from collections.abc import Sequence
from datetime import date
from itertools import pairwise

from controller.files.source import Source
from controller.files.stamps import Stamp, WrittenDate, full_year

NO_YEAR = 1904  # stands in for a missing year; it has a 29 February
YEARS = range(1970, 2200)
LEAP_DAYS = 20  # a swap moves a date by a month, or nearly

Calendar = dict[WrittenDate, date | None]
Stamps = Sequence[Stamp | None]


def calendar_of(source: Source, starts: Stamps, ends: Stamps, others: Stamps = ()) -> Calendar:
    """The day that each written date means."""
    stamps = [stamp for stamp in (*starts, *ends, *others) if stamp and stamp.date]
    written = list(dict.fromkeys(stamp.date for stamp in stamps if stamp.date))
    given = source.options.date_order
    if given == "ydm":
        return {each: _day(_day_before_month(each), "ymd") for each in written}
    order = given if given in ("dmy", "mdy") else _order(source, written, stamps)
    as_written = {each: _day(each, order) for each in written}
    swapped = {each: day if each.layout == "named" else _swap(day) for each, day in as_written.items()}
    if given == "swapped":
        source.notes.append("day and month are swapped back where the day is 12 or less")
        return swapped
    is_confirmed = given == "ymd" or (given and all(each.layout != "year first" for each in written))
    if not is_confirmed and _faults(as_written, starts, ends) > 4 * _faults(swapped, starts, ends):
        example = next(each for each in written if as_written[each] != swapped[each])
        literal = "ymd" if example.layout == "year first" else order
        raise source.fault(
            f"day and month seem swapped in the rows whose day is 12 or less: the rows are in order only if "
            f"{as_written[example]} means {swapped[example]}; set {source.spell('date_order')} to "
            f'"swapped" to swap them back, or to "{literal}" to take them as written'
        )
    return as_written


def _order(source: Source, written: list[WrittenDate], stamps: list[Stamp]) -> str:
    unclear = [each for each in written if each.layout in ("year last", "short")]
    if not unclear or (source.options.date_order == "ymd" and unclear[0].layout == "short"):
        return "ymd"
    fitting = {order: {each for each in unclear if _day(each, order)} for order in ("dmy", "mdy")}
    only_dmy, only_mdy = len(fitting["dmy"] - fitting["mdy"]), len(fitting["mdy"] - fitting["dmy"])
    example = next((each for each in unclear if _day(each, "dmy") != _day(each, "mdy")), None)
    if only_mdy > 10 * only_dmy:
        order = "mdy"
    elif example is None or only_dmy > 10 * only_mdy or (example.dotted and not only_mdy):
        order = "dmy"
    elif only_dmy:
        raise source.question("some dates have the day first and others the month", "date_order", fitting)
    elif len(unbroken := [order for order in fitting if _is_unbroken(stamps, order)]) == 1:
        order = unbroken[0]
    else:
        shown = "/".join(f"{number:02}" for number in example.numbers if number >= 0)
        raise source.question(f"the date {shown} can have the day or the month first", "date_order", fitting)
    source.notes.append(f"dates have the {'day' if order == 'dmy' else 'month'} first")
    return order


def _day(written: WrittenDate, order: str) -> date | None:
    if written.layout in ("named", "year first") or order == "ymd":
        year, month, day = written.numbers
    elif order == "dmy":
        day, month, year = written.numbers
    else:
        month, day, year = written.numbers
    try:
        if year == -1:
            return date(NO_YEAR, month, day)
        return date(full_year(year), month, day) if full_year(year) in YEARS else None
    except (ValueError, OverflowError):
        return None


def _day_before_month(written: WrittenDate) -> WrittenDate:
    year, day, month = written.numbers
    return written._replace(numbers=(year, month, day)) if written.layout != "named" and month <= 12 else written


def _swap(day: date | None) -> date | None:
    return date(day.year, day.day, day.month) if day and day.day <= 12 else day


def _is_unbroken(stamps: list[Stamp], order: str) -> bool:
    """Whether the times run on from day to day, where the other order would leave a month between days."""
    hours = sorted(
        day.toordinal() * 24 + (stamp.clock_s or 0) / 3600
        for stamp in stamps
        if stamp.date and (day := _day(stamp.date, order))
    )
    if not hours or hours[0] // 24 == hours[-1] // 24:
        return False
    return max(later - earlier for earlier, later in pairwise(hours)) <= (72 if len(hours) >= 24 else 2)


def _faults(calendar: Calendar, starts: Stamps, ends: Stamps) -> int:
    """Leaps against the direction of the file, and rows that end a month from their start."""

    def day_of(stamp: Stamp | None) -> date | None:
        return calendar[stamp.date] if stamp and stamp.date else None

    far_ends = sum(
        not -1 <= (last - first).days < LEAP_DAYS
        for start, end in zip(starts, ends, strict=False)
        if start and start.clock_s and (first := day_of(start)) and (last := day_of(end))
    )
    days = [day for start in starts if (day := day_of(start))]
    if all(day.day <= 12 for day in days):
        return far_ends
    steps = [(later - earlier).days for earlier, later in pairwise(days)]
    return far_ends + min(sum(step > LEAP_DAYS for step in steps), sum(step < -LEAP_DAYS for step in steps))
