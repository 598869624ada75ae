import asyncio
import csv
import errno
import json
import sqlite3
from contextlib import closing
from dataclasses import replace
from datetime import timedelta
from decimal import Decimal
from types import SimpleNamespace
from unittest.mock import Mock

import pytest
from typer.testing import CliRunner

from controller.cli import app
from controller.core.controller import Controller
from controller.core.session import Session
from controller.core.terms import Terms
from controller.recorder import Recorder, recall
from controller.store import schema
from controller.store.backup import SPARE_BYTES, BackupFailed, back_up_daily, daily_backups
from controller.store.ledger import FILE_NAME, Ledger, read_sessions
from controller.store.records import Records
from controller.store.reserve import FILE_NAME as RESERVE
from controller.store.reserve import HALF_BYTES, Reserve, read_reserve
from controller.store.salvage import prepare_replacement, salvage
from controller.store.store import Store
from controller.store.vault import Vault
from drivers.api import Status
from tests.controller.rig import rig
from tests.controller.test_sessions import at, plug
from tests.sites import EXAMPLE, NOON, modbus_charger, site
from tests.support import virtual_time

TERMS = Terms(Decimal("0.50"), Decimal("0.02"), Decimal(1), Decimal("0.10"), 0, Decimal("0.2"), False, "staff")


def bills(*numbers):
    rest = {"token": "SECRETTAG", "energy_wh": 10_000, "ended_at": at(60), "billed_s": 3600, "idle_s": 300}
    return Records({f"s{n}": Session(f"s{n}", n, "A", "A", str(n), NOON, "EUR", TERMS, **rest) for n in numbers})


def write(state_dir, records):
    state_dir.mkdir(exist_ok=True)
    with closing(Ledger(state_dir / FILE_NAME)) as ledger:
        ledger.write(records)


@pytest.fixture
def state_dir(tmp_path):
    write(tmp_path / "state", bills(1))
    return tmp_path / "state"


@pytest.fixture
def stationd(tmp_path):
    (tmp_path / "site.toml").write_text(EXAMPLE)
    return lambda name, *more: CliRunner().invoke(app, [name, str(tmp_path / "site.toml"), *map(str, more)])


def test_every_format_shows_the_parts_of_a_bill(state_dir, stationd):
    parts = ["energy_amount", "time_amount", "start_amount", "idle_amount", "tax_amount", "amount"]
    expected = ["5.00", "1.20", "1.00", "0.50", "1.54", "9.24"]
    [row] = csv.DictReader(stationd("sessions", "--csv").stdout.splitlines())
    [document] = json.loads(stationd("sessions", "--json").stdout)
    assert [row[part] for part in parts] == expected
    assert [document[part] for part in parts] == list(map(float, expected))
    assert " ".join(expected) in " ".join(stationd("sessions").stdout.split())
    assert "SECRETTAG" not in f"{row}{document}"


