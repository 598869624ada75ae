import logging
import sys
from contextlib import suppress
from enum import StrEnum
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

import typer

from controller.cli.shared import BAD_INPUT, AsJson, fail, print_json
from simulator.cli.output import print_figures


class Site(StrEnum):
    JPL = "jpl"
    SOLAR = "solar"
    NETWORK = "network"


def demo(
    site: Annotated[Site, typer.Option(help="solar adds an array and a battery; network runs three sites.")] = Site.JPL,
    days: Annotated[float, typer.Option(min=0.05, max=7, help="Of the recorded week, from Monday 04:00.")] = 1,
    seed: Annotated[int, typer.Option(help="Draws the cars, and which drivers a price puts off.")] = 0,
    stay: Annotated[bool, typer.Option("--stay", help="Slow down at 11:00 and run on, to explore the pages.")] = False,
    speed: Annotated[float, typer.Option(min=1, max=600, help="With --stay, times real time.")] = 10,
    as_json: AsJson = False,
) -> None:
    """Run a simulated site, a broker and the real daemon, and compare with no control."""
    from simulator.demo.network import run_network_demo
    from simulator.demo.run import run_demo, stay_in_demo
    from simulator.demo.view import live_view, print_result
    from simulator.virtual_time import run_in_virtual_time

    if stay and as_json:
        fail("--stay has no end to report; choose one of --stay and --json", BAD_INPUT)
    if stay and site is Site.NETWORK:
        fail("--stay is for the sites jpl and solar", BAD_INPUT)
    solar = site is Site.SOLAR
    logging.basicConfig(level=logging.WARNING, format="%(message)s")
    with TemporaryDirectory(prefix="stationd-demo-") as folder:
        if site is Site.NETWORK:
            say = partial(print, file=sys.stderr, flush=True)
            print_figures(run_in_virtual_time(run_network_demo(Path(folder), days, seed, say)), as_json)
            return
        if as_json:
            print_json(run_in_virtual_time(run_demo(Path(folder), days, seed, lambda *_: None, solar)))
            return
        if stay:
            with (
                suppress(KeyboardInterrupt),
                live_view(f"From 11:00 at {speed:g} times real time. Ctrl-C ends it.") as show,
            ):
                run_in_virtual_time(stay_in_demo(Path(folder), seed, speed, show, solar))
            return
        with live_view("To explore it: make demo ARGS=--stay") as show:
            figures = run_in_virtual_time(run_demo(Path(folder), days, seed, show, solar))
    print_result(figures)
