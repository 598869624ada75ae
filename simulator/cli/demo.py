import logging
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

import typer

from controller.cli.shared import AsJson, print_json


def demo(
    days: Annotated[float, typer.Option(min=0.05, max=7, help="Of the recorded week, from Monday 04:00.")] = 1,
    seed: Annotated[int, typer.Option(help="Draws the cars, and which drivers a price puts off.")] = 0,
    as_json: AsJson = False,
) -> None:
    """Run a simulated site, a broker and the real daemon, and compare with no control."""
    from simulator.demo.run import run_demo
    from simulator.demo.view import live_view, print_result
    from simulator.virtual_time import run_in_virtual_time

    logging.basicConfig(level=logging.WARNING, format="%(message)s")
    with TemporaryDirectory(prefix="stationd-demo-") as folder:
        if as_json:
            print_json(run_in_virtual_time(run_demo(Path(folder), days, seed, lambda *_: None)))
            return
        with live_view() as show:
            figures = run_in_virtual_time(run_demo(Path(folder), days, seed, show))
    print_result(figures)
