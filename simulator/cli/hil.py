import re
import sys
from collections import Counter
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

import typer

from controller.cli.shared import BAD_INPUT, FAILURE, AsJson, fail, print_json
from controller.config import ConfigError
from controller.config.fields import Address

if TYPE_CHECKING:
    from simulator.hil.rewiring import Gateway, SerialPair
    from simulator.hil.runner import Verdict


def hil(
    names: Annotated[
        list[str] | None,
        typer.Argument(metavar="[SCENARIO]...", help="Packaged scenarios or files. All packaged ones if none."),
    ] = None,
    gateway: Annotated[str | None, typer.Option(metavar="HOST", help="Test the daemon that runs there.")] = None,
    bench: Annotated[str | None, typer.Option(metavar="HOST", help="This machine, as the gateway reaches it.")] = None,
    token: Annotated[str | None, typer.Option(envvar="STATIONSIM_TOKEN", help="The gateway's http.token.")] = None,
    http_port: Annotated[int, typer.Option(min=1, max=65535, help="On the gateway.")] = 8080,
    ocpp_port: Annotated[int, typer.Option(min=1, max=65535, help="On the gateway.")] = 9000,
    modbus_port: Annotated[int, typer.Option(min=1, max=65000, help="The first on this machine.")] = 5020,
    serial: Annotated[str | None, typer.Option(metavar="PORT", help="Serve RTU on this real serial port.")] = None,
    daemon_serial: Annotated[str | None, typer.Option(metavar="PORT", help="The daemon's end of that line.")] = None,
    print_config: Annotated[bool, typer.Option("--print-config", help="Print the gateway's config and stop.")] = False,
    as_json: AsJson = False,
) -> None:
    """Inject faults on real wires, and judge the daemon by the physics. Exits 1 on a breach."""
    from simulator.hardware import CannotServe
    from simulator.hil.daemon_process import run_leaving_no_daemon
    from simulator.hil.rewiring import as_toml
    from simulator.hil.runner import gateway_config, load_trials, run_here, run_on_gateway

    if gateway is None and (bench or print_config):
        fail("--bench and --print-config need --gateway HOST", BAD_INPUT)
    remote = None if gateway is None else _gateway(gateway, bench, token, http_port, ocpp_port, modbus_port)
    line = _serial_pair(serial, daemon_serial)
    tell = (lambda _: None) if as_json else _print_verdict
    try:
        trials = load_trials(names or [])
        if remote and print_config:
            print(as_toml(gateway_config(trials, remote, line).settings), end="")
            return
        durations_s = [trial.scenario.script.duration_s or 0 for trial in trials]
        print(f"Playing for {(sum if remote or line else max)(durations_s):.0f} s of real time", file=sys.stderr)
        run = run_on_gateway(trials, remote, line, tell) if remote else run_here(trials, line, tell)
        verdicts = run_leaving_no_daemon(run)
    except (ConfigError, CannotServe) as error:
        fail(error, BAD_INPUT)
    _conclude(verdicts, as_json)


def _gateway(
    host: str, bench: str | None, token: str | None, http_port: int, ocpp_port: int, modbus_port: int
) -> "Gateway":
    from simulator.hil.rewiring import Gateway

    if not bench:
        fail("--gateway needs --bench HOST: this machine's address, as the gateway reaches it", BAD_INPUT)
    if not token or not re.fullmatch("[!-~]+", token):
        fail("--gateway needs --token: make up a secret in ASCII without spaces, for its HTTP API", BAD_INPUT)
    for option, value in (("--gateway", host), ("--bench", bench)):
        if not re.fullmatch(r"[\w.-]+|[\da-fA-F]*(:[\da-fA-F]*){2,7}", value):
            fail(f'{option} "{value}": give a host name or IP address alone; ports have their own options', BAD_INPUT)
    return Gateway(Address(host, http_port), Address(host, ocpp_port), token, Address(bench, modbus_port))


def _serial_pair(ours: str | None, daemons: str | None) -> "SerialPair | None":
    from simulator.hil.rewiring import SerialPair

    if ours is None and daemons is None:
        return None
    if not (ours and daemons and ours.startswith("/") and daemons.startswith("/")):
        fail("a serial line has two ends: give --serial and --daemon-serial, as paths like /dev/ttyUSB0", BAD_INPUT)
    return SerialPair(ours, daemons)


def _print_verdict(verdict: "Verdict") -> None:
    print(f"{verdict.outcome.upper():<9} {verdict.name}")
    for finding in verdict.findings:
        print(f"    {finding}")
    if verdict.note:
        print(f"    {verdict.note}")
    sys.stdout.flush()


def _conclude(verdicts: list["Verdict"], as_json: bool) -> None:
    from simulator.hil.judge import Outcome

    counts = Counter(verdict.outcome for verdict in verdicts)
    passed, breached, unchecked = counts[Outcome.PASS], counts[Outcome.BREACH], counts[Outcome.UNCHECKED]
    if as_json:
        scenarios = [{"outcome": verdict.outcome} | asdict(verdict) for verdict in verdicts]
        print_json({"passed": passed, "breached": breached, "unchecked": unchecked, "scenarios": scenarios})
    else:
        print(f"{passed} passed, {breached} breached, {unchecked} not fully checked")
    if breached:
        raise typer.Exit(FAILURE)
