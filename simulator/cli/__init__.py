"""The `stationsim` command. Each subcommand imports what it needs when it runs."""

import io
import sys

import typer

from controller.cli.shared import BAD_INPUT
from simulator.cli import backtest, bench, demo, fleet, hil, paper, read, serve, train

EXTRA_MODULES = {"amqtt", "autograd", "matplotlib", "openpyxl"}

app = typer.Typer(
    help="Simulated sites, hardware and drivers for stationd.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for command in (demo.demo, backtest.backtest, train.train, fleet.fleet, paper.paper, serve.serve, hil.hil, read.read):
    app.command()(command)
app.add_typer(bench.app, name="bench")


@app.callback()
def _print_any_text() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # names from users' files may meet an ASCII terminal


def main() -> None:
    try:
        app(prog_name="stationsim")
    except ModuleNotFoundError as error:
        if (error.name or "").partition(".")[0] not in EXTRA_MODULES:
            raise
        print(
            f"This needs the extra 'sim'. In a clone of stationd, run: pip install '.[sim]' ({error})", file=sys.stderr
        )
        sys.exit(BAD_INPUT)
