import asyncio
import logging
import sys
from collections.abc import Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

import typer

from controller.cli.shared import BAD_INPUT, FAILURE, AsJson, ConfigPath, config_at, fail, print_json
from controller.config import Config
from controller.config.fields import suggest
from controller.files.text import printable

if TYPE_CHECKING:
    from controller.probe.finding import Finding


def probe(
    config_path: ConfigPath,
    test: Annotated[
        list[str] | None,
        typer.Option(metavar="CONNECTOR", help="With a car there, test its limit, phases and failsafe. May repeat."),
    ] = None,
    wait_s: Annotated[float, typer.Option(min=0, max=3600, help="How long OCPP chargers have to connect.")] = 15,
    as_json: AsJson = False,
) -> None:
    """Talk to each device and say what is wrong. Stop the daemon first; this controls the site meanwhile."""
    from controller.store.state_dir import CannotStart

    config = config_at(config_path)
    connectors = [name for charger in config.charger for name in charger.connector_ids]
    for name in test or ():
        if name not in connectors:
            fail(f'--test "{name}": no such connector; {suggest(name, connectors)}', BAD_INPUT)
    logging.disable()  # the findings say the same, and better
    try:
        findings = asyncio.run(_probe(config, test or (), wait_s, as_json))
    except CannotStart as error:
        fail(f"{error}. If the daemon is running, stop it first: systemctl stop stationd", FAILURE)
    if as_json:
        documents = [asdict(finding) | {"ok": not finding.problem} for finding in findings]
        print_json({"ok": all(each["ok"] for each in documents), "findings": documents})
    if any(finding.problem for finding in findings):
        raise typer.Exit(FAILURE)


async def _probe(config: Config, tests: Sequence[str], wait_s: float, quiet: bool) -> list["Finding"]:
    from controller.daemon import Daemon
    from controller.probe.survey import survey
    from controller.probe.trial import Trial
    from drivers.clock import SystemClock

    daemon, findings = Daemon(config, SystemClock()), []

    def note(finding: "Finding") -> None:
        findings.append(finding)
        if not quiet:
            print(_told(finding), flush=True)

    async with daemon.running():
        print("Reaching the devices...", file=sys.stderr)
        for finding in await survey(daemon, wait_s):
            note(finding)
        for name in tests:
            print(f"Testing {name}, which takes a few minutes...", file=sys.stderr)
            async for finding in Trial(daemon, name).run():
                note(finding)
    return findings


def _told(finding: "Finding") -> str:
    lines = [
        f"{'FAIL' if finding.problem else 'ok  '}  {finding.subject}" + f": {finding.problem}" * bool(finding.problem)
    ]
    lines += [f"        {name}: {value}" for name, value in finding.facts.items()]
    return "\n".join(map(printable, lines))
