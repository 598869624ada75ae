"""Runs scenario files against a daemon, and gives each its verdict."""

import asyncio
from collections.abc import Callable, Sequence
from contextlib import AbstractAsyncContextManager, nullcontext
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from controller.config import ConfigError, load_config, parse_config
from controller.config.device_maps import anchor_map_files
from controller.config.fields import suggest
from controller.config.load import read_toml
from drivers.clock import SystemClock
from simulator.hil.daemon_process import DaemonFailed, DaemonProcess, first_cause
from simulator.hil.judge import Finding, Outcome, overall
from simulator.hil.rewiring import Gateway, Rewired, SerialPair, Settings, as_toml, on_gateway, on_this_machine
from simulator.scenario import Scenario, load_scenario
from simulator.stage import Stage

PACKAGED = Path(__file__).parent / "scenarios"
STARTS_AT_ONCE = 2  # more would take the processor from the scenarios that are under way
STALL_S = 0.5


@dataclass(frozen=True, slots=True)
class Trial:
    name: str
    scenario: Scenario
    settings: Settings  # its config, as written


@dataclass(frozen=True, slots=True)
class Verdict:
    name: str
    findings: list[Finding]
    figures: dict[str, Any] = field(default_factory=dict)
    note: str = ""

    @property
    def outcome(self) -> Outcome:
        return overall(self.findings)


def load_trials(names: Sequence[str]) -> list[Trial]:
    """Each name is a packaged scenario or a file. None at all means every packaged one."""
    packaged = {path.stem: path for path in sorted(PACKAGED.glob("*.toml"))}
    trials = []
    for name in names or packaged:
        path = packaged.get(name, Path(name))
        if name not in packaged and not path.suffix and not path.exists():
            raise ConfigError(f'"{name}" is neither a file nor a packaged scenario; {suggest(name, packaged)}')
        scenario = load_scenario(path)
        if not scenario.script.expect:
            raise ConfigError(f"{path}: it expects nothing, so there can be no verdict: add an [[expect]]")
        settings = read_toml(config_path := path.parent / scenario.script.config)
        anchor_map_files(settings, config_path.absolute().parent)
        trials.append(Trial(path.stem, scenario, settings))
    return trials


def gateway_config(trials: Sequence[Trial], gateway: Gateway, serial: SerialPair | None) -> Rewired:
    for trial in trials:
        if trial.settings != trials[0].settings:
            raise ConfigError(
                f"{trials[0].name} and {trial.name} need different configs on the gateway: run them apart"
            )
    return on_gateway(trials[0].settings, gateway, serial)


async def run_on_gateway(
    trials: Sequence[Trial], gateway: Gateway, serial: SerialPair | None, tell: Callable[[Verdict], None]
) -> list[Verdict]:
    """In turn, since they share its one daemon."""
    rewired = gateway_config(trials, gateway, serial)
    places = {"listen": rewired.listen, "http_url": f"http://{gateway.http}", "ocpp_url": f"ws://{gateway.ocpp}"}
    verdicts = []
    for trial in trials:
        script = trial.scenario.script.model_copy(update=places)
        stage = Stage(Scenario(script, parse_config(rewired.settings)), SystemClock())
        async with stage.serving():
            await stage.await_daemon()
            await stage.play(script.duration_s)
            verdicts.append(await _verdict(trial, stage))
        tell(verdicts[-1])
    return verdicts


async def run_here(
    trials: Sequence[Trial], serial: SerialPair | None, tell: Callable[[Verdict], None]
) -> list[Verdict]:
    """Each against a daemon of its own: side by side, unless they share a real serial line."""
    starting = asyncio.Semaphore(STARTS_AT_ONCE)
    line: AbstractAsyncContextManager[Any] = asyncio.Lock() if serial else nullcontext()
    verdicts: dict[int, Verdict] = {}

    async def run(index: int, trial: Trial) -> None:
        async with line:
            try:
                verdicts[index] = await _run_with_own_daemon(trial, serial, starting)
            except* DaemonFailed as failures:
                verdicts[index] = Verdict(trial.name, [Finding("daemon", Outcome.BREACH, str(first_cause(failures)))])
        tell(verdicts[index])

    async with asyncio.TaskGroup() as tasks:
        for index, trial in sorted(enumerate(trials), key=lambda each: -(each[1].scenario.script.duration_s or 0)):
            tasks.create_task(run(index, trial))
    return [verdicts[index] for index in range(len(trials))]


def moved(trial: Trial, rewired: Rewired, config_path: Path) -> Scenario:
    """The scenario on this machine's bench, with the daemon's config written to `config_path`."""
    config_path.write_text(as_toml(rewired.settings))
    places = {"listen": rewired.listen, "http_url": None, "ocpp_url": None}
    return Scenario(trial.scenario.script.model_copy(update=places), load_config(config_path))


async def _run_with_own_daemon(trial: Trial, serial: SerialPair | None, starting: asyncio.Semaphore) -> Verdict:
    with TemporaryDirectory(prefix="stationsim-") as name, on_this_machine(trial.settings, Path(name), serial) as wires:
        config_path = Path(name) / "site.toml"
        scenario = moved(trial, wires, config_path)
        with DaemonProcess(config_path) as daemon:
            stage = Stage(scenario, SystemClock(), daemon)
            async with stage.serving():
                async with starting:
                    await daemon.start()
                await stage.await_daemon()
                await stage.play(scenario.script.duration_s)
                daemon.check_alive()
                return await _verdict(trial, stage)


async def _verdict(trial: Trial, stage: Stage) -> Verdict:
    stalled = stage.longest_step_s > STALL_S
    note = f"this machine is busy: the simulator stood still for {stage.longest_step_s:.1f} s" if stalled else ""
    return Verdict(trial.name, await stage.findings(), stage.summary(), note)
