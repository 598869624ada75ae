"""Picks one series from a file that has several, side by side or row by row."""

from collections import Counter
from collections.abc import Callable, Sequence

from controller.files.periods import Period
from controller.files.table import Column, Table, best
from controller.files.words import DAY, HOUR, IDENTIFIER, MINUTE, MONTH, YEAR, meaning, plain

_COUNTER = meaning("index interval pos position group version sequence week unnamed")
_PLACE = meaning("zone node area region")
_NOT_A_VALUE = (IDENTIFIER, _COUNTER, YEAR, MONTH, DAY, HOUR, MINUTE)


def choose_series(
    table: Table, role: str, rank: Callable[[Column], float], periods: list[Period | None]
) -> tuple[Column, list[int]]:
    """The column of values, and the places of the rows to take from it."""
    places = list(range(len(table.rows)))
    wanted = table.source.options.select
    if wanted and (narrowed := _select(table, role, rank, wanted, places)) is not None:
        places = narrowed
    elif wanted:
        for part in wanted.split(","):
            if (narrowed := _select(table, role, rank, part.strip(), places)) is None:
                keys = _keys(table, periods, places)
                choices = _values(keys[0], places) if keys else [c.header for c in _candidates(table, rank)]
                raise table.source.question(f'has no zone, node or column "{part.strip()}"', "select", choices)
            places = narrowed
    column = table.roles.get(role) or _only_column(table, role, rank)
    table.roles[role] = column
    if keys := _keys(table, periods, places):
        before = f"{wanted}," if wanted and len(places) < len(table.rows) else ""
        choices = [before + value for value in _values(keys[0], places)]
        raise table.source.question(f'has a series for each "{keys[0].header}"', "select", choices)
    taken = set(places)
    for place, row in enumerate(table.rows):
        if place not in taken:
            table.source.leave_out("not selected", row.line)
    return column, places


def _candidates(table: Table, rank: Callable[[Column], float]) -> list[Column]:
    numeric = table.free("number")
    return best(numeric, rank) or [c for c in numeric if not any(word.search(c.words) for word in _NOT_A_VALUE)]


def _only_column(table: Table, role: str, rank: Callable[[Column], float]) -> Column:
    found = _candidates(table, rank)
    if not found:
        raise table.ask(f"has no column of numbers for the {role}", role)
    if len(found) > 1:
        raise table.source.question(f"has several columns for the {role}", "select", (c.header for c in found))
    return found[0]


def _select(
    table: Table, role: str, rank: Callable[[Column], float], wanted: str, places: list[int]
) -> list[int] | None:
    """Takes the column or the rows of that name, or else those whose name contains it. None if there are none."""
    name = plain(wanted)
    numeric = [] if role in table.roles else table.free("number", "empty")
    labels = [c for c in table.free("text", "number") if _is_label(c)]
    tests: list[Callable[[str], bool]] = [
        lambda label: plain(label) == name,
        lambda label: plain(label).startswith(f"{name} "),
        lambda label: f" {name} " in f" {plain(label)} ",
    ]
    for fits in tests:
        if found := [column for column in numeric if fits(column.header)]:
            found = best(found, rank) or found
            if len(found) > 1:
                raise table.source.question(f'"{wanted}" fits several columns', "select", (c.header for c in found))
            table.roles[role] = found[0]
            return places
        for column in labels:
            values = [value for value in _values(column, places) if fits(value)]
            if len(values) > 1:
                raise table.source.question(f'"{wanted}" fits several of "{column.header}"', "select", values)
            if values:
                table.source.notes.append(f'rows with "{values[0]}" under "{column.header}"')
                return [place for place in places if column.cells[place] == values[0]]
    is_named = any(f" {name} " in f" {plain(text)} " for text in (table.title, *(c.header for c in table.columns)))
    return places if is_named and len(_candidates(table, rank)) <= 1 else None


def _is_label(column: Column) -> bool:
    return column.kind == "text" or bool(IDENTIFIER.search(column.words) or _PLACE.search(column.words))


def _values(column: Column, places: Sequence[int]) -> list[str]:
    return list(dict.fromkeys(column.cells[place] for place in places))


def _keys(table: Table, periods: list[Period | None], places: list[int]) -> list[Column]:
    """The columns that tell apart rows of the same time, those with names first."""
    starts = {place: period.start.timestamp() for place in places if (period := periods[place])}
    counts = Counter(starts.values())
    # The clock going back repeats up to an hour's rows.
    if sum(count > 1 for count in counts.values()) <= len(counts) / 2:
        return []
    keys = [
        column
        for column in table.free("text", "number")
        if _is_label(column)
        and len({(start, column.cells[place]) for place, start in starts.items()}) > 1.5 * len(counts)
        and (column.kind == "text" or len(_values(column, places)) < len(places))
    ]
    return sorted(keys, key=lambda column: column.kind != "text")
