import asyncio
from datetime import timedelta

import pytest

from simulator.car import Car
from tests.controller.rig import rig
from tests.support import virtual_time


@virtual_time
async def test_limit_applies_at_once_survives_a_kill_and_expires(tmp_path):
    async with rig(tmp_path, names="A") as site:
        async with site.daemon_until_killed():
            site.outlets["A"].plug(Car(50))
            await asyncio.sleep(30)
            reply = await site.command("limit", limit_kw=6.9, until="2030-05-01T14:05")
            assert reply["grid_limit"] == {"limit_kw": 6.9, "until": "2030-05-01T12:05:00+00:00"}
            await asyncio.sleep(0.5)
            assert site.outlets["A"].offer_a == 10
            assert "stationd_grid_limit_watts 6900.0" in await (await site.http.get("/metrics")).text()
        async with site.daemon():
            await asyncio.sleep(200)
            assert site.draws_a == [10]
            assert (await site.state())["connectors"][0]["reason"] == "grid operator's limit"
            await asyncio.sleep(80)
            assert (site.draws_a, (await site.state())["grid_limit"]) == ([32], None)


@virtual_time
async def test_lifted_limit_stays_lifted(tmp_path):
    async with rig(tmp_path) as site:
        async with site.daemon_until_killed():
            await site.command("limit", limit_kw=0, duration_s=3600)
            assert (await site.state())["grid_limit"]["limit_kw"] == 0
            assert (await site.command("limit", limit_kw=None))["ok"]
        async with site.daemon():
            assert (await site.state())["grid_limit"] is None


@pytest.mark.parametrize("days", [400, -400, -22_000])
@virtual_time
async def test_clock_jump_neither_ends_nor_prolongs_a_limit(tmp_path, days):
    async with rig(tmp_path) as site, site.daemon():
        await site.command("limit", limit_kw=4.2, duration_s=100)
        site.gateway_clock.error = timedelta(days=days)
        await asyncio.sleep(95)
        assert (await site.state())["limit_kw"] == 4.2
        await asyncio.sleep(10)
        assert (await site.state())["grid_limit"] is None


@virtual_time
async def test_bad_limit_is_refused_with_the_cause(tmp_path):
    async with rig(tmp_path) as site, site.daemon():
        for fields, told in [
            ({}, "limit_kw is missing"),
            ({"limit_kw": 4}, "one expiry"),
            ({"limit_kw": 4, "duration_s": 60, "until": "2030-05-02T00:00"}, "one expiry"),
            ({"limit_kw": None, "duration_s": 60}, "give limit_kw a number"),
            ({"limit_kw": -1, "duration_s": 60}, "limit_kw = -1"),
            ({"limit_kw": 4, "duration_s": 1e30}, "duration_s"),
            ({"limit_kw": 4, "until": "2030-05-01T11:00Z"}, "it is now 2030-05-01T12:00Z"),
        ]:
            assert told in (await site.command("limit", **fields))["error"]
        site.gateway_clock.error = timedelta(days=-22_000)
        assert "give duration_s" in (await site.command("limit", limit_kw=4, until="2030-05-02T00:00"))["error"]