def test_sessions_prints_what_is_readable_of_a_truncated_ledger_and_fails(state_dir, stationd):
    write(state_dir, bills(*range(2, 201)))
    path = state_dir / FILE_NAME
    path.write_bytes(half := path.read_bytes()[: path.stat().st_size // 2])
    result = stationd("sessions", "--json")
    assert (result.exit_code, path.read_bytes()) == (1, half)
    assert "is corrupt" in result.stderr
    assert 50 < len(json.loads(result.stdout)) < 200


def test_garbled_record_is_not_quoted(state_dir, stationd):
    path = state_dir / FILE_NAME
    path.write_bytes(path.read_bytes().replace(b'"SECRETTAG",', b'"SECRETTAG"\xff'))
    assert "(a record is garbled)" in stationd("sessions").stderr


def test_salvage_takes_lost_bills_from_the_last_backup(state_dir):
    back_up_daily(state_dir, NOON.date(), keep=1)
    (state_dir / FILE_NAME).write_bytes(bytes(8192))
    assert salvage(state_dir).sessions == bills(1).sessions


def dump(path):
    with closing(sqlite3.connect(path)) as db:
        return list(db.iterdump())


def test_oldest_backup_becomes_the_newest_without_being_written_anew(state_dir):
    running = replace(bills(2).sessions["s2"], ended_at=None, token="GONESOON")
    write(state_dir, Records({"s2": running}, state={"kept": 1, "dropped": 2}))
    for _ in range(2):
        back_up_daily(state_dir, NOON.date(), keep=2)
    inode = daily_backups(state_dir)[0].stat().st_ino
    write(state_dir, replace(bills(2, 4, 3), state={"kept": 3, "dropped": None}))
    back_up_daily(state_dir, NOON.date(), keep=2)
    _, newest = daily_backups(state_dir)
    assert (newest.name[:12], newest.stat().st_ino) == ("ledger-00003", inode)
    assert dump(newest) == dump(state_dir / FILE_NAME)
    assert b"GONESOON" not in newest.read_bytes()


def test_backup_that_somebody_keeps_under_another_name_is_left_as_it_is(state_dir, tmp_path):
    for _ in range(2):
        back_up_daily(state_dir, NOON.date(), keep=2)
    (archive := tmp_path / "archive").hardlink_to(daily_backups(state_dir)[0])
    before = archive.read_bytes()
    write(state_dir, bills(2))
    back_up_daily(state_dir, NOON.date(), keep=2)
    assert archive.read_bytes() == before


def test_damaged_oldest_backup_is_replaced_by_a_whole_copy(state_dir):
    for _ in range(2):
        back_up_daily(state_dir, NOON.date(), keep=2)
    daily_backups(state_dir)[0].write_bytes(bytes(8192))
    back_up_daily(state_dir, NOON.date(), keep=2)
    assert [dump(each) for each in daily_backups(state_dir)] == [dump(state_dir / FILE_NAME)] * 2


def test_backups_go_on_in_the_room_that_they_have_and_fewer_of_them_need_less(state_dir, monkeypatch):
    write(state_dir, bills(*range(2, 500)))
    for _ in range(3):
        back_up_daily(state_dir, NOON.date(), keep=3)
    free = SPARE_BYTES + (state_dir / FILE_NAME).stat().st_size // 2
    monkeypatch.setattr("shutil.disk_usage", lambda _: SimpleNamespace(free=free))
    with pytest.raises(BackupFailed, match="too little room"):
        back_up_daily(state_dir, NOON.date(), keep=4)
    back_up_daily(state_dir, NOON.date(), keep=2)
    assert [path.name[:12] for path in daily_backups(state_dir)] == ["ledger-00003", "ledger-00004"]


def test_backup_that_cannot_be_renewed_does_not_blame_the_ledger(state_dir, monkeypatch):
    for _ in range(2):
        back_up_daily(state_dir, NOON.date(), keep=2)
    monkeypatch.setattr("controller.store.backup.sync", Mock(side_effect=OSError(errno.EIO, "Input/output error")))
    for _ in range(2):
        with pytest.raises(BackupFailed, match=r"ledger-00003.* cannot be written: Input/output error"):
            back_up_daily(state_dir, NOON.date(), keep=2)
    assert [dump(each) for each in daily_backups(state_dir)] == [dump(state_dir / FILE_NAME)]


def test_replacement_that_a_kill_cut_short_is_completed(state_dir):
    prepare_replacement(state_dir, bills(1, 2))
    (state_dir / FILE_NAME).rename(state_dir / f"{FILE_NAME}.corrupt-1")
    with closing(Vault(state_dir)) as vault:
        assert list(vault.write(Records(), mend=True).recalled.sessions) == ["s1", "s2"]


def test_torn_write_to_the_reserve_leaves_the_one_before(tmp_path):
    reserve = Reserve(tmp_path)
    reserve.claim_room()
    reserve.hold(bills(1))
    reserve.hold(bills(1, 2))
    with (tmp_path / RESERVE).open("r+b") as file:
        file.seek(HALF_BYTES + 100)
        file.write(bytes(100))
    assert read_reserve(tmp_path) == bills(1)


def test_next_release_reads_and_migrates_this_ones_ledger(state_dir, monkeypatch):
    monkeypatch.setattr(schema, "MIGRATIONS", (*schema.MIGRATIONS, "CREATE TABLE booking (id TEXT);"))
    assert read_sessions(state_dir) == list(bills(1).sessions.values())
    write(state_dir, bills(2))
    with closing(sqlite3.connect(state_dir / FILE_NAME)) as db:
        assert (schema.version_of(db), db.execute("SELECT * FROM booking").fetchall()) == (2, [])
    assert len(read_sessions(state_dir)) == 2


def test_migration_that_fails_changes_nothing(state_dir, monkeypatch):
    monkeypatch.setattr(schema, "MIGRATIONS", (*schema.MIGRATIONS, "DELETE FROM session; SELECT * FROM nowhere;"))
    with pytest.raises(sqlite3.OperationalError):
        Ledger(state_dir / FILE_NAME)
    monkeypatch.undo()
    assert len(read_sessions(state_dir)) == 1


def test_backup_beside_a_writer_is_a_whole_ledger_and_overwrites_nothing(tmp_path, state_dir, stationd):
    with closing(Ledger(state_dir / FILE_NAME)) as ledger:
        ledger.write(bills(2))
        assert stationd("backup", tmp_path / FILE_NAME).exit_code == 0
    assert read_sessions(tmp_path) == list(bills(1, 2).sessions.values())
    assert "exists already" in stationd("backup", tmp_path / FILE_NAME).stderr
    assert "cannot be written: No such file" in stationd("backup", tmp_path / "nowhere" / "copy").stderr


async def test_register_without_a_car_is_on_disk_after_one_cycle(tmp_path):
    billed_wh = []
    for minute, register_wh in [(0, 500), (120, 8500), (121, 8500)]:
        store = Store(tmp_path)
        stored = await store.open()
        controller = Controller(site(modbus_charger("A")), recall(stored), at(minute), 60 * minute)
        plug(controller, minute, Status.VACANT, register_wh)
        assert await Recorder(controller, store, stored, reports=False).commit()
        billed_wh.append([bill.energy_wh for bill in read_sessions(tmp_path)])
        await store.close()
    assert billed_wh == [[], [8000], [8000]]


def test_bills_of_the_ledger_and_the_reserve_come_once_each_in_order_of_start(tmp_path):
    one, two, three = (replace(bill, started_at=at(-10 * bill.number)) for bill in bills(1, 2, 3).sessions.values())
    write(tmp_path, Records({"s1": one, "s2": replace(two, ended_at=None), "s3": three}))
    reserve = Reserve(tmp_path)
    reserve.claim_room()
    reserve.hold(Records({"s1": replace(one, energy_wh=1), "s2": two}))
    assert read_sessions(tmp_path) == [three, two, one]


def test_bookings_that_are_over_leave_nothing_in_memory(tmp_path):
    with closing(Vault(tmp_path)) as vault:
        for value in ({"code": "X"}, None):
            assert vault.write(Records(state={"booking/1": value}), mend=True).durable
        assert vault._recent.state == {}


@virtual_time
async def test_old_prices_go_even_where_bills_are_kept_for_ever(tmp_path, monkeypatch):
    monkeypatch.setattr("controller.store.ledger.MOST_POSTINGS", 2)
    async with rig(tmp_path) as site, site.daemon():
        for price in (0.6, 0.7, 0.8):
            await asyncio.sleep(2)
            assert (await site.http.post("/api/price", json={"price_per_kwh": price, "duration_s": 60})).ok
    with closing(sqlite3.connect(tmp_path / FILE_NAME)) as db:
        assert db.execute("SELECT count(*) FROM price").fetchone() == (2,)


@pytest.fixture
def short_days(monkeypatch):
    monkeypatch.setattr("controller.store.housekeeping.DAY_S", 99.0)
    monkeypatch.setattr("controller.store.housekeeping.LOOK_EVERY_S", 100.0)


@virtual_time
async def test_only_the_latest_daily_backups_are_kept(tmp_path, short_days):
    async with rig(tmp_path, ledger={"backups": 2}) as site, site.daemon():
        await asyncio.sleep(450)
    assert [path.name for path in daily_backups(tmp_path)] == [f"ledger-0000{n}-2030-05-01.sqlite3" for n in (3, 4)]


@pytest.mark.parametrize(("ledger", "kept"), [({}, [1, 1]), ({"keep_days": 4}, [1, 0])])
@virtual_time
async def test_bill_goes_only_when_the_running_time_agrees_with_the_clock(tmp_path, short_days, ledger, kept):
    async with rig(tmp_path, ledger=ledger) as site:
        async with site.daemon():
            await site.visit("A")
        site.gateway_clock.error = timedelta(days=20)  # nothing tells this from an outage
        counts = []
        for _ in range(2):
            async with site.daemon():
                await asyncio.sleep(310)
            counts.append(len(site.ledger))
        assert counts == kept
