"""Reads an operator's export of charging sessions."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime, timedelta, timezone
from pathlib import Path
from statistics import median
from typing import NamedTuple
from zoneinfo import ZoneInfo

from controller.config.file_options import FileOptions
from controller.files.cells import is_missing
from controller.files.dates import NO_YEAR, calendar_of
from controller.files.delimited import check_code_page
from controller.files.load import load_table
from controller.files.numbers import numbers_in
from controller.files.reading import Reading, Spell
from controller.files.source import Source
from controller.files.table import Table
from controller.files.times import end_moment, moment, stamps_in, zones_of
from controller.files.units import kw_in, kwh_in
from controller.files.words import words
from simulator.files.durations import durations_s
from simulator.files.session_columns import ROLES, assign_roles
from simulator.visits import Visit

MOST_KWH = 2000.0
LONGEST_STAY_S = 366 * 86400
_NO = {"false", "0", "no", "n", "f", "falsch", "nein", "faux", "non", "onwaar", "nee", "falso", "nei", "nej", "ei"}


class _Times(NamedTuple):
    """POSIX time."""

    arrival_s: float | None
    departure_s: float | None = None
    stated_s: float | None = None


def read_visits(path: Path, zone: ZoneInfo, options: FileOptions, spell: Spell) -> Reading[list[Visit]]:
    """In order of arrival, with the UTC offsets of `zone`."""
    source = Source(path, options, spell)
    table = load_table(source, ROLES)
    assign_roles(table)
    visits: dict[str, Visit] = {}
    seen: set[object] = set()
    for place, visit in _visits(table, zone):
        row = table.rows[place]
        # Without a charger's name, only the id or the whole row can tell a repeat from a neighbour.
        who = visit.station or (visit.id if "id" in table.roles else tuple(row.cells))
        if (identity := (who, visit.arrival, visit.departure, visit.energy_kwh)) in seen:
            source.leave_out("repeated", row.line)
            continue
        seen.add(identity)
        if visit.id in visits:
            source.notes.append('an id that an earlier session has gets "#" and the row number')
            visit = replace(visit, id=f"{visit.id}#{place + 1}")
        visits[visit.id] = visit
    if not visits:
        raise source.nothing_usable()
    return source.reading(sorted(visits.values(), key=lambda visit: visit.arrival))


def _visits(table: Table, zone: ZoneInfo) -> Iterator[tuple[int, Visit]]:
    energy, stated_kwh, max_kw = _energy_kwh(table), _quantity(table, "stated_energy"), _quantity(table, "max_power")
    selected = _selected(table)
    prices = numbers_in(table, table.roles["price"], 1e6) if "price" in table.roles else [None] * len(table.rows)
    for place, (arrival_s, departure_s, stated_s) in enumerate(_times(table, zone)):
        kwh = energy[place]
        reason = "not selected" if not selected[place] else _flaw(arrival_s, departure_s, kwh)
        if reason or arrival_s is None or departure_s is None or kwh is None:
            table.source.leave_out(reason, table.rows[place].line)
            continue
        is_claimed = (_name(table, "claimed", place) or "").lower() not in _NO
        station, connector = _name(table, "station", place), _name(table, "connector", place)
        visit = Visit(
            id=_name(table, "id", place) or str(place + 1),
            arrival=_local(arrival_s, zone),
            departure=_local(departure_s, zone),
            energy_kwh=kwh,
            station="/".join(" ".join(name.split()) for name in (station, connector) if name) or None,
            stated_kwh=_positive(stated_kwh[place]) if is_claimed else None,
            stated_departure=_local(stated_s, zone) if is_claimed and stated_s else None,
            token=_name(table, "token", place),
            max_kw=_positive(max_kw[place]),
            price_per_kwh=_positive(prices[place]),
        )
        yield place, visit


def _flaw(arrival_s: float | None, departure_s: float | None, kwh: float | None) -> str:
    if arrival_s is None:
        return "no readable start"
    if departure_s is None:
        return "no readable end"
    if kwh is None:
        return "no readable energy"
    if kwh <= 0:
        return "no energy delivered" if kwh == 0 else "negative energy"
    if departure_s <= arrival_s:
        return "does not end after its start"
    if departure_s - arrival_s > LONGEST_STAY_S:
        return "longer than a year"
    return f"more than {MOST_KWH:g} kWh" if kwh > MOST_KWH else ""


def _times(table: Table, site: ZoneInfo) -> Iterator[_Times]:
    roles = (("start", "start_time"), ("end", "end_time"), ("stated_departure", ""))
    columns = [[table.roles.get(role) for role in pair] for pair in roles]
    starts, ends, stated = stamps = [stamps_in(table, *pair) for pair in columns]
    calendar = calendar_of(table.source, starts, ends, stated)
    if any(day and day.year == NO_YEAR for day in calendar.values()):
        raise table.source.fault("its dates have no year")
    zones = [zones_of(table, pair, its, site) for pair, its in zip(columns, stamps, strict=True)]
    stays_s = durations_s(table, table.roles["duration"]) if "duration" in table.roles else None
    for place, (start_zone, end_zone, stated_zone) in enumerate(zip(*zones, strict=True)):
        arrival = moment(starts[place], calendar, start_zone)
        if arrival is None:
            yield _Times(None)
            continue
        departure = end_moment(ends[place], calendar, end_zone, arrival)
        departure_s = departure.timestamp() if departure else None
        if stays_s and (stay_s := stays_s[place]) is not None:
            departure_s = arrival.timestamp() + stay_s
        promised = end_moment(stated[place], calendar, stated_zone, arrival)
        yield _Times(arrival.timestamp(), departure_s, promised.timestamp() if promised else None)


def _energy_kwh(table: Table) -> list[float | None]:
    given = table.source.options.unit
    if given and not kwh_in(words(given)) and "duration" not in table.roles:
        raise table.source.question(f'"{given}" is no unit of energy', "unit", ("kWh", "Wh"))
    column = table.roles.get("energy") or table.roles["meter_end"]
    scale = kwh_in(words(given or "")) or kwh_in(column.unit_words)
    if "energy" in table.roles:
        values = numbers_in(table, column, 999 / scale if scale else 999_000)
    else:
        pairs = zip(numbers_in(table, table.roles["meter_start"]), numbers_in(table, column), strict=True)
        values = [None if first is None or last is None else round(last - first, 6) for first, last in pairs]
    if scale is None:
        typical = _typical(values)
        if 150 < typical < 1500:
            cause = f'"{column.header}" states no unit, and is typically {typical:g}'
            raise table.source.question(cause, "unit", ("kWh", "Wh"))
        scale = 1 if typical <= 150 else 0.001
        table.source.notes.append(f"energy has no unit; by its size it is in {'kWh' if scale == 1 else 'Wh'}")
    return _scaled(values, scale)


def _quantity(table: Table, role: str) -> list[float | None]:
    """In kW or kWh, of a column that the file need not have."""
    if (column := table.roles.get(role)) is None:
        return [None] * len(table.rows)
    scale = kwh_in(column.unit_words) or kw_in(column.unit_words)
    values = numbers_in(table, column, 999 / (scale or 1))
    return _scaled(values, scale or (0.001 if _typical(values) > 1000 else 1))


def _typical(values: list[float | None]) -> float:
    return median([value for value in values if value and value > 0] or [0])


def _scaled(values: list[float | None], scale: float) -> list[float | None]:
    return [None if value is None else round(value * scale, 9) for value in values]


def _selected(table: Table) -> list[bool]:
    """With `select`, the rows that have that text in some column, such as the name of one site."""
    wanted = table.source.options.select
    if wanted is None:
        return [True] * len(table.rows)
    labels = [c for c in table.columns if c.kind == "text" or c is table.roles.get("station")]
    for column in labels:
        if any(found := [cell.casefold() == wanted.casefold() for cell in column.cells]):
            table.source.notes.append(f'rows with "{wanted}" under "{column.header}"')
            return found
    raise table.source.fault(f'no row has "{wanted}", which {table.source.spell("select")} asks for')


def _name(table: Table, role: str, place: int) -> str | None:
    cell = table.roles[role].cells[place] if role in table.roles else ""
    check_code_page(table.source, table.rows[place].line, cell)
    return None if is_missing(cell) else str(cell)


def _positive(value: float | None) -> float | None:
    return value if value and value > 0 else None


def _local(at_s: float, zone: ZoneInfo) -> datetime:
    """With a fixed offset, because Python subtracts times of one ZoneInfo as if the clock never changed."""
    when = datetime.fromtimestamp(at_s, zone)
    return when.replace(tzinfo=timezone(when.utcoffset() or timedelta()), fold=0)
