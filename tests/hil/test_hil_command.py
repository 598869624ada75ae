"""`stationsim hil` as a user runs it."""

import asyncio
import json
import os
import subprocess
import tty

import pytest

from simulator.hil.runner import PACKAGED
from simulator.loopback import free_port
from tests.hil.processes import BIN, daemon

SITE = """
[site]
id = "small"

[control]
cycle_s = 0.2

[[circuit]]
id = "main"
limit_a = 40
meter = "grid"

[[meter]]
id = "grid"
model = "eastron-sdm630"
url = "serial:///dev/ttyUSB0"

[[charger]]
id = "CP1"
model = "ocpp"
password = "pw"
circuit = "main"
max_a = 32
"""
SHORT = """
config = "site.toml"
duration_s = 3
car = [{ connector = "CP1", leaves_s = 2.5, reaction_s = 0 }]
expect = [{ kind = "excess", within_s = 1 }, { kind = "bills" }]
"""
OVERLOADED = SHORT + 'load = [{ circuit = "main", at_s = 0.5, currents_a = [44, 0, 0] }]\n'
KILLED = SHORT + 'fault = [{ kind = "daemon_killed", at_s = 1, for_s = 0.1 }]\n'


def hil(*arguments):
    return subprocess.run([BIN / "stationsim", "hil", *map(str, arguments)], capture_output=True, text=True, timeout=90)


def files(folder, **texts):
    (folder / "site.toml").write_text(SITE)
    for name, text in texts.items():
        (folder / f"{name}.toml").write_text(text)
    return [folder / f"{name}.toml" for name in texts]


def outcomes(scenario):
    return {finding["check"]: finding["outcome"] for finding in scenario["findings"]}


def test_a_breach_fails_the_run_and_spares_the_other_verdict(tmp_path):
    result = hil(*files(tmp_path, calm=SHORT, overloaded=OVERLOADED), "--json")
    calm, overloaded = json.loads(result.stdout)["scenarios"]
    assert (result.returncode, calm["outcome"]) == (1, "pass")
    assert outcomes(overloaded) == {"excess": "breach", "bills": "pass"}


@pytest.fixture
async def null_modem():
    """Two ptys, joined."""
    loop, (first, second) = asyncio.get_running_loop(), (os.openpty(), os.openpty())
    for (near, far), (other, _) in ((first, second), (second, first)):
        tty.setraw(far)
        loop.add_reader(near, lambda near=near, other=other: os.write(other, os.read(near, 4096)))
    yield os.ttyname(first[1]), os.ttyname(second[1])
    for near, far in (first, second):
        loop.remove_reader(near)
        os.close(near)
        os.close(far)


async def test_on_a_gateway_bills_and_kills_are_said_to_be_unchecked(tmp_path, null_modem):
    options = [*files(tmp_path, killed=KILLED), "--gateway", "127.0.0.1", "--bench", "127.0.0.1", "--token", "secret"]
    options += ["--http-port", free_port(), "--ocpp-port", free_port()]
    options += ["--serial", null_modem[0], "--daemon-serial", null_modem[1]]
    config = await asyncio.to_thread(hil, *options, "--print-config")
    (tmp_path / "gateway.toml").write_text(config.stdout.replace("0.0.0.0", "127.0.0.1"))
    async with daemon(tmp_path / "gateway.toml"):
        result = await asyncio.to_thread(hil, *options, "--json")
    [verdict] = json.loads(result.stdout)["scenarios"]
    assert (result.returncode, verdict["outcome"]) == (0, "unchecked")
    assert outcomes(verdict) == {"excess": "pass", "bills": "unchecked", "daemon_killed at 1 s": "unchecked"}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["meter_silnt"], 'did you mean "meter_silent"'),
        ([PACKAGED.parent / "site.toml"], "it expects nothing"),
        (["--gateway", "127.0.0.1"], "needs --bench"),
    ],
)
def test_bad_input_names_its_cause(arguments, message):
    result = hil(*arguments)
    assert (result.returncode, result.stdout) == (2, "")
    assert message in result.stderr
