"""Reads a shared fleet's trips."""

import unicodedata
from collections.abc import Callable
from pathlib import Path
from re import Pattern
from zoneinfo import ZoneInfo

from controller.config.file_options import FileOptions
from controller.files.cells import is_missing
from controller.files.dates import calendar_of
from controller.files.load import load_table
from controller.files.reading import Reading, Spell
from controller.files.source import Source
from controller.files.table import Column, Kind, Table
from controller.files.times import end_moment, has_clock, moment, stamps_in, zones_of
from controller.files.words import END, START, meaning
from policies.network.trips import Trip

ROLES = ("start", "end", "start_time", "end_time", "origin", "destination")
MOST_STATIONS = 200

_PLACE = meaning("*station* terminal site location place zone address id")
_ORIGIN, _DESTINATION = meaning("origin* from pick_?up"), meaning("dest* to drop_?off")
# A stay starts with an arrival, but a trip ends with one.
_LEAVING = meaning("depart* pick_?up check_?out abfahrt* vertrek* salida partenza avreise")
_RETURNING = meaning("arriv* return* drop_?off check_?in ankunft* aankomst* llegada ankomst*")


def read_trips(path: Path, zone: ZoneInfo, options: FileOptions, spell: Spell) -> Reading[list[Trip]]:
    """In order of their start."""
    source = Source(path, options, spell)
    table = load_table(source, ROLES)
    (starts_at, start_clock), (ends_at, end_clock) = _time(table, "start", START), _time(table, "end", END)
    origins = _needed(table, "origin", ("text", "number"), _rank_as_place(_ORIGIN, START))
    destinations = _needed(table, "destination", ("text", "number"), _rank_as_place(_DESTINATION, END))
    table.note_roles()
    starts, ends = stamps_in(table, starts_at, start_clock), stamps_in(table, ends_at, end_clock)
    calendar = calendar_of(source, starts, ends)
    start_zones, end_zones = zones_of(table, [starts_at], starts, zone), zones_of(table, [ends_at], ends, zone)
    trips = []
    for place, row in enumerate(table.rows):
        start = moment(starts[place], calendar, start_zones[place])
        end = start and end_moment(ends[place], calendar, end_zones[place], start)
        origin, destination = station_name(origins.cells[place]), station_name(destinations.cells[place])
        if start is None or end is None or not 1970 < start.year < 9000:
            source.leave_out("no start or no end", row.line)
        elif is_missing(origin) or is_missing(destination):
            source.leave_out("no origin or no destination", row.line)
        elif (minutes := (end.timestamp() - start.timestamp()) / 60) < 0:
            source.leave_out("it ends before it starts", row.line)
        else:
            trips.append(Trip(start.astimezone(zone), origin, destination, minutes))
    if not trips:
        raise source.nothing_usable()
    if len({name for trip in trips for name in trip[1:3]}) > MOST_STATIONS:
        raise source.fault(f"names more than the limit of {MOST_STATIONS} stations")
    return source.reading(sorted(trips))


def station_name(text: str) -> str:
    """Names that look the same are the same station."""
    return " ".join(unicodedata.normalize("NFC", text).split())


def _is_of(side: Pattern[str], column: Column) -> bool:
    if _LEAVING.search(column.words):
        return side is START
    return side is END if _RETURNING.search(column.words) else bool(side.search(column.words))


def _time(table: Table, role: str, side: Pattern[str]) -> tuple[Column, Column | None]:
    def rank(column: Column) -> float:
        return _is_of(side, column)

    dates = _needed(table, role, ("date",), rank)
    return dates, None if has_clock(dates) else _needed(table, f"{role}_time", ("clock",), rank)


def _rank_as_place(own: Pattern[str], side: Pattern[str]) -> Callable[[Column], float]:
    def rank(column: Column) -> float:
        is_own, is_place = bool(own.search(column.words)), bool(_PLACE.search(column.words))
        if column.kind == "number" and not (is_own or is_place):  # such as an odometer
            return 0
        fit = 2 * is_own + _is_of(side, column) * (1 + is_place)
        return fit and fit + 0.5 * (column.kind == "text")

    return rank


def _needed(table: Table, role: str, kinds: tuple[Kind, ...], rank: Callable[[Column], float]) -> Column:
    if column := table.find(role, kinds, rank, first_wins=True):
        return column
    raise table.ask(f"no column holds a trip's {role.replace('_', ' ')}", role)
