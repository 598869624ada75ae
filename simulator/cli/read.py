from datetime import datetime
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any
from zoneinfo import ZoneInfo

import typer
from pydantic import ValidationError

from controller.cli.shared import BAD_INPUT, AsJson, fail, print_json
from controller.core.series import Series
from controller.files.options import FileOptions
from controller.files.reading import Reading
from controller.text import UnreadableFile
from simulator.visits import Visit

COMMON_YEAR = range(2023, 2024)  # shown for a file without years


class Kind(StrEnum):
    SESSIONS = "sessions"
    PRICES = "prices"
    SOLAR = "solar"


def read(
    kind: Annotated[Kind, typer.Argument(help="What the file holds.", show_default=False)],
    file: Annotated[Path, typer.Argument(help="CSV, xlsx or JSON.", show_default=False)],
    timezone: Annotated[str | None, typer.Option(help="Of times that state none, and of the output.")] = None,
    column: Annotated[list[str] | None, typer.Option(metavar="ROLE=HEADER", help="May repeat.")] = None,
    select: Annotated[str | None, typer.Option(help="Which zone, node or column of several.")] = None,
    unit: Annotated[str | None, typer.Option(help="Such as EUR/MWh, ct/kWh, W or Wh.")] = None,
    date_order: Annotated[str | None, typer.Option(help="dmy, mdy, ymd, ydm or swapped.")] = None,
    decimal: Annotated[str | None, typer.Option(help="The decimal mark.")] = None,
    encoding: Annotated[str | None, typer.Option(help="Such as cp1252.")] = None,
    sheet: Annotated[str | None, typer.Option(help="Of a workbook.")] = None,
    as_json: AsJson = False,
) -> None:
    """Show how a file of sessions, prices or solar output is understood."""
    if any("=" not in pair for pair in column or []):
        fail('--column: write it as ROLE=HEADER, such as "energy=Total kWh"', BAD_INPUT)
    given = {"timezone": timezone, "select": select, "unit": unit, "date_order": date_order, "decimal": decimal}
    columns = dict(pair.split("=", 1) for pair in column or [])
    try:
        options = FileOptions.model_validate(given | {"columns": columns, "encoding": encoding, "sheet": sheet})
        reading, figures = _read(kind, file, options)
    except ValidationError as error:
        first = error.errors()[0]
        fail(f"{_spell(str(first['loc'][0]))}: {first['msg'].removeprefix('Value error, ')}", BAD_INPUT)
    except UnreadableFile as error:
        fail(error, BAD_INPUT)
    figures = {"rows": reading.rows, "used": reading.rows - sum(reading.left_out.values())} | figures
    if as_json:
        print_json(figures | {"left_out": reading.left_out, "notes": reading.notes})
        return
    lines = [(name.replace("_", " "), value) for name, value in figures.items() if value is not None]
    lines += [("left out", f"{count}: {reason}") for reason, count in reading.left_out.items()]
    for name, value in [*lines, *(("read as", note) for note in reading.notes)]:
        print(f"{name:<18}{value}")


def _spell(field: str) -> str:
    return "--column" if field == "columns" else f"--{field.replace('_', '-')}"


def _read(kind: Kind, file: Path, options: FileOptions) -> tuple[Reading[Any], dict[str, Any]]:
    from controller.files.power import read_power
    from controller.files.prices import read_prices
    from simulator.files.sessions import read_visits

    zone = ZoneInfo(options.timezone or "UTC")
    if kind is Kind.SESSIONS:
        visits = read_visits(file, zone, options, _spell)
        return visits, _visit_figures(visits.content)
    if kind is Kind.PRICES:
        prices = read_prices(file, zone, options, _spell)
        return prices, _series_figures(prices.content, zone, "per_kwh") | {"currency": prices.currency}
    power = read_power(file, zone, options, _spell, COMMON_YEAR)
    return power, _series_figures(power.content, zone, "kw") | {"energy_kwh": round(_integral(power.content), 3)}


def _visit_figures(visits: list[Visit]) -> dict[str, Any]:
    return {
        "from": visits[0].arrival.isoformat(),
        "to": max(visit.departure for visit in visits).isoformat(),
        "energy_kwh": round(sum(visit.energy_kwh for visit in visits), 3),
        "mean_stay_h": round(sum(visit.stay_h for visit in visits) / len(visits), 3),
        "stations": len({visit.station for visit in visits} - {None}),
        "with_driver_input": sum(bool(visit.stated_kwh or visit.stated_departure) for visit in visits),
    }


def _series_figures(series: Series, zone: ZoneInfo, unit: str) -> dict[str, Any]:
    hours = sum(end - start for start, end in zip(series.starts_s, series.ends_s, strict=True)) / 3600
    return {
        "from": datetime.fromtimestamp(series.starts_s[0], zone).isoformat(),
        "to": datetime.fromtimestamp(series.ends_s[-1], zone).isoformat(),
        "hours": round(hours, 3),
        "gaps": sum(end < start for end, start in zip(series.ends_s, series.starts_s[1:], strict=False)),
        f"lowest_{unit}": round(min(series.values), 6),
        f"mean_{unit}": round(_integral(series) / hours, 6),
        f"highest_{unit}": round(max(series.values), 6),
    }


def _integral(series: Series) -> float:
    stretches = zip(series.starts_s, series.ends_s, series.values, strict=True)
    return sum(value * (end - start) for start, end, value in stretches) / 3600
