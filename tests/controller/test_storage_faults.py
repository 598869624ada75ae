import asyncio
import errno
import logging
import os
import sqlite3
import threading
from contextlib import closing

import pytest

from controller.host.background_log import BackgroundLog
from controller.store.ledger import FILE_NAME, Ledger
from controller.store.reserve import Reserve, read_reserve
from simulator.car import Car
from tests.controller.rig import rig
from tests.support import virtual_time


def refuse(error):
    def raise_it(*_):
        raise error

    return raise_it


def fill_disk(monkeypatch):
    monkeypatch.setattr(Ledger, "write", refuse(sqlite3.OperationalError("database or disk is full")))


def billed_wh(site):
    return [round(session.energy_wh, -1) for session in site.ledger if session.ended_at]


def set_version(state_dir, version):
    with closing(sqlite3.connect(state_dir / FILE_NAME)) as db:
        db.execute(f"PRAGMA user_version = {version}")


@virtual_time
async def test_bill_made_on_a_full_disk_survives_a_kill(tmp_path, monkeypatch):
    async with rig(tmp_path) as site:
        async with site.daemon_until_killed():
            fill_disk(monkeypatch)
            await site.visit("A")
            assert "disk is full; charging goes on, and bills wait in the reserve" in await site.alarms("storage")
            assert site.stations["A"].settled
        assert billed_wh(site) == [100]
        monkeypatch.undo()
        async with site.daemon():
            assert not await site.alarms("storage")
        assert (billed_wh(site), bool(read_reserve(tmp_path))) == ([100], False)


@virtual_time
async def test_stop_that_cannot_be_stored_at_all_is_left_with_the_charger(tmp_path, monkeypatch):
    async with rig(tmp_path) as site:
        async with site.daemon_until_killed():
            site.outlets["A"].plug(Car(0.1))
            await asyncio.sleep(60)
            fill_disk(monkeypatch)
            monkeypatch.setattr(Reserve, "hold", refuse(OSError(errno.EROFS, "Read-only file system")))
            site.outlets["A"].plug(None)
            await asyncio.sleep(2)
            assert "only in memory" in await site.alarms("storage")
        monkeypatch.undo()
        assert billed_wh(site) == []
        async with site.daemon():
            await asyncio.sleep(20)
        assert billed_wh(site) == [100]


@virtual_time
async def test_hung_disk_delays_no_cycle_and_its_bills_follow(tmp_path, monkeypatch):
    released, write = threading.Event(), Ledger.write
    monkeypatch.setattr("simulator.virtual_time.THREAD_PATIENCE_S", 0.3)
    async with rig(tmp_path) as site, site.daemon():
        monkeypatch.setattr(Ledger, "write", lambda *arguments: released.wait() and write(*arguments))
        site.outlets["A"].plug(Car(50))
        await asyncio.sleep(30)
        assert site.draws_a == [32, 0]
        assert "could not be stored" in (await site.command("limit", limit_kw=6.9, duration_s=60))["warning"]
        await asyncio.sleep(5)
        assert site.draws_a == [10, 0]
        assert "does not answer" in await site.alarms("storage")
        assert "stationd_cycles_missed_total 0.0" in await (await site.http.get("/metrics")).text()
        monkeypatch.setattr("simulator.virtual_time.THREAD_PATIENCE_S", 60)
        released.set()
        await asyncio.sleep(15)
        assert (len(site.ledger), await site.alarms("storage")) == (1, "")


def test_log_that_nobody_reads_blocks_nobody():
    reader, writer = os.pipe()
    log = BackgroundLog(writer)
    for _ in range(3000):
        log.emit(logging.makeLogRecord({"msg": "x" * 200}))
    assert os.read(reader, 201) == b"x" * 200 + b"\n"
    os.close(reader)
    log.flush()
    os.close(writer)


