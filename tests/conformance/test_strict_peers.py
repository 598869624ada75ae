"""The running daemon between a charger and a back office that we did not write, in real time."""

import json
from contextlib import asynccontextmanager

import pytest

from controller.daemon import Daemon
from controller.store.ledger import read_sessions
from drivers.clock import SystemClock
from tests.conformance.peer import strict_peer
from tests.conformance.wording import V16, V201, now
from tests.sites import charger, site
from tests.support import until

pytestmark = pytest.mark.parametrize("version", [V16, V201])


class Site:
    def __init__(self, peer, words, state_dir):
        self.peer, self.words = peer, words
        self._port = 0
        self._sections = {"site": {"state_dir": state_dir}, "control": {"cycle_s": 0.05}}
        self._sections["charging"] = {"min_on_s": 0, "min_off_s": 0}

    async def open_office(self, status="Accepted"):
        table = {"BootNotification": {"status": "Accepted", "interval": 300, "currentTime": now()}}
        table |= {
            "StatusNotification": {},
            "MeterValues": {},
            "ReportChargingProfiles": {},
        } | self.words.office_replies(status)
        await self.peer.do("reply", role="office", table=table)
        self._port = await self.peer.do("open", port=self._port, password="office-pw")
        self._sections["back_office"] = {"url": f"ws://127.0.0.1:{self._port}/ocpp", "password": "office-pw"}

    @asynccontextmanager
    async def daemon(self, boot=True):
        config = site(charger("A", failsafe_a=6, raise_interval_s=0), **self._sections)
        daemon = Daemon(config, SystemClock())
        async with daemon.running():
            await self.peer.do("reply", role="charger", table=self.words.charger_replies())
            await self.peer.do("connect", endpoint=f"ws://{daemon.ocpp_address}", identity="A", password="pw")
            if boot:
                assert (await self.charger(self.words.boot))["status"] == "Accepted"
                await self.charger(self.words.status(occupied=True))
            yield daemon

    async def charger(self, call):
        return await self.peer.call("charger", *call)

    async def office(self, call):
        return await self.peer.call("office", *call)

    async def verdict(self, token):
        return (await self.charger(self.words.authorize(token)))[self.words.verdict_key]["status"]

    def limits(self, purpose):
        profiles = map(self.words.profile, self.peer.heard("charger", "SetChargingProfile"))
        return [limit for profile, limit in profiles if profile["chargingProfilePurpose"] == purpose]

    async def granted(self, limit_a):
        await until(lambda: self.limits("TxProfile")[-1:] == [limit_a])


@asynccontextmanager
async def strict_site(version, state_dir):
    async with strict_peer(version.protocol) as peer:
        yield Site(peer, version(), state_dir)


async def test_a_charger_without_a_back_office_is_controlled_and_billed(version, tmp_path):
    async with strict_site(version, tmp_path) as here, here.daemon() as daemon:
        words = here.words
        await here.charger(("Heartbeat", {}))
        assert await here.verdict("ANNA") == "Accepted"
        transaction = words.name(await here.charger(words.start("ANNA", 1000)))
        await here.granted(32)
        await here.charger(words.sample(transaction, 1020))
        remote = daemon.devices.remote("A")
        await remote.stop(daemon.controller.book.open["A"].transaction)
        await here.charger(words.stop(transaction, 1050))
        await remote.start("BERT")
        assert set(here.limits("TxDefaultProfile")) == {6}
    assert [session.energy_wh for session in read_sessions(tmp_path)] == [50]


async def test_a_back_office_bills_and_limits_but_cannot_take_control(version, tmp_path):
    async with strict_site(version, tmp_path) as here:
        peer, words = here.peer, here.words
        await here.open_office()
        async with here.daemon() as daemon:
            await peer.hears("office", "StatusNotification")
            assert await here.verdict("ANNA") == "Accepted"
            assert await here.office(words.remote_start("ANNA", 16)) == {"status": "Accepted"}
            ours = words.name(await here.charger(words.start("ANNA", 1000)))
            theirs = words.office_name(ours)
            await here.granted(16)
            if version is V201:
                await here.office(("GetChargingProfiles", {"requestId": 3, "chargingProfile": {}}))
                report = await peer.hears("office", "ReportChargingProfiles")
                assert [profile["stackLevel"] for profile in report["chargingProfile"]] == [9]

            assert await here.office(words.limit(theirs, 6900, "W")) == {"status": "Accepted"}
            await here.granted(10)  # 6900 W / 230 V / 3
            assert str(daemon.controller.decision.reasons["A"]) == "back office's limit"
            assert await here.office(("ClearChargingProfile", {})) == {"status": "Accepted"}
            assert await here.office(("ClearChargingProfile", {})) == {"status": "Unknown"}
            await here.granted(32)
            assert "Accepted" in str(await here.office(words.slow_metering()))
            assert "Rejected" in str(await here.office(words.redirect))

            for order in (words.cost, words.remote_stop):
                await here.office(order(theirs))
            await here.charger(words.stop(ours, 1050))

        for order in (words.cost, words.remote_stop):  # and none of our own prices
            assert peer.heard("charger", order(ours)[0]) == [order(ours)[1]]
        sent = json.dumps(peer.calls["charger"])
        for unwanted in ('"900"', '"stackLevel": 9', "ClearChargingProfile", "DefaultPrice", "Display", "Fallback"):
            assert unwanted not in sent
        assert words.redirect not in peer.calls["charger"]
        assert set(here.limits("TxDefaultProfile")) == {6}
        assert len(peer.heard("office", *words.bills)) == 2


async def test_a_charge_during_an_outage_reaches_the_back_office_after_a_restart(version, tmp_path):
    async with strict_site(version, tmp_path) as here:
        peer, words = here.peer, here.words
        await here.open_office()
        async with here.daemon():
            await peer.hears("office", "StatusNotification")
            assert await here.verdict("ANNA") == "Accepted"
            await peer.do("close")
            assert [await here.verdict("ANNA"), await here.verdict("STRANGER")] == ["Accepted", "Invalid"]
            start = words.start("ANNA", 1000)
            reply = await here.charger(start)
            assert await here.charger(start) == reply
            await here.granted(32)
            sent = [start, words.sample(words.name(reply), 1020), words.stop(words.name(reply), 1050)]
            assert [await here.charger(call) for call in sent[1:]] == [{}, {}]

        peer.calls["office"].clear()
        await here.open_office()
        async with here.daemon(boot=False):
            await until(lambda: len(peer.calls["office"]) >= 4)
        assert peer.calls["office"] == [words.boot, *((action, words.as_billed(each)) for action, each in sent)]
