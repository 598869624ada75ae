"""The simulated charger against the real server. Every frame of either is checked against the official schemas."""

import asyncio
import contextlib
import json
from datetime import timedelta

import aiohttp
import pytest
from aiohttp import web

from drivers.api import NotConfirmed, Status
from simulator.car import Car
from simulator.outlet import Outlet
from simulator.wire.ocpp_charger import SimulatedStation
from tests.drivers.test_ocpp_rig import check_frame, serving
from tests.support import until, virtual_time


@pytest.fixture(autouse=True)
def sent(monkeypatch):
    frames = []

    def tap(socket_class):
        send = socket_class.send_str

        async def send_and_note(socket, text):
            frames.append(text)
            await send(socket, text)

        monkeypatch.setattr(socket_class, "send_str", send_and_note)

    tap(web.WebSocketResponse)
    tap(aiohttp.ClientWebSocketResponse)
    yield frames
    actions = {}
    for text in frames:
        if (frame := json.loads(text))[0] == 2:
            actions[frame[1]] = frame[2]
        check_frame(text, actions)


async def let_time_pass(outlets):
    while True:
        await asyncio.sleep(1)
        for outlet in outlets:
            outlet.advance(1)


@contextlib.asynccontextmanager
async def site(connectors=1, **settings):
    async with serving(connectors=connectors, **settings) as rig:
        outlets = [Outlet(f"CP1/{n}", (0, 1, 2), 32, 230, 32, register_wh=1000.7) for n in range(connectors)]
        station = SimulatedStation("CP1", outlets, rig.url, "s3cret", rig.clock, meter_interval_s=60)
        rig.spawn(station.run())
        rig.spawn(let_time_pass(outlets))
        await asyncio.sleep(0.5)
        yield rig, station, outlets[0]


async def charge_at(rig, outlet, limit_a):
    outlet.plug(Car(wanted_kwh=50, token="ANNA"))
    await until(lambda: rig.desk.starts)
    await rig.charger.limit(rig.grant(limit_a))
    await asyncio.sleep(4)


@pytest.mark.parametrize("prefers_watts", [False, True])
@virtual_time
async def test_car_charges_at_its_grant_and_both_ends_agree_on_the_energy(prefers_watts):
    async with site(prefers_watts=prefers_watts) as (rig, station, outlet):
        assert rig.reading.status is Status.VACANT
        await charge_at(rig, outlet, 16)
        await asyncio.sleep(60)
        assert rig.reading.status is Status.CHARGING
        assert rig.reading.measurement.power_kw == pytest.approx(11.04)
        assert rig.reading.measurement.currents_a == (None if prefers_watts else (16, 16, 16))
        assert len(rig.desk.samples) == 7  # every 10 s as configured, and one on request
        outlet.plug(None)
        assert not station.settled
        await until(lambda: rig.reading.status is Status.VACANT)
        [start], [stop] = rig.desk.starts, rig.desk.stops
        assert (start.token, start.meter_wh, stop.meter_wh) == ("ANNA", 1000, int(outlet.register_wh))
        assert station.settled


@pytest.mark.parametrize("limit_a", [0, 20])
@virtual_time
async def test_failsafe_engages_after_the_server_dies(limit_a):
    async with site() as (rig, _, outlet):
        await charge_at(rig, outlet, limit_a)
        until_s = rig.reading.confirmation.until_s
        await rig.runner.cleanup()
        await asyncio.sleep(110)
        assert outlet.draw_a == limit_a
        await asyncio.sleep(until_s - rig.clock.monotonic())
        assert outlet.offer_a == 6


@virtual_time
async def test_unknown_tag_gets_no_current():
    async with site() as (rig, _, outlet):
        outlet.plug(Car(wanted_kwh=50, token="STOLEN"))
        await asyncio.sleep(30)
        assert (outlet.draw_a, rig.desk.starts, rig.reading.status) == (0, [], Status.PLUGGED)


@virtual_time
async def test_next_car_arrives_in_the_instant_that_the_last_leaves():
    async with site() as (rig, _, outlet):
        await charge_at(rig, outlet, 32)
        outlet.plug(None)
        outlet.plug(Car(wanted_kwh=5, token="BEN"))
        await asyncio.sleep(5)
        assert rig.desk.starts[1].token == "BEN"
        assert rig.desk.starts[1].meter_wh == rig.desk.stops[0].meter_wh
        assert outlet.draw_a == 6  # the grant left with the first car


@virtual_time
async def test_connectors_have_their_own_grants():
    async with site(connectors=2) as (rig, station, first):
        await charge_at(rig, first, 10)
        station.outlets[1].plug(Car(wanted_kwh=50))
        await asyncio.sleep(1)
        await rig.chargers[1].limit(rig.grant(20, "42"))
        with pytest.raises(NotConfirmed):
            await rig.chargers[1].limit(rig.grant(32, "41"))
        assert [outlet.offer_a for outlet in station.outlets] == [10, 20]


@pytest.mark.parametrize("fault", ["offline", "mute"])
@virtual_time
async def test_session_during_an_outage_is_replayed_with_its_own_times(fault):
    async with site() as (rig, station, outlet):
        setattr(station, fault, True)
        outlet.plug(Car(wanted_kwh=50))
        await asyncio.sleep(200)
        assert (outlet.draw_a, rig.reading.reachable) == (6, False)
        outlet.plug(None)
        left_at = rig.clock.now()
        await asyncio.sleep(100)
        assert not rig.desk.starts
        setattr(station, fault, False)
        await until(lambda: station.settled, within_s=30)
        [stop] = rig.desk.stops
        assert (stop.transaction, stop.meter_wh) == ("41", int(outlet.register_wh))
        assert abs(stop.at - left_at) < timedelta(milliseconds=1)
        assert len(rig.desk.samples) >= 18
        assert rig.reading.measurement is None


@virtual_time
async def test_start_that_gets_no_reply_is_repeated_unchanged(sent):
    async with site() as (rig, station, outlet):
        rig.desk.delay_s = 12
        outlet.plug(Car(wanted_kwh=50))
        await asyncio.sleep(5)
        rig.desk.delay_s = 0
        await until(lambda: station.settled, within_s=30)
        first, second = (json.loads(text)[3] for text in sent if "StartTransaction" in text)
        assert first == second


@virtual_time
async def test_charger_that_ignores_limits_says_accepted():
    async with site() as (rig, station, outlet):
        await charge_at(rig, outlet, 20)
        station.ignores_limits = True
        await rig.charger.limit(rig.grant(8))
        await asyncio.sleep(6)
        assert rig.reading.measurement.currents_a == (20, 20, 20)


@pytest.mark.parametrize(("drops", "offline_a"), [(False, 10), (True, 32)])
@virtual_time
async def test_limit_survives_a_lost_link_unless_the_model_drops_it(drops, offline_a):
    async with site() as (rig, station, outlet):
        await charge_at(rig, outlet, 10)
        station.drops_limit_offline, station.offline = drops, True
        await asyncio.sleep(5)
        assert outlet.draw_a == offline_a


@virtual_time
async def test_reboot_begins_a_new_transaction_at_the_failsafe():
    async with site() as (rig, station, outlet):
        await charge_at(rig, outlet, 20)
        station.reboot()
        await asyncio.sleep(15)
        assert rig.desk.starts[1].meter_wh == rig.desk.stops[0].meter_wh
        assert (rig.reading.confirmation, rig.reading.failsafe_a) == (None, 6)
        assert rig.reading.measurement.currents_a == (6, 6, 6)