@pytest.mark.parametrize("damage", ["header", "page", "empty"])
@virtual_time
async def test_corrupt_ledger_is_set_aside_unchanged_and_salvaged(tmp_path, damage):
    async with rig(tmp_path) as site:
        async with site.daemon():
            await site.visit("A")
            site.outlets["B"].plug(Car(0.2))
            await asyncio.sleep(5)
        whole = (tmp_path / FILE_NAME).read_bytes()
        broken = {"header": b"?" * 200 + whole[200:], "page": whole[:4096] + b"?" * 12 + whole[4108:], "empty": b""}
        (tmp_path / FILE_NAME).write_bytes(broken[damage])
        (tmp_path / f"{FILE_NAME}.corrupt-1").write_text("an earlier one")
        async with site.daemon():
            assert f"set aside as {FILE_NAME}.corrupt-2" in await site.alarms("storage")
            await asyncio.sleep(60)
            site.outlets["B"].plug(None)
            await asyncio.sleep(2)
        assert (tmp_path / f"{FILE_NAME}.corrupt-2").read_bytes() == broken[damage]
        assert (tmp_path / f"{FILE_NAME}.corrupt-1").read_text() == "an earlier one"
        if damage == "empty":  # the running session is picked up from its next reading
            assert site.ledger[0].review == ("its start was never reported",)
        else:
            assert billed_wh(site) == [100, 200]


@pytest.mark.parametrize("deleted", [False, True])
@virtual_time
async def test_ledger_destroyed_under_a_running_daemon_is_rebuilt(tmp_path, deleted):
    async with rig(tmp_path) as site:
        async with site.daemon_until_killed():
            await site.visit("A")
            (tmp_path / FILE_NAME).write_bytes(b"?" * 50_000)
            if deleted:
                (tmp_path / FILE_NAME).unlink()
            await site.visit("B", 0.2)
            assert "salvaged" in await site.alarms("storage")
        assert billed_wh(site) == [100, 200]
        assert deleted or (tmp_path / f"{FILE_NAME}.corrupt-1").read_bytes() == b"?" * 50_000


@virtual_time
async def test_ledger_of_a_newer_release_is_left_alone_and_cars_charge(tmp_path):
    async with rig(tmp_path) as site:
        async with site.daemon():
            await site.visit("A")
        set_version(tmp_path, 99)
        newer = (tmp_path / FILE_NAME).read_bytes()
        async with site.daemon_until_killed():
            await site.visit("B", 0.2)
            assert "has version 99" in await site.alarms("storage")
        assert (tmp_path / FILE_NAME).read_bytes() == newer
        set_version(tmp_path, 1)
        assert billed_wh(site) == [100, 200]


@virtual_time
async def test_ledger_that_becomes_readable_late_completes_the_session_that_ran_meanwhile(tmp_path):
    async with rig(tmp_path) as site:
        async with site.daemon():
            await site.command("limit", limit_kw=20, duration_s=3600)
            site.outlets["A"].plug(Car(1))
            await asyncio.sleep(60)
        set_version(tmp_path, 99)
        async with site.daemon():
            await asyncio.sleep(60)
            set_version(tmp_path, 1)
            await asyncio.sleep(200)
            assert (await site.state())["grid_limit"]["limit_kw"] == 20
            site.outlets["A"].plug(None)
            await asyncio.sleep(2)
        first, second = site.ledger
        assert first.ended_at
        assert first.energy_wh + second.energy_wh == int(site.outlets["A"].register_wh) - 1000


@virtual_time
async def test_cars_charge_without_a_state_directory_and_are_billed_once_there_is_one(tmp_path):
    (tmp_path / "in the way").touch()
    async with rig(tmp_path / "in the way" / "state") as site, site.daemon():
        await site.visit("A")
        assert "site.state_dir" in await site.alarms("storage")
        (tmp_path / "in the way").unlink()
        await asyncio.sleep(25)
        assert (billed_wh(site), await site.alarms("storage")) == ([100], "")
