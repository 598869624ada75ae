"""Who gets in, what is bounded, and when a charger counts as gone."""

import asyncio
import logging

import aiohttp
import pytest

from drivers.api import NotConfirmed
from tests.drivers.test_ocpp_rig import BOOT, serving
from tests.support import until, virtual_time


@pytest.mark.parametrize("path", ["/BAY%207", "/ocpp/BAY%207/", "//BAY%207", "/ws://host:9000/x/BAY%207?v=1"])
@pytest.mark.ocpp(row=4)
@virtual_time
async def test_id_is_the_last_segment_of_any_path(path):
    async with serving(id="BAY 7") as rig:
        peer = await rig.connect(path=path, login=b"BAY 7:s3cret")
        reply = await peer.call("BootNotification", **BOOT)
        assert reply == {"status": "Accepted", "interval": 60, "currentTime": "2030-05-01T12:00:00Z"}


@pytest.mark.parametrize(
    ("path", "login", "status"),
    [
        ("/CP1", b"CP1:guess", 401),
        ("/CP1", b"CP2:s3cret", 401),
        ("/CP1", b"CP1:\xff\xfe", 401),
        ("/CP1", None, 401),
        ("/CP2", b"CP2:s3cret", 404),
        ("/", b"CP1:s3cret", 404),
    ],
)
@pytest.mark.ocpp(row=4)
@virtual_time
async def test_impostor_is_refused_logged_once_and_displaces_nobody(path, login, status, caplog):
    async with serving() as rig:
        await rig.charging()
        for _ in range(5):
            with pytest.raises(aiohttp.WSServerHandshakeError) as refusal:
                await rig.open(path, login)
            assert refusal.value.status == status
        await rig.charger.limit(rig.grant(16))
    assert caplog.text.count("refused") == 1


@pytest.mark.parametrize(("password", "login"), [("00ff", b"CP1:00ff"), ("00ff", b"CP1:\x00\xff"), (None, None)])
@virtual_time
async def test_key_comes_as_text_or_bytes_or_is_waived(password, login):
    async with serving(password=password) as rig:
        assert await (await rig.connect(login=login)).call("Heartbeat")


@pytest.mark.ocpp(row=3)
@virtual_time
async def test_charger_on_another_version_is_closed_without_displacing_the_first():
    async with serving() as rig:
        first = await rig.booted()
        other = await rig.open(protocols=("ocpp1.5",))
        assert (await other.receive()).type is aiohttp.WSMsgType.CLOSE
        assert await first.call("Heartbeat")


@virtual_time
async def test_tags_and_passwords_stay_out_of_the_log(caplog):
    caplog.set_level(logging.DEBUG)
    async with serving() as rig:
        peer = await rig.booted()
        await peer.call("Authorize", idTag="04A1B2C3")
        await peer.say('[2,"x","Authorize",{"idTag":"04A1B2C3",}]')
        rig.desk.failure = OSError("disk full")
        await peer.call("StartTransaction", connectorId=1, idTag="04A1B2C3")
        with pytest.raises(aiohttp.WSServerHandshakeError):
            await rig.open(login=b"CP1:s3cret2")
    assert "disk full" in caplog.text
    assert "04A1B2C3" not in caplog.text
    assert "s3cret" not in caplog.text


@pytest.mark.ocpp(row=5)
@virtual_time
async def test_newest_socket_wins_and_fails_the_call_pending_on_the_old():
    async with serving() as rig:
        old = await rig.charging()
        old.answers["SetChargingProfile"] = None
        began_s = rig.clock.monotonic()
        rig.spawn(rig.connect())
        with pytest.raises(NotConfirmed):
            await rig.charger.limit(rig.grant(16))
        assert rig.clock.monotonic() - began_s < 1
        await until(lambda: old.socket.closed)
        await rig.charger.limit(rig.grant(10))
        assert rig.reading.reachable


@pytest.mark.ocpp(row=6)
@virtual_time
async def test_charger_that_falls_silent_while_charging_is_unreachable_within_half_a_minute():
    async with serving() as rig:
        peer = await rig.charging()
        await asyncio.sleep(300)
        assert rig.reading.reachable  # on pongs alone
        peer.answers_pings = False
        await until(lambda: not rig.reading.reachable, within_s=25)


@pytest.mark.ocpp(row=6)
@virtual_time
async def test_charger_that_never_answers_pings_lives_on_its_heartbeats():
    async with serving() as rig:
        peer = await rig.connect()
        peer.answers_pings = False
        for _ in range(5):
            await asyncio.sleep(61)
            await peer.call("Heartbeat")
        await asyncio.sleep(170)
        assert rig.reading.reachable
        await asyncio.sleep(20)
        assert not rig.reading.reachable


@pytest.mark.ocpp(row=6)
@virtual_time
async def test_charger_that_sends_heartbeats_but_answers_no_calls_is_made_to_reconnect():
    async with serving() as rig:
        peer = await rig.charging()
        peer.answers["SetChargingProfile"] = None
        reachable = []
        for _ in range(4):
            await peer.call("Heartbeat")
            with pytest.raises(NotConfirmed):
                await rig.charger.limit(rig.grant(16))
            reachable.append(rig.reading.reachable)
        assert reachable == [True, False, False, False]
        await until(lambda: peer.socket.closed)


@virtual_time
async def test_flood_is_answered_in_full_but_slowly():
    async with serving() as rig:
        peer = await rig.booted()
        for _ in range(400):
            await peer.call("Heartbeat")
        assert 3 < rig.clock.monotonic() < 6


@virtual_time
async def test_giant_frame_closes_the_socket():
    async with serving() as rig:
        peer = await rig.booted()
        await peer.socket.send_str(" " * 600_000)
        await until(lambda: not rig.reading.reachable, within_s=2)


@virtual_time
async def test_shutdown_does_not_wait_for_a_charger_that_reads_nothing():
    async with serving() as rig:
        await rig.open()
        assert not rig.reading.reachable  # an open socket alone proves nothing
        await rig.runner.shutdown()
    assert rig.clock.monotonic() < 1.5
