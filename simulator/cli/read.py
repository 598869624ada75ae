from datetime import datetime
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any
from zoneinfo import ZoneInfo

import typer

from controller.cli.shared import BAD_INPUT, AsJson, fail, print_json
from controller.core.series import Series
from controller.files.reading import Reading
from controller.files.text import UnreadableFile
from simulator.cli.file_flags import FileFlags, file_flags
from simulator.visits import Visit

COMMON_YEAR = range(2023, 2024)  # shown for a file without years


class Kind(StrEnum):
    SESSIONS = "sessions"
    PRICES = "prices"
    SOLAR = "solar"


@file_flags("flags", "", "If the file cannot tell")
def read(
    kind: Annotated[Kind, typer.Argument(help="What the file holds.", show_default=False)],
    file: Annotated[Path, typer.Argument(help="CSV, xlsx or JSON.", show_default=False)],
    *,
    as_json: AsJson = False,
    flags: FileFlags,
) -> None:
    """Show how a file of sessions, prices or solar output is understood."""
    try:
        reading, figures = _read(kind, file, flags)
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


def _read(kind: Kind, file: Path, flags: FileFlags) -> tuple[Reading[Any], dict[str, Any]]:
    from controller.files.power import read_power
    from controller.files.prices import read_prices
    from simulator.files.sessions import read_visits

    zone = ZoneInfo(flags.options.timezone or "UTC")
    if kind is Kind.SESSIONS:
        visits = read_visits(file, zone, flags.options, flags.spell)
        return visits, _visit_figures(visits.content)
    if kind is Kind.PRICES:
        prices = read_prices(file, zone, flags.options, flags.spell)
        return prices, _series_figures(prices.content, zone, "per_kwh") | {"currency": prices.currency}
    power = read_power(file, zone, flags.options, flags.spell, COMMON_YEAR)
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
