"""`stationd run` against a stand-in for systemd's socket."""

import asyncio
import os
import signal
import socket
import subprocess
from contextlib import suppress

import pytest

from controller.control_loop import ControlLoop
from controller.host import systemd
from controller.store.state_dir import find_address
from drivers.clock import SystemClock
from tests.hil.processes import BIN, listens
from tests.support import until

SITE = """
site = {{ id = "{name}", state_dir = "state" }}
http = {{ listen = "127.0.0.1:{port}" }}
control = {{ cycle_s = 0.1 }}
pricing = {{ base_per_kwh = {price} }}
circuit = [{{ id = "main", limit_a = 32 }}]
"""


@pytest.fixture
def manager(monkeypatch):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as line:
        line.bind("")  # the system chooses an abstract name
        line.setblocking(False)
        monkeypatch.setenv("NOTIFY_SOCKET", "@" + line.getsockname()[1:].decode())
        yield line


async def hears(manager, start):
    def heard():
        with suppress(BlockingIOError):
            while not (message := manager.recv(4096).decode()).startswith(start):
                pass
            return message

    return await until(heard, within_s=30)


@pytest.fixture
def service(tmp_path, manager):
    (tmp_path / "site.toml").write_text(SITE.format(name="depot", port=0, price=0.5))
    with (tmp_path / "journal").open("wb") as journal:
        stream = os.fstat(journal.fileno())
        environment = os.environ | {"JOURNAL_STREAM": f"{stream.st_dev}:{stream.st_ino}"}
        child = subprocess.Popen([BIN / "stationd", "run", tmp_path / "site.toml"], stderr=journal, env=environment)
    yield child
    child.kill()
    child.wait()


async def test_installer_edits_the_file_and_reloads_with_and_without_mistakes(tmp_path, manager, service):
    async def reload(logged, name="depot", port=0, price=0.4):
        (tmp_path / "site.toml").write_text(SITE.format(name=name, port=port, price=price))
        service.send_signal(signal.SIGHUP)
        await hears(manager, "RELOADING=1\nMONOTONIC_USEC=")
        ready = await hears(manager, "READY=1")
        await until(lambda: f"\n{logged}" in (tmp_path / "journal").read_text())
        await hears(manager, "WATCHDOG=1")
        return ready

    assert await hears(manager, "READY=1") == "READY=1\nSTATUS=site depot: 0 plugged in"
    address = find_address(tmp_path / "state", "http")
    await reload("<6>reloaded")
    assert '"from": 0.5, "to": 0.4' in (tmp_path / "journal").read_text()
    await reload("<3>not reloaded", price=-1)
    assert listens(address.port)

    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "depot" in await reload("<3>the new config cannot start", name="yard", port=taken.getsockname()[1])
    assert "yard" in await reload("<6>site yard is ready", name="yard")

    service.terminate()
    await hears(manager, "STOPPING=1")
    assert service.wait(10) == 0


async def test_watchdog_starves_when_the_cycle_stops_though_the_process_lives(manager):
    loop = ControlLoop(0.05, SystemClock())
    feeding = asyncio.create_task(systemd.feed_watchdog(loop, lambda: str(loop.cycles)))
    cycling = asyncio.create_task(loop.run(lambda: None))
    await hears(manager, "WATCHDOG=1")
    await loop.next_cycle()
    cycling.cancel()
    await hears(manager, f"WATCHDOG=1\nSTATUS={loop.cycles}")
    with pytest.raises(TimeoutError):
        await asyncio.wait_for(hears(manager, "WATCHDOG=1"), 0.3)
    feeding.cancel()
