import asyncio
import json

from controller.config.revisions import revisions_in
from simulator.car import Car
from tests.controller.rig import rig
from tests.support import virtual_time


@virtual_time
async def test_operator_boosts_pauses_resumes_stops_and_starts_a_car(tmp_path):
    async with rig(tmp_path, failsafe_a=0, charging={"min_off_s": 0}) as site, site.daemon():

        async def draws_after(name, connector):
            assert (await site.command(name, connector=connector))["ok"]
            await asyncio.sleep(20)
            return site.draws_a

        for outlet in site.outlets.values():
            outlet.plug(Car(50))
        await asyncio.sleep(20)
        assert await draws_after("boost", "B") == [8, 32]
        assert await draws_after("pause", "B") == [32, 0]
        assert min(await draws_after("start", "B")) >= 17
        assert await draws_after("stop", "A") == [0, 32]
        assert min(await draws_after("start", "A")) >= 6
        assert await draws_after("unlock", "B") == [32, 0]
        assert site.peak_a == 40
    assert [session.ended_at is None for session in site.ledger] == [False, False, True]


@virtual_time
async def test_price_override_outlasts_a_restart_and_then_expires(tmp_path):
    async with rig(tmp_path) as site:
        async with site.daemon():
            assert "expiry" in (await site.command("price", price_per_kwh=0.1))["error"]
            assert (await site.command("price", price_per_kwh=0.1, duration_s=120))["price_per_kwh"] == 0.1
        async with site.daemon():
            await asyncio.sleep(70)
            assert (await site.state())["price_per_kwh"] == 0.1
            await asyncio.sleep(60)
            assert (await site.state())["price_per_kwh"] == 0.5


@virtual_time
async def test_token_list_changes_who_may_charge_and_stays_out_of_the_audit_trail(tmp_path):
    async with rig(tmp_path, access={"mode": "tokens", "tokens": ["04AA"]}) as site, site.daemon():
        assert (await site.command("tokens", add=["04BB"], remove=["04aa"]))["count"] == 1
        site.outlets["A"].plug(Car(50, token="04AA"))
        site.outlets["B"].plug(Car(50, token="04BB"))
        await asyncio.sleep(20)
        assert site.draws_a == [0, 32]
    assert "04BB" not in json.dumps([each.audit for each in revisions_in(site.stored.state)])
