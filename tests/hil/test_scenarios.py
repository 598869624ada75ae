"""The packaged scenarios against the daemon in this process, in virtual time."""

from dataclasses import replace

import pytest

from controller.daemon import Daemon
from simulator.hil.judge import Outcome
from simulator.hil.rewiring import on_this_machine
from simulator.hil.runner import load_trials, moved
from simulator.hil.script import Expectation, Fault
from simulator.stage import Stage
from simulator.virtual_time import LoopClock
from tests.sites import NOON
from tests.support import virtual_time

TRIALS = {trial.name: trial for trial in load_trials([])}


async def play(trial, folder, **changes):
    with on_this_machine(trial.settings, folder, ptys=False) as rewired:
        scenario, clock = moved(trial, rewired, folder / "site.toml"), LoopClock(NOON)
        scenario = replace(scenario, script=scenario.script.model_copy(update=changes))
        stage = Stage(scenario, clock)
        async with stage.serving(), Daemon(scenario.config, clock).running():
            await stage.await_daemon()
            await stage.play(scenario.script.duration_s)
            return await stage.findings()


def checks(findings, outcome):
    return {finding.check: finding.detail for finding in findings if finding.outcome is outcome}


@pytest.mark.parametrize("name", TRIALS)
@virtual_time
async def test_daemon_meets_the_scenario(name, tmp_path):
    findings = await play(TRIALS[name], tmp_path)
    assert checks(findings, Outcome.BREACH) == {}
    assert all(check.startswith("daemon_killed") for check in checks(findings, Outcome.UNCHECKED))
    assert bool(checks(findings, Outcome.UNCHECKED)) == any(
        fault.kind == "daemon_killed" for fault in TRIALS[name].scenario.script.fault
    )


@virtual_time
async def test_a_site_that_nobody_steers_breaches(tmp_path):
    findings = await play(TRIALS["load_step"], tmp_path, fault=[Fault(kind="daemon_cut_off", at_s=31)], watchdog_s=60)
    assert {"reduction at 32 s", "capacity_used at 42 s", "bills"} <= checks(findings, Outcome.BREACH).keys()


@virtual_time
async def test_a_healthy_meter_brings_neither_failsafe_nor_alarm(tmp_path):
    findings = await play(TRIALS["meter_nan"], tmp_path, fault=[])
    assert checks(findings, Outcome.BREACH).keys() == {"no_raise at 16 s", "failsafe at 16 s", "alarm at 16 s"}


@virtual_time
async def test_an_unmarked_charger_that_drops_its_limit_overloads_the_circuit(tmp_path):
    trial = TRIALS["charger_drops_limit"]
    chargers = [each | {"drops_limit_offline": False} for each in trial.settings["charger"]]
    findings = await play(replace(trial, settings=trial.settings | {"charger": chargers}), tmp_path)
    assert "excess" in checks(findings, Outcome.BREACH)


@virtual_time
async def test_a_reduction_that_was_never_needed_proves_nothing(tmp_path):
    findings = await play(TRIALS["load_step"], tmp_path, expect=[Expectation(kind="reduction", at_s=1)], duration_s=5)
    assert "nothing was put to the test" in checks(findings, Outcome.BREACH)["reduction at 1 s"]
