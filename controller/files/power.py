"""Reads a file of solar output or building load."""

from calendar import isleap
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from pathlib import Path
from zoneinfo import ZoneInfo

from controller.config.file_options import FileOptions
from controller.core.series import Series
from controller.files.dates import NO_YEAR
from controller.files.load import load_table
from controller.files.numbers import numbers_in
from controller.files.periods import TIME_ROLES, periods_of
from controller.files.reading import Reading, Spell
from controller.files.selection import choose_series
from controller.files.source import DESK, Limits, Source
from controller.files.stretches import series_of
from controller.files.table import Column, Table
from controller.files.units import kw_in, kwh_in
from controller.files.words import meaning, words

ROLES = (*TIME_ROLES, "power")
UNITS = ("W", "kW", "MW", "Wh", "kWh", "MWh")
DAY_S = 86400
NEW_YEAR_S = datetime(NO_YEAR, 1, 1, tzinfo=UTC).timestamp()
LEAP_DAY = 59  # days after New Year

_POWER = meaning(
    """power output p pv solar* yield load demand consum* produ* genera* *leistung* *erzeugung *ertrag *verbrauch *last
    puissance consommation *vermogen opwek* *verbruik potencia potenza *effekt forbruk* forbrug teho tuotanto kulutus"""
)
_WEATHER = meaning("irradia* *strahlung per_m2? temp* wind_speed")
_ALTERNATING = meaning("ac")
_UNIT_COLUMN = meaning("units? einheit unite eenheid unidad unita enhe[td] yksikko")
_METER = meaning("cumul* kumul* reading lifetime *stand *stallning")


def read_power(
    path: Path, zone: ZoneInfo, options: FileOptions, spell: Spell, years: range, limits: Limits = DESK
) -> Reading[Series]:
    """In kW. A file without years is laid over each of `years`."""
    source = Source(path, options, spell, limits)
    table = load_table(source, ROLES)
    periods, marks_ends = periods_of(table, zone)
    column, places = choose_series(table, "power", _rank, periods)
    table.note_roles()
    scale, is_energy = _unit(table, column)
    values = numbers_in(table, column, largest=5000 / scale)
    series = series_of(table, periods, marks_ends, values, places)
    if is_energy and _METER.search(column.words):
        source.notes.append("values are readings of a meter")
        series = _differences(series.ends_s if marks_ends else series.starts_s, series.values)
    elif is_energy:
        source.notes.append("values are the energy of each period")
    stretches = zip(series.starts_s, series.ends_s, series.values, strict=True)
    kw = tuple(value * scale * (3600 / (end - start) if is_energy else 1) for start, end, value in stretches)
    series = Series(series.starts_s, series.ends_s, kw)
    if any(period and period.start.year == NO_YEAR for period in periods):
        home = ZoneInfo(options.timezone) if options.timezone else zone
        source.notes.append(f"dates have no year, so they hold for every year, in the standard time of {home}")
        source.zone_is_assumed = not options.timezone
        series = _laid_over(series, years, home)
    if not series.values:
        raise source.fault("has too few rows to give a power")
    return source.reading(series)


def _rank(column: Column) -> float:
    said = column.unit_words
    if _WEATHER.search(said):
        return 0
    evidence = 4 * bool(kw_in(said) or kwh_in(said)) + 2 * bool(_POWER.search(said))
    return evidence and evidence + bool(_ALTERNATING.search(said)) + 0.5 * bool(kw_in(said))


def _unit(table: Table, column: Column) -> tuple[float, bool]:
    """The factor to kW or kWh, and whether the values are energy."""
    given = table.source.options.unit
    beside = [other.sample[0] for other in table.free("text") if _UNIT_COLUMN.search(other.words)]
    title = [line for line in table.title.splitlines() if _UNIT_COLUMN.search(said := words(line)) or " in " in said]
    for said in [words(given)] if given else [column.unit_words, *map(words, [*beside, *title])]:
        if scale := kw_in(said) or kwh_in(said):
            return scale, not kw_in(said)
    cause = f'"{given}" is no unit of power or energy' if given else f'"{column.header}" states no unit'
    raise table.source.question(cause, "unit", UNITS)


def _differences(times_s: tuple[float, ...], readings: tuple[float, ...]) -> Series:
    """Where the meter goes back, there is a gap."""
    pairs = pairwise(zip(times_s, readings, strict=True))
    rises = [(start, end, after - before) for (start, before), (end, after) in pairs if after >= before]
    return Series(*zip(*rises, strict=True))


def _laid_over(typical: Series, years: range, zone: ZoneInfo) -> Series:
    days: dict[int, list[tuple[float, float, float]]] = {}
    for start, end, value in zip(typical.starts_s, typical.ends_s, typical.values, strict=True):
        day, clock_s = divmod(start - NEW_YEAR_S, DAY_S)
        days.setdefault(int(day), []).append((clock_s, end - start, value))
    days.setdefault(LEAP_DAY, days.get(LEAP_DAY - 1, []))
    stretches = []
    for year in years:
        # Not dst(), which is negative in Ireland's winter.
        standard = min(datetime(year, month, 1, tzinfo=zone).utcoffset() or timedelta() for month in (1, 7))
        new_year_s = (datetime(year, 1, 1, tzinfo=UTC) - standard).timestamp()
        for place, day in enumerate(day for day in range(366) if day != LEAP_DAY or isleap(year)):
            for clock_s, length_s, value in days.get(day, []):
                start = new_year_s + place * DAY_S + clock_s
                stretches.append((start, start + length_s, value))
    following = [start for start, _, _ in stretches[1:]] + [float("inf")]
    cut = [(start, min(end, limit), value) for (start, end, value), limit in zip(stretches, following, strict=False)]
    return Series(*zip(*cut, strict=True))
