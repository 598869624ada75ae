import asyncio
import sys
from pathlib import Path
from typing import Annotated

import typer

from controller.cli.shared import BAD_INPUT, FAILURE, AsJson, fail
from controller.config.fields import suggest
from simulator.cli.output import Data, print_figures, progress_bar
from simulator.outside_data import MissingData, OutsideData

app = typer.Typer(help="Measure the daemon. The subcommands run longer campaigns.")


@app.callback(invoke_without_command=True)
def bench(
    context: typer.Context,
    only: Annotated[list[str] | None, typer.Option(help="One measurement, such as footprint; may repeat.")] = None,
    data: Data = None,
    acnportal: Annotated[
        Path | None, typer.Option(envvar="STATIONSIM_ACNPORTAL", help="The Python of an environment with acnportal.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    if context.invoked_subcommand:
        return
    from simulator.bench.measures import MEASURES, measure_all
    from simulator.bench.replays import SESSIONS
    from simulator.bench.setting import Setting

    names, setting = list(dict.fromkeys(only or MEASURES)), Setting(OutsideData(data), acnportal)
    if unknown := set(names) - MEASURES.keys():
        fail(f'"{min(unknown)}": unknown measurement; {suggest(min(unknown), MEASURES)}', BAD_INPUT)
    if acnportal and not acnportal.is_file():
        fail(f"--acnportal {acnportal}: no such file; make bench installs one", BAD_INPUT)
    try:
        if "backtest" in names:  # before the long work
            setting.data.path(SESSIONS)
    except MissingData as error:
        fail(f"backtest: {error} --only runs the other measurements.", BAD_INPUT)
    if not acnportal and {"allocation", "backtest"} & set(names):
        print("Without --acnportal there is nothing to compare with; make bench installs it", file=sys.stderr)
    figures = measure_all(names, setting, lambda line: typer.echo(line, err=True))
    print_figures(figures, as_json)
    if figures.keys() != set(names):
        raise typer.Exit(FAILURE)


@app.command()
def faults(
    site_days: Annotated[int, typer.Option(min=0, help="Random days at random sites.")] = 1000,
    kills: Annotated[int, typer.Option(min=0, help="Real daemons to kill.")] = 200,
    seed: int = 0,
    guard: Annotated[bool, typer.Option(help="Without it, the site-days must show trips; no daemon is killed.")] = True,
    as_json: AsJson = False,
) -> None:
    """Inject faults, and judge by the true currents and registers. Exits 1 on a breach with the guard on."""
    from simulator.bench.faults import run_campaign

    kills *= guard
    with progress_bar("Kills and site-days", site_days + kills) as advance:
        figures = run_campaign(site_days, kills, seed, guard, advance)
    print_figures(figures, as_json)
    if guard and not figures["passed"]:
        raise typer.Exit(FAILURE)


@app.command()
def network(sites: Annotated[int, typer.Option(min=1, max=5000)] = 1000, as_json: AsJson = False) -> None:
    """Time the coordinator, from its start to a plan for every site."""
    from simulator.bench.network import measure_network
    from simulator.mosquitto import NoMosquitto

    try:
        print_figures(asyncio.run(measure_network(sites)), as_json)
    except NoMosquitto as error:
        fail(error, FAILURE)
