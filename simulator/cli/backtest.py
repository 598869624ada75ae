import csv
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from controller.cli.shared import BAD_INPUT, AsJson, fail, print_json, print_table
from controller.config import ConfigError
from controller.files.text import UnreadableFile
from simulator.cli.file_flags import FileFlags, file_flags
from simulator.cli.output import check_output, progress_bar, writing

if TYPE_CHECKING:
    from simulator.backtest.accounts import Draws
    from simulator.backtest.problem import Problem

DAY = ["%Y-%m-%d"]
Sessions = Annotated[Path, typer.Option(help="CSV, xlsx or JSON, as exported.", show_default=False)]
SiteName = Annotated[str | None, typer.Option(help="jpl, caltech or a config file. Made up to fit if left out.")]
From = Annotated[datetime | None, typer.Option("--from", formats=DAY, help="Earlier rows are history.")]
To = Annotated[datetime | None, typer.Option("--to", formats=DAY, help="The first day that is left out.")]
LimitKw = Annotated[float | None, typer.Option(min=0.1, max=1e6, help="In place of the site's own connection.")]
Prices = Annotated[Path | None, typer.Option(help="What the site pays, in place of its tariff's energy prices.")]


def _finite(number: float | None) -> float | None:
    if number is not None and not abs(number) <= 10:
        raise typer.BadParameter("give a number from -10 to 0")
    return number


Elasticity = Annotated[
    float | None, typer.Option(callback=_finite, help="Demand's change in % for a price 1% higher, such as -1.")
]


@file_flags("solar_flags", "solar-", "If the solar file cannot tell")
@file_flags("price_flags", "prices-", "If the price file cannot tell")
@file_flags("session_flags", "", "If the sessions file cannot tell")
def backtest(
    *,
    sessions: Sessions,
    site: SiteName = None,
    first_day: From = None,
    end_day: To = None,
    limit_kw: LimitKw = None,
    policy: Annotated[list[str] | None, typer.Option(help="A name or a policy file; may repeat. Default: llf.")] = None,
    elasticity: Elasticity = None,
    prices: Prices = None,
    solar: Annotated[Path | None, typer.Option(help="The output of the site's solar array.")] = None,
    battery_kwh: Annotated[float | None, typer.Option(min=0.1, max=1e6, help="In place of the site's own.")] = None,
    battery_kw: Annotated[float | None, typer.Option(min=0.1, max=1e6, help="Default: half the kWh.")] = None,
    report: Annotated[Path | None, typer.Option(help="Write an HTML page, with other sizes of connection.")] = None,
    trace: Annotated[Path | None, typer.Option(help="Write CSV rows time,session_id,kw for the one policy.")] = None,
    as_json: AsJson = False,
    session_flags: FileFlags,
    price_flags: FileFlags,
    solar_flags: FileFlags,
) -> None:
    """Replay recorded sessions through the daemon's core, against no control, equal shares and hindsight."""
    from simulator.backtest.compare import Comparison
    from simulator.backtest.figures import HEADINGS, document_of, rows_of
    from simulator.backtest.inputs import File, Inputs

    policies = list(dict.fromkeys(policy or ["llf"]))
    if trace and len(policies) > 1:
        fail("--trace needs exactly one --policy", BAD_INPUT)
    if battery_kw and not battery_kwh:
        fail("--battery-kw needs --battery-kwh", BAD_INPUT)
    for path in filter(None, (report, trace)):
        check_output(path, sessions, prices, solar)
    inputs = Inputs(
        File(sessions, session_flags.options, session_flags.spell),
        File(prices, price_flags.options, price_flags.spell) if prices else None,
        File(solar, solar_flags.options, solar_flags.spell) if solar else None,
        site,
        first_day and first_day.date(),
        end_day and end_day.date(),
        limit_kw,
        battery_kwh,
        battery_kw,
    )
    try:
        comparison = Comparison(inputs.problem(), policies, report is not None, elasticity)
    except (ConfigError, UnreadableFile) as error:
        fail(error, BAD_INPUT)
    with progress_bar("Days replayed", comparison.days) as advance:
        result, draws = comparison.run(inputs.notes, advance)
    with writing():
        if trace:
            _write_trace(trace, comparison.problem, draws)
        if report:
            from simulator.backtest.report import write_report

            write_report(result, report)
    if as_json:
        print_json(document_of(result, inputs.left_out))
        return
    print(f"{result.site}: {len(result.visits):,} sessions, {result.limit_kw:g} kW, amounts in {result.currency}\n")
    print_table(HEADINGS, rows_of(result))
    print("", "Total is the bill plus the revenue lost on undelivered energy.", *result.notes, sep="\n")


def _write_trace(path: Path, problem: "Problem", draws: "Draws") -> None:
    from controller.store.export import as_text
    from simulator.backtest.accounts import trace_rows

    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["time", "session_id", "kw"])
        writer.writerows((at, as_text(name), round(kw, 6)) for at, name, kw in trace_rows(problem, draws))
