"""Helpers that tests of several packages share."""

import asyncio
import functools
import os
import shutil
import subprocess
from pathlib import Path

import pytest

from simulator.virtual_time import run_in_virtual_time

OUTSIDE_DATA = Path(os.environ.get("STATIONSIM_DATA", Path(__file__).parents[2] / "shared" / "data"))
NO_OUTSIDE_DATA = "the outside data sets are absent"


def virtual_time(test):
    """Run an async test on a loop where sleeping takes no real time."""

    @functools.wraps(test)
    def run(*args, **kwargs):
        return run_in_virtual_time(test(*args, **kwargs))

    return run


async def until(condition, within_s=10.0):
    """Wait for `condition()` to be true, and return its value."""
    async with asyncio.timeout(within_s):
        while not (value := condition()):  # noqa: ASYNC110
            await asyncio.sleep(0.05)
    return value


def program(name):
    """The path of a program that we did not write. Skips the test where it is not installed."""
    path = shutil.which(name) or shutil.which(name, path="/usr/sbin")
    if path is None:
        pytest.skip(f"{name} is not installed")
    return path


def self_signed(folder, name="127.0.0.1"):
    """A certificate for the loopback address, and its key."""
    certificate, key = folder / f"{name}.pem", folder / f"{name}.key"
    subject = ["-subj", f"/CN={name}", "-addext", "subjectAltName=IP:127.0.0.1"]
    request = ["req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes", *subject]
    subprocess.run([program("openssl"), *request, "-out", certificate, "-keyout", key], check=True, capture_output=True)
    return certificate, key


def outside_data(name):
    """A file of the outside data sets. Skips the test where it is absent."""
    if not (OUTSIDE_DATA / name).exists():
        pytest.skip(NO_OUTSIDE_DATA)
    return OUTSIDE_DATA / name
