import asyncio
import logging
import sys
from typing import Annotated

import typer

from controller.cli.shared import BAD_INPUT, FAILURE, AsJson, fail
from controller.config.fields import suggest
from simulator.cli.output import print_figures, progress_bar

app = typer.Typer(help="Measure the daemon. The subcommands run longer campaigns.")


@app.callback(invoke_without_command=True)
def bench(
    context: typer.Context,
    only: Annotated[list[str] | None, typer.Option(help="One measurement, such as footprint; may repeat.")] = None,
    as_json: AsJson = False,
) -> None:
    if context.invoked_subcommand:
        return
    from simulator.bench.measures import MEASURES, measure
    from simulator.bench.processes import CannotMeasure

    if unknown := set(only or ()) - MEASURES.keys():
        fail(f'"{min(unknown)}": unknown measurement; {suggest(min(unknown), MEASURES)}', BAD_INPUT)
    logging.disable(logging.WARNING)  # the alarms of faults that are injected on purpose
    figures = {}
    for name in only or MEASURES:
        print(f"Measuring {name}", file=sys.stderr, flush=True)
        try:
            figures[name] = measure(name)
        except* CannotMeasure as errors:
            fail(errors.exceptions[0], FAILURE)
    print_figures(figures, as_json)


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
    from simulator.bench.processes import CannotMeasure

    try:
        print_figures(asyncio.run(measure_network(sites)), as_json)
    except CannotMeasure as error:
        fail(error, FAILURE)
