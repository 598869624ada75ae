"""The daemon and simulated chargers behind a back office that misbehaves, in virtual time."""

import asyncio
import json
import sqlite3
import ssl
from contextlib import asynccontextmanager, closing

import pytest
from aiohttp import ClientSession, web

from controller.config import ConfigError
from controller.ocpp.upstream import FILE_NAME
from controller.store.state_dir import CannotStart
from drivers.ocpp.upstream import journal
from simulator.car import Car
from tests.controller.rig import rig
from tests.sites import charger, site
from tests.support import self_signed, virtual_time


class Office:
    def __init__(self):
        self.is_up, self.verdict, self.boot = True, "Accepted", "Accepted"
        self.refuses = lambda action, payload: False
        self.ignores = lambda action, payload: False
        self.delay_s = self.handshake_s = 0
        self.taken, self.sockets, self._replies = [], {}, asyncio.Queue()

    async def serve(self, request):
        if not self.is_up:
            raise web.HTTPServiceUnavailable
        await asyncio.sleep(self.handshake_s)
        socket = self.sockets[request.match_info["id"]] = web.WebSocketResponse(protocols=["ocpp1.6"])
        await socket.prepare(request)
        async for message in socket:
            match json.loads(message.data):
                case [2, _, action, payload] if self.ignores(action, payload):
                    pass
                case [2, call_id, action, payload] if self.refuses(action, payload):
                    await socket.send_json([4, call_id, "InternalError", "", {}])
                case [2, call_id, action, payload]:
                    await asyncio.sleep(self.delay_s)
                    self.taken.append((action, payload))
                    await socket.send_json([3, call_id, self._reply(action)])
                case [_, _, reply, *_]:
                    self._replies.put_nowait(reply)
        return socket

    def _reply(self, action):
        verdict = {"idTagInfo": {"status": self.verdict}}
        return {
            "BootNotification": {"status": self.boot, "interval": 10},
            "Authorize": verdict,
            "StartTransaction": verdict | {"transactionId": len(self.of("StartTransaction"))},
        }.get(action, {})

    def of(self, *actions):
        return [payload for action, payload in self.taken if action in actions]

    async def order(self, action, **payload):
        await self.sockets["A"].send_json([2, "1", action, payload])
        return await self._replies.get()

    async def limit(self, number, purpose, level, *periods, connector=0, duration=None, **more):
        schedule = {"chargingSchedulePeriod": [{"startPeriod": s, "limit": a} for s, a in periods]}
        schedule |= {"chargingRateUnit": "A", "startSchedule": "2030-05-01T12:00:00Z", "duration": duration}
        profile = {"chargingProfileId": number, "stackLevel": level, "chargingProfilePurpose": purpose}
        profile |= {"chargingProfileKind": "Absolute", "chargingSchedule": schedule} | more
        return (await self.order("SetChargingProfile", connectorId=connector, csChargingProfiles=profile))["status"]


@asynccontextmanager
async def behind_office(state_dir, tls=None, **settings):
    office, app = Office(), web.Application()
    app.router.add_get("/{id}", office.serve)
    runner = web.AppRunner(app, shutdown_timeout=0.1)
    await runner.setup()
    await web.TCPSite(runner, "127.0.0.1", 0, ssl_context=tls).start()
    settings["url"] = f"{'wss' if tls else 'ws'}://127.0.0.1:{runner.addresses[0][1]}"
    rules = {"min_on_s": 0, "min_off_s": 0}
    async with rig(state_dir, "A", back_office=settings, control={"cycle_s": 2}, charging=rules) as here:
        yield here, office
    await runner.cleanup()


async def draw_at(here, second):
    await asyncio.sleep(second - (here.clock.now().timestamp() % 3600))
    return here.draws_a[0]


@virtual_time
async def test_profiles_stack_as_the_standard_says_and_outlast_a_restart(tmp_path):
    async with behind_office(tmp_path) as (here, office):
        async with here.daemon():
            here.outlets["A"].plug(Car(50))
            await asyncio.sleep(10)
            assert await office.limit(1, "TxDefaultProfile", 0, (0, 8)) == "Accepted"
            assert await office.limit(2, "TxDefaultProfile", 1, (0, 10), duration=180) == "Accepted"
            assert await office.limit(3, "ChargePointMaxProfile", 0, (0, 12), (240, 5)) == "Accepted"
            assert await office.limit(4, "TxProfile", 0, (0, 20), connector=1, transactionId=99) == "Rejected"
            assert await office.limit(4, "TxDefaultProfile", 2, (0, float("nan"))) == "Rejected"
            assert (
                await office.limit(4, "TxProfile", 0, (0, 20), connector=1, transactionId=1, duration=120) == "Accepted"
            )
            assert await office.order("setchargingprofile") == "NotImplemented"
            assert await draw_at(here, 80) == 12
        office.is_up = False
        async with here.daemon():
            assert [await draw_at(here, second) for second in (115, 170, 230, 270)] == [12, 10, 8, 0]
            assert "HTTP 503" in await here.alarms("back_office")


@virtual_time
async def test_a_card_admitted_during_an_outage_loses_its_current_once_it_is_refused(tmp_path):
    async with behind_office(tmp_path, offline="everyone") as (here, office):
        office.is_up, office.verdict = False, "Blocked"
        async with here.daemon():
            here.outlets["A"].plug(Car(50))
            assert await draw_at(here, 30) > 6
            office.is_up = True
            assert await draw_at(here, 120) == 0


