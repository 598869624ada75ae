import asyncio
import logging
import signal
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from controller.cli.shared import BAD_INPUT, FAILURE, AsJson, fail, print_json
from controller.config import ConfigError

if TYPE_CHECKING:
    from simulator.scenario import Scenario

REPORT_EVERY_S = 5.0

log = logging.getLogger("stationsim")


def serve(
    path: Annotated[Path, typer.Argument(metavar="SCENARIO", help="A scenario file, or a daemon's config.")],
    for_s: Annotated[float | None, typer.Option(min=0, help="Stop after so many seconds.")] = None,
    as_json: AsJson = False,
) -> None:
    """Offer simulated chargers and meters on real wires, until the scenario ends or Ctrl-C."""
    from simulator.hardware import CannotServe
    from simulator.scenario import load_scenario

    logging.basicConfig(level=logging.INFO, format="%(message)s")
    try:
        scenario = load_scenario(path)
        summary = asyncio.run(_play(scenario, scenario.script.duration_s if for_s is None else for_s))
    except ConfigError as error:
        fail(error, BAD_INPUT)
    except CannotServe as error:
        fail(error, FAILURE)
    if as_json:
        print_json(summary)
    else:
        print(
            "{cars} cars took {delivered_kwh:.3f} kWh. Peak {peak_kw:.1f} kW, longest excess {longest_excess_s:g} s, "
            "{overloads} overloads, {breaker_trips} breaker trips.".format(**summary)
        )


async def _play(scenario: "Scenario", for_s: float | None) -> dict[str, Any]:
    from drivers.clock import SystemClock
    from simulator.stage import Stage

    stop = asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    if for_s is not None:
        asyncio.get_running_loop().call_later(for_s, stop.set)
    stage = Stage(scenario, SystemClock())
    async with stage.playing():
        while not stop.is_set():
            with suppress(TimeoutError):
                await asyncio.wait_for(stop.wait(), REPORT_EVERY_S)
            log.info("%s", stage.progress())
    return stage.summary()
