import asyncio
import logging
import signal
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from controller.cli.shared import BAD_INPUT, FAILURE, AsJson, fail, print_json
from controller.config import ConfigError

if TYPE_CHECKING:
    from simulator.hil.judge import Finding
    from simulator.scenario import Scenario
    from simulator.stage import Stage

REPORT_EVERY_S = 5.0

log = logging.getLogger("stationsim")


def serve(
    path: Annotated[Path, typer.Argument(metavar="SCENARIO", help="A scenario file, or a daemon's config.")],
    for_s: Annotated[float | None, typer.Option(min=0, help="Stop after so many seconds.")] = None,
    as_json: AsJson = False,
) -> None:
    """Offer simulated chargers and meters on real wires, until the scenario ends or Ctrl-C."""
    from simulator.hardware import CannotServe
    from simulator.hil.daemon_process import run_leaving_no_daemon
    from simulator.hil.judge import Outcome
    from simulator.scenario import load_scenario

    logging.basicConfig(level=logging.INFO, format="%(message)s")
    try:
        scenario = load_scenario(path)
        summary, findings = run_leaving_no_daemon(
            _play(scenario, scenario.script.duration_s if for_s is None else for_s)
        )
    except ConfigError as error:
        fail(error, BAD_INPUT)
    except CannotServe as error:
        fail(error, FAILURE)
    if as_json:
        print_json(summary | {"findings": [asdict(finding) for finding in findings]})
    else:
        print(
            "{cars} cars took {delivered_kwh:.3f} kWh. Peak {peak_kw:.1f} kW, longest excess {longest_excess_s:g} s, "
            "{overloads} overloads, {breaker_trips} breaker trips.".format(**summary)
        )
        for finding in findings:
            print(finding)
    if any(finding.outcome is Outcome.BREACH for finding in findings):
        raise typer.Exit(FAILURE)


async def _play(scenario: "Scenario", for_s: float | None) -> tuple[dict[str, Any], list["Finding"]]:
    from drivers.clock import SystemClock
    from simulator.stage import Stage

    stage = Stage(scenario, SystemClock())
    async with stage.serving(), asyncio.TaskGroup() as tasks:
        playing = tasks.create_task(_perform(stage, for_s, awaits_daemon=bool(scenario.script.expect)))
        for number in (signal.SIGTERM, signal.SIGINT):
            asyncio.get_running_loop().add_signal_handler(number, playing.cancel)
        while not playing.done():
            await asyncio.wait([playing], timeout=REPORT_EVERY_S)
            log.info("%s", stage.progress())
        return stage.summary(), await stage.findings()


async def _perform(stage: "Stage", for_s: float | None, awaits_daemon: bool) -> None:
    if awaits_daemon:
        log.info("waiting for the daemon to see every device")
        await stage.await_daemon()
    await stage.play(for_s)