@virtual_time
async def test_a_slow_back_office_slows_neither_charging_nor_metering(tmp_path):
    async with behind_office(tmp_path, offline="everyone") as (here, office), here.daemon() as daemon:
        office.delay_s = 20
        here.outlets["A"].plug(Car(50))
        assert await draw_at(here, 40) == 32
        for _ in range(30):
            await asyncio.sleep(3)
            assert here.clock.monotonic() - daemon.devices.chargers["A"].reading().measurement.at_s < 12
        assert len(office.of("StartTransaction")) == 1


@virtual_time
async def test_bills_wait_until_the_back_office_accepts_the_charger_and_survive_a_power_cut(tmp_path):
    async with behind_office(tmp_path / "state", offline="everyone") as (here, office):
        office.boot = "Pending"
        async with here.daemon_until_killed():
            await here.visit("A")
            await here.visit("A")
            assert {action for action, _ in office.taken} == {"BootNotification"}
        office.boot = "Accepted"
        async with here.daemon():
            await asyncio.sleep(30)
    bills = office.of("StartTransaction", "StopTransaction")
    assert [each.get("transactionId") for each in bills] == [None, 1, None, 2]
    assert [each.get("meterStart") or each["meterStop"] for each in bills] == pytest.approx(
        [1000, 1100, 1100, 1200], abs=1
    )
    assert 2 <= len(office.of("MeterValues")) <= 3  # one a minute, of one in ten seconds


@virtual_time
async def test_a_start_that_is_never_taken_is_kept_and_holds_up_no_other_bill(tmp_path):
    async with behind_office(tmp_path, offline="everyone") as (here, office):
        office.refuses = lambda action, payload: payload.get("meterStart") == 1000
        async with here.daemon():
            await here.visit("A")
            await here.visit("A")
            await asyncio.sleep(270)
            assert [each["transactionId"] for each in office.of("StopTransaction")] == [1]
            assert "would not take" in await here.alarms("back_office")
        office.refuses = lambda action, payload: False
        async with here.daemon():
            await asyncio.sleep(30)
    assert office.of("StartTransaction")[1]["meterStart"] == 1000
    assert [each["transactionId"] for each in office.of("StopTransaction")] == [1, 2]


@virtual_time
async def test_a_stop_that_the_back_office_never_answers_is_kept_and_holds_up_no_other_bill(tmp_path):
    async with behind_office(tmp_path, offline="everyone") as (here, office), here.daemon():
        office.ignores = lambda action, payload: action == "StopTransaction" and payload["transactionId"] == 1
        await here.visit("A")
        await here.visit("A")
        await asyncio.sleep(150)
        assert [each["transactionId"] for each in office.of("StopTransaction")] == [2]
        assert "would not take 1" in await here.alarms("back_office")


@virtual_time
async def test_a_card_shown_as_the_charger_connects_gets_the_back_offices_verdict(tmp_path):
    async with behind_office(tmp_path, offline="nobody") as (here, office), here.daemon() as daemon:
        office.handshake_s = 1
        here.stop()
        login = {"Authorization": "Basic QTpwdw=="}  # A:pw
        url = f"ws://{daemon.ocpp_address}/A"
        async with ClientSession() as session, session.ws_connect(url, protocols=["ocpp1.6"], headers=login) as socket:
            await socket.send_json([2, "x", "Authorize", {"idTag": "ANNA"}])
            assert await socket.receive_json() == [3, "x", {"idTagInfo": {"status": "Accepted"}}]


@virtual_time
async def test_a_filling_store_gives_up_samples_and_new_cars_but_no_bill(tmp_path, monkeypatch):
    monkeypatch.setattr(journal, "MAX_BYTES_WITH_SAMPLES", 100)
    monkeypatch.setattr(journal, "MAX_BYTES_WITH_STARTS", 100)
    async with behind_office(tmp_path, offline="everyone") as (here, office):
        office.is_up = False
        async with here.daemon():
            await here.visit("A")
            here.outlets["A"].plug(Car(50))
            assert await draw_at(here, 100) == 0
            assert "samples are no longer stored" in await here.alarms("back_office")
            office.is_up = True
            await asyncio.sleep(70)
    assert office.of("StopTransaction")[0]["meterStop"] == pytest.approx(1100, abs=1)
    assert office.of("MeterValues") == []


@pytest.mark.parametrize("trusted", [True, False])
@virtual_time
async def test_over_tls_only_a_trusted_back_office_hears_of_the_charger(tmp_path, trusted, caplog):
    certificate, key = self_signed(tmp_path)
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(certificate, key)
    authority = certificate if trusted else self_signed(tmp_path, "other")[0]
    async with behind_office(tmp_path, tls, ca_file=authority) as (here, office), here.daemon():
        assert bool(office.of("BootNotification")) == trusted
    assert ("not trusted" in caplog.text) != trusted


@virtual_time
async def test_a_damaged_file_is_set_aside_and_a_newer_one_is_left_alone(tmp_path):
    (tmp_path / FILE_NAME).write_bytes(b"not a database" * 100)
    async with behind_office(tmp_path) as (here, _):
        async with here.daemon():
            assert "damaged" in await here.alarms("back_office")
        with closing(sqlite3.connect(tmp_path / FILE_NAME)) as db:
            db.execute("PRAGMA user_version = 2")
        with pytest.raises(CannotStart, match="has format 2"):
            async with here.daemon():
                pass


def test_the_config_names_mistakes_and_hides_passwords():
    office = {"url": "wss://office.example/ocpp", "password": "hush"}
    assert "hush" not in str(site(charger("A", back_office_password="hush"), back_office=office).without_secrets())
    with pytest.raises(ConfigError, match="wss://host/path"):
        site(back_office={"url": "https://office.example"})
    with pytest.raises(ConfigError, match="the back office decides"):
        site(back_office=office, access={"mode": "tokens", "tokens": ["ANNA"]})
