"""A back office's limits and orders, without sockets."""

import math
import random
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager

from drivers.ocpp import frames
from drivers.ocpp.frames import Call
from drivers.ocpp.settings import StationSettings
from drivers.ocpp.station import Station
from drivers.ocpp.upstream.account import Account, Address
from drivers.ocpp.upstream.journal import Journal
from drivers.ocpp.upstream.notices import Notices
from drivers.ocpp.upstream.orders import Orders
from drivers.ocpp.upstream.spool import Contents, Spool
from drivers.ocpp.upstream.tokens import Tokens
from simulator.virtual_time import LoopClock
from tests.conformance.wording import V16, V201, schedule
from tests.sites import NOON
from tests.support import virtual_time

JUNK = (None, True, -1, 0, 1e400, 10**30, "", "x", "\ud800", [], {}, [[]], [{}], {"id": []})


@asynccontextmanager
async def twin_charger():
    with ThreadPoolExecutor(1) as thread:
        spool, clock = thread.submit(Spool, ":memory:").result(), LoopClock(NOON)
        journal = Journal("A", spool, thread, Contents({}, []))
        station = Station(StationSettings("A", None, connectors=2), clock)
        yield Account(station, Address("", None, None), journal, Tokens("known", journal, clock))
        thread.submit(spool.close)


def whole_charger(limit_a, start="2030-05-01T00:00:00Z", **more):
    profile = {"id": 1, "stackLevel": 0, "chargingProfilePurpose": "ChargingStationMaxProfile"}
    timed = schedule(limit_a, "A") | {"startSchedule": start, "duration": 13 * 3600}
    return profile | {"chargingSchedule": [timed]} | more


@virtual_time
async def test_two_cars_share_a_limit_for_the_whole_charger_and_the_first_keeps_a_small_one():
    async with twin_charger() as account:
        limits = account.limits
        limits.runs("first", 2, math.inf, None)
        limits.runs("second", 1, math.inf, None)
        limits.set(0, whole_charger(20))
        assert [limits.cap_a(1), limits.cap_a(2)] == [10, 10]
        limits.set(0, whole_charger(10))
        assert [limits.cap_a(1), limits.cap_a(2)] == [0, 10]
        limits.ended("first")
        assert limits.cap_a(1) == 10


@virtual_time
async def test_a_daily_limit_of_thirteen_hours_holds_at_noon_only_if_it_begins_late_enough():
    daily = {"chargingProfileKind": "Recurring", "recurrencyKind": "Daily"}
    async with twin_charger() as account:
        account.limits.set(0, whole_charger(16, "2029-01-01T00:00:00Z", **daily))
        assert account.limits.cap_a(1) == 16
        account.limits.set(0, whole_charger(16, "2029-01-01T22:00:00Z", **daily))
        assert account.limits.cap_a(1) == math.inf


@virtual_time
async def test_a_strangers_card_does_not_end_a_running_charge():
    async with twin_charger() as account:
        account.limits.runs("t", 1, math.inf, "ANNA")
        account.judge("t", "ANNA", True)
        account.judge("t", "STRANGER", False)
        assert account.limits.cap_a(1) == math.inf
        account.judge("t", "ANNA", False)
        assert account.limits.cap_a(1) == 0


def test_a_charger_with_huge_events_keeps_only_its_latest_while_the_back_office_is_away():
    notices, kept = Notices(), []
    for number in range(20):
        notices.add(0, "NotifyEvent", {"seqNo": number, "eventData": "x" * 450_000})
    while notice := notices.oldest():
        kept.append(notices.take(notice)["seqNo"])
    assert kept == [16, 17, 18, 19]  # a fifth would pass 2 MB


async def test_a_disk_that_fails_for_a_thousand_sessions_is_owed_only_what_still_matters():
    class Disk:
        is_full, rows = False, ()

        def write(self, owner, messages, notes):
            if self.is_full:
                raise sqlite3.OperationalError("database or disk is full")
            self.rows = notes

    with ThreadPoolExecutor(1) as thread:
        journal = Journal("A", disk := Disk(), thread, Contents({}, [("ended", "last run", True)]))
        journal.note("ended", "this run", True)
        await journal.save()
        disk.is_full = True
        for session in range(1000):
            journal.note("ended", str(session), True)
            await journal.save()
        disk.is_full = False
        await journal.save()
    deleted = {"last run": None, "this run": None}
    assert {key: value for _, key, value in disk.rows} == deleted | {str(each): True for each in range(936, 1000)}


def spoiled(value, dice):
    if dice.random() < 0.1:
        return dice.choice(JUNK)
    if isinstance(value, dict):
        return {key: spoiled(each, dice) for key, each in value.items()}
    return [spoiled(each, dice) for each in value] if isinstance(value, list) else value


@virtual_time
async def test_no_spoiled_order_raises_or_brings_a_profile_to_the_charger():
    class Charger:
        async def call(self, action, payload):
            assert "hargingProfile" not in action + frames.encode(payload)
            return {}

    dice, calls = random.Random(1), [("ClearChargingProfile", {"id": 1}), ("GetChargingProfiles", {"evseId": 1})]
    for words in (V16(), V201()):
        calls += [words.limit(7, 10, "A"), words.remote_start("ANNA", 8), words.cost(7), words.slow_metering()]
    async with twin_charger() as account:
        orders, caps_a = Orders(account, Charger(), lambda action, payload: frames.encode(payload)), set()
        for action, payload in dice.choices(calls, k=1000):
            await orders.answer(Call("1", action, {key: spoiled(each, dice) for key, each in payload.items()}))
            account.limits.runs("7", 1, math.inf, "ANNA")
            caps_a.add(account.limits.cap_a(1))
    assert {8, 10, math.inf} <= caps_a
    assert min(caps_a) >= 0
