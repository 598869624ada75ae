"""Puts the rows of a price or power file in order, each with the time for which it holds."""

from collections import Counter, defaultdict
from datetime import datetime
from itertools import pairwise

from controller.core.series import Series
from controller.files.periods import Period
from controller.files.source import Source
from controller.files.table import Table
from controller.files.times import is_repeated, is_skipped

LONE_ROW_S = 3600.0
SLACK = 1.11  # days and months differ in length by this much


def series_of(
    table: Table, periods: list[Period | None], marks_ends: bool, values: list[float | None], places: list[int]
) -> Series:
    source = table.source
    dated = {place: period for place in places if (period := periods[place])}
    at: dict[float, list[int]] = defaultdict(list)
    later = _after_clock_goes_back(dated, values)
    for place in places:
        if place not in dated:
            source.leave_out("no readable time", table.rows[place].line)
        elif is_skipped(dated[place].start) and not marks_ends:
            source.leave_out("a time that the clock skips", table.rows[place].line)
        else:
            at[dated[place].start.replace(fold=place in later).timestamp()].append(place)
    marks = sorted(at)
    if marks_ends:
        source.notes.append("each time is the end of its period")
        lengths = _lengths([-mark for mark in reversed(marks)])[::-1]
    else:
        lengths = _lengths(marks)
    stretches = []
    for mark, length, following in zip(marks, lengths, [*marks[1:], float("inf")], strict=False):
        rows = [(table.rows[place].line, values[place]) for place in at[mark]]
        if (value := _agreed(source, rows)) is None:
            continue
        end_s = min(_stated_end_s(dated[at[mark][0]], mark) or mark + length, following)
        stretches.append((mark - length, mark, value) if marks_ends else (mark, end_s, value))
    if not stretches:
        raise source.nothing_usable()
    return Series(*zip(*stretches, strict=True))


def _after_clock_goes_back(dated: dict[int, Period], values: list[float | None]) -> set[int]:
    """Of the rows that share a local time in the repeated hour, those that mean its second pass."""
    shared: dict[datetime, list[int]] = defaultdict(list)
    starts = [period.start for period in dated.values()]
    newest_first = sum((a > b) - (a < b) for a, b in pairwise(starts)) > 0
    for place in sorted(dated, reverse=newest_first):
        if is_repeated(dated[place].start):
            shared[dated[place].start].append(place)
    later: set[int] = set()
    for first, *others in shared.values():
        later.update([place for place in others if values[place] != values[first]] or others[-1:])
    return later


def _stated_end_s(period: Period, start_s: float) -> float | None:
    """Around a clock change, ends are often mislabelled, and the rhythm of the file is the better guide."""
    if period.end is None or is_repeated(period.start) or is_repeated(period.end):
        return None
    end_s = period.end.timestamp()
    # 00:59 and 00:59:59 both mean the full hour.
    end_s += 1 if period.end.second == 59 else 60 if period.end.minute % 15 == 14 else 0
    return end_s if end_s > start_s else None


def _agreed(source: Source, rows: list[tuple[int, float | None]]) -> float | None:
    """The one value of rows with the same time."""
    distinct = {value for _, value in rows if value is not None}
    is_taken = False
    for line, value in rows:
        if value is None:
            source.leave_out("no readable value", line)
        elif len(distinct) > 1:
            source.leave_out("different values for the same time", line)
        elif is_taken:
            source.leave_out("repeated", line)
        else:
            is_taken = True
    return distinct.pop() if is_taken else None


def _lengths(starts: list[float]) -> list[float]:
    """A row lasts until the next, unless that is a gap. Three equal steps in a row are a new rhythm and no gap."""
    steps = [later - earlier for earlier, later in pairwise(starts)]
    counts = Counter(steps)
    usual = max(counts, key=lambda step: (counts[step], -step), default=LONE_ROW_S)
    rhythm = steps[0] if steps and steps[:3] == [steps[0]] * 3 else usual
    lengths = []
    for index, step in enumerate(steps):
        if steps[index : index + 3] == [step] * 3 or (step < rhythm and step in (300, 900, 1800)):
            rhythm = step
        lengths.append(step if step <= rhythm * SLACK else rhythm)
    return [*lengths, rhythm][: len(starts)]
