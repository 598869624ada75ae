"""The daemon with simulated chargers of either version. Every frame, both ways, is checked against the schemas."""

import asyncio
import json
from contextlib import asynccontextmanager
from datetime import timedelta
from decimal import Decimal

import pytest

from drivers.api import NotConfirmed
from simulator.car import Car
from simulator.wire.ocpp_link import ChargerLink
from tests.controller.rig import rig
from tests.drivers.test_ocpp_rig import check_frame
from tests.support import virtual_time

both = pytest.mark.parametrize("version", ["1.6", "2.0.1"])


@pytest.fixture
def site(tmp_path, monkeypatch):
    send, take, frames = ChargerLink._send, ChargerLink._take, []
    monkeypatch.setattr(ChargerLink, "_send", lambda link, frame: frames.append(json.dumps(frame)) or send(link, frame))
    monkeypatch.setattr(ChargerLink, "_take", lambda link, text: frames.append(text) or take(link, text))

    @asynccontextmanager
    async def running(version, **sections):
        async with rig(tmp_path / "state", names="A", **sections) as place:
            place.version = version
            yield place
        actions = {}
        assert frames
        for text in frames:
            if (frame := json.loads(text))[0] == 2:
                actions[frame[1]] = frame[2]
            check_frame(text, actions, "v201" if version == "2.0.1" else "v16")

    return running


@both
@virtual_time
async def test_driver_sees_the_price_then_the_running_cost_then_the_bill(site, version):
    group = {"id": "staff", "tokens": ["ANNA"], "per_kwh": 0.2}
    pricing = {"start_fee": 1, "tax_rate": 0.2, "prices_include_tax": False, "group": [group]}
    async with site(version, pricing=pricing) as place, place.daemon():
        screen = place.stations["A"].screen
        assert screen.price == "0.60 EUR/kWh + 1.20 EUR a session"
        place.outlets["A"].plug(Car(0.5, token="ANNA"))
        await asyncio.sleep(75)
        assert place.draws_a == [32]
        assert screen.own_price == "0.24 EUR/kWh + 1.20 EUR a session"
        assert 1.25 < screen.running_cost < 1.32
        await asyncio.sleep(25)
        place.outlets["A"].plug(None)
        await asyncio.sleep(2)
        assert screen.final_cost == 1.32
        assert [(bill.amount, bill.review) for bill in place.ledger] == [(Decimal("1.32"), ())]


@pytest.mark.ocpp(row=19)
@pytest.mark.ocpp(row=20)
@virtual_time
async def test_grant_lapses_when_the_daemon_dies_and_the_car_that_leaves_meanwhile_is_billed(site):
    async with site("2.0.1") as place:
        async with place.daemon_until_killed():
            place.outlets["A"].plug(Car(30))
            await asyncio.sleep(15)
            assert place.draws_a == [32]
        await asyncio.sleep(130)
        assert place.draws_a == [6]
        place.outlets["A"].plug(None)
        first_wh = int(place.outlets["A"].register_wh) - 1000
        await place.visit("A", 0.05)
        async with place.daemon():
            assert [bill.energy_wh for bill in place.ledger] == pytest.approx([first_wh, 50], abs=1)
            assert all(bill.ended_at and not bill.review for bill in place.ledger)
            assert (await place.state())["connectors"][0]["status"] == "vacant"


@both
@virtual_time
async def test_operator_starts_stops_and_unlocks(site, version):
    async with site(version, access={"mode": "tokens", "tokens": ["ANNA"]}) as place, place.daemon():
        place.outlets["A"].plug(Car(30, token="STRANGER"))
        await asyncio.sleep(5)
        assert place.draws_a == [0]
        assert (await place.command("start", connector="A"))["ok"]
        await asyncio.sleep(10)
        assert place.draws_a == [32]
        assert "warning" not in await place.command("stop", connector="A")
        await asyncio.sleep(5)
        assert place.draws_a == [0]
        assert [bool(bill.ended_at) for bill in place.ledger] == [True]
        assert (await place.command("unlock", connector="A"))["ok"]


@both
@virtual_time
async def test_reserved_connector_serves_only_its_driver_until_cancelled_or_expired(site, version):
    async with site(version) as place, place.daemon() as daemon:
        remote, outlet = daemon.devices.remote("A"), place.outlets["A"]

        async def charges(token):
            outlet.plug(Car(30, token=token))
            await asyncio.sleep(5)
            drew = outlet.draw_a > 0
            outlet.plug(None)
            await asyncio.sleep(1)
            return drew

        until = place.clock.now() + timedelta(seconds=40)
        await remote.reserve(7, "ANNA", until)
        with pytest.raises(NotConfirmed, match="occupied"):
            await remote.reserve(8, "BERT", until)
        assert [await charges("BERT"), await charges("ANNA")] == [False, True]
        await remote.reserve(8, "ANNA", until)
        await remote.cancel_reservation(8)
        assert await charges("BERT")
        with pytest.raises(NotConfirmed, match="longer than"):
            await remote.reserve(9, "X" * 37, until)
        await remote.reserve(9, "ANNA", until)
        await asyncio.sleep(30)
        assert await charges("BERT")


@virtual_time
async def test_car_tells_its_need_and_its_charge_and_both_are_stored(site):
    async with site("2.0.1") as place:
        async with place.daemon():
            leaves = (place.clock.now() + timedelta(hours=3)).replace(microsecond=0)
            place.outlets["A"].plug(Car(24, min_a=1, battery_kwh=80, iso15118=True, departure=leaves))
            await asyncio.sleep(15)
            assert place.draws_a == [32]
        (session,) = place.ledger
        assert (session.stated_kwh, session.stated_departure) == (24, leaves)
        assert (session.soc, session.battery_kwh) == (0.7, 80)
