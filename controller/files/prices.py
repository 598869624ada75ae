"""Reads a file of energy prices."""

from dataclasses import replace
from pathlib import Path
from statistics import median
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
from controller.files.units import currency_in, is_in_cents, kwh_in
from controller.files.words import meaning, words

ROLES = (*TIME_ROLES, "price")
UNITS = ("EUR/MWh", "EUR/kWh", "ct/kWh")
DEAREST_KWH = 2.0  # a typical price above this may as well be in cents or for a MWh

_PRICE = meaning("*price* *preis* prix *prijs* *prijzen precio* prezz* *pris *priser *hinta tari[fe]* lmp lbmp spot")
_COMPONENT = meaning("congestion loss* intraday system_energy tax vat mwst")
_WHOLESALE = meaning("day_?ahead lmp lbmp dam elspot")
_UNIT_COLUMN = meaning("units? currency einheit wahrung unite devise eenheid valuta unidad moneda unita enhet yksikko")


def read_prices(
    path: Path, zone: ZoneInfo, options: FileOptions, spell: Spell, limits: Limits = DESK
) -> Reading[Series]:
    """In major units of currency for each kWh."""
    source = Source(path, options, spell, limits)
    table = load_table(source, ROLES)
    periods, marks_ends = periods_of(table, zone)
    if any(period and period.start.year == NO_YEAR for period in periods):
        raise source.fault("its dates have no year")
    column, places = choose_series(table, "price", _rank, periods)
    table.note_roles()
    said = _said_about_unit(table, column, places)
    stated = _stated_unit(source, said)
    largest = 20_000 if stated is None or stated[0] > 1 else 999
    series = series_of(table, periods, marks_ends, numbers_in(table, column, largest), places)
    kwh, in_cents = stated or _inferred_unit(table, column, said, series)
    currency = next(filter(None, map(currency_in, said)), None)
    source.notes.append(
        f"prices are in {'cents' if in_cents else currency or 'money'} per {'MWh' if kwh > 1 else 'kWh'}"
    )
    divisor = kwh * (100 if in_cents else 1)
    return source.reading(replace(series, values=tuple(value / divisor for value in series.values)), currency)


def _rank(column: Column) -> float:
    said = column.unit_words
    has_money = currency_in(said) or is_in_cents(said) or "dollar" in said
    is_price = _PRICE.search(said) or (has_money and kwh_in(said)) or "per kwh" in said or "per mwh" in said
    return 0 if not is_price else 1 if _COMPONENT.search(said) and "inc" not in said and "ink" not in said else 2


def _said_about_unit(table: Table, column: Column, places: list[int]) -> list[str]:
    """The most telling first."""
    beside: list[str] = []
    for other in table.free("text"):
        if _UNIT_COLUMN.search(other.words):
            values = {other.cells[place] for place in places} - {""}
            if len(values) > 1:
                raise table.source.question(f'"{other.header}" is not the same in all rows', "select", sorted(values))
            beside.extend(values)
    title = [line for line in table.title.splitlines() if len(line) < 300]
    return [words(table.source.options.unit or ""), column.unit_words, *map(words, [*beside, *title])]


def _stated_unit(source: Source, said: list[str]) -> tuple[float, bool] | None:
    """For how many kWh a price is, and whether it is in cents."""
    if source.options.unit and not kwh_in(said[0]):
        raise source.question(f'"{source.options.unit}" is no unit of a price', "unit", UNITS)
    for text in said:
        if kwh := kwh_in(text):
            return kwh, is_in_cents(text) or (not source.options.unit and is_in_cents(said[1]))
    return (1.0, True) if is_in_cents(said[1]) else None


def _inferred_unit(table: Table, column: Column, said: list[str], series: Series) -> tuple[float, bool]:
    typical = median(map(abs, series.values))
    labels = [words(other.sample[0]) for other in table.free("text")]
    is_wholesale = any(_WHOLESALE.search(text) for text in (*said, *labels))
    if is_wholesale and typical > DEAREST_KWH:
        table.source.notes.append("no unit is stated; wholesale markets quote per MWh")
        return 1000.0, False
    if not is_wholesale and typical <= DEAREST_KWH:
        table.source.notes.append("no unit is stated; prices this small are per kWh")
        return 1.0, False
    raise table.source.question(f'"{column.header}" states no unit, and is typically {typical:g}', "unit", UNITS)
