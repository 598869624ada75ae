"""The site is at 14:00 in Berlin, with 40 A for two chargers of 32 A."""

import asyncio

import pytest

from simulator.car import Car
from tests.controller.rig import rig
from tests.controller.web.phones import ask, link, look
from tests.support import virtual_time

TOKEN = {"Authorization": "Bearer s3"}


async def plug(site, name, kwh=100):
    site.outlets[name].plug(Car(kwh))
    await asyncio.sleep(30)


async def overview(site):
    return await (await site.http.get("/api/overview")).json()


@virtual_time
async def test_printed_code_needs_no_token_and_outlasts_a_restart_until_it_is_replaced(tmp_path):
    async with rig(tmp_path, http={"token": "s3"}) as site:
        async with site.daemon():
            for path in ("/", "/codes", "/api/overview", "/api/codes", "/api/sessions.csv"):
                assert (await site.http.get(path)).status == 401
            assert (await site.http.post("/api/codes/renew")).status == 401
            path = await link(site, "A", TOKEN)
        async with site.daemon():
            assert (await look(site, path))["price"]["price_per_kwh"] == 0.5
            assert (await site.http.get("/d/A/state")).status == 404
            assert (await site.http.post(f"{path}/need", headers={"Origin": "http://example.org"})).status == 403
            await site.http.post("/api/codes/renew", headers=TOKEN)
            assert (await site.http.get(f"{path}/state")).status == 404


@virtual_time
async def test_tab_of_the_last_driver_shows_their_bill_and_nothing_of_the_next(tmp_path):
    async with rig(tmp_path) as site, site.daemon():
        path = await link(site, "A")
        await plug(site, "A", 0.1)
        ticket = (await look(site, path))["session"]["ticket"]
        await asyncio.sleep(30)
        site.outlets["A"].plug(None)
        await asyncio.sleep(5)
        await plug(site, "A")
        seen = await look(site, path, ticket)
        assert (seen["status"], seen["session"], seen["bill"]["amount"]) == ("ended", None, 0.05)
        assert (await ask(site, path, 1, "23:00", ticket)).status == 409
        assert not (await look(site, path))["session"]["is_stated"]


@virtual_time
async def test_busy_phone_uses_up_only_its_own_connectors_allowance(tmp_path):
    async with rig(tmp_path) as site, site.daemon():
        a, b = await link(site, "A"), await link(site, "B")
        await plug(site, "A")
        ticket = (await look(site, a))["session"]["ticket"]
        for energy_kwh, by in ((-1, "17:00"), (1e9, "17:00"), (5, "25:00"), (5, "13:00")):
            assert (await ask(site, a, energy_kwh, by, ticket)).status == 400
        assert [(await ask(site, a, 5, "17:00", ticket)).status for _ in range(7)] == [200] * 6 + [429]
        assert [(await site.http.get(f"{a}/state")).status for _ in range(60)][-1] == 429
        assert (await look(site, b))["status"] == "vacant"
        assert (await site.command("need", connector="A", energy_kwh=3))["ok"]


@virtual_time
async def test_liar_who_came_first_leaves_an_honest_driver_their_half(tmp_path):
    async with rig(tmp_path, main={"limit_a": 32}, control={"cycle_s": 10}) as site, site.daemon():
        liar, honest = await link(site, "A"), await link(site, "B")
        await plug(site, "A")
        await ask(site, liar, 1000, "14:32")
        await plug(site, "B", 5)  # half of 22 kW for half an hour is 5.5 kWh
        await ask(site, honest, 5, "14:32")
        await asyncio.sleep(30 * 60)
        assert site.outlets["B"].car.delivered_kwh == pytest.approx(5, abs=0.1)
        assert (await look(site, liar))["session"]["risk"] == "short"


@virtual_time
async def test_operator_sees_who_will_leave_short_and_the_load_so_far(tmp_path):
    async with rig(tmp_path, control={"cycle_s": 10}) as site:
        async with site.daemon():
            await plug(site, "A")
            await plug(site, "B")
            await site.command("need", connector="A", energy_kwh=20, departure="2030-05-01T15:01")
            await site.command("need", connector="B", energy_kwh=20, departure="2030-05-01T15:01")
            outlooks = [each["outlook"] for each in (await overview(site))["connectors"]]
            assert sum(each["short_kwh"] for each in outlooks) == pytest.approx(40 - 27.6, abs=0.3)
            await site.command("need", connector="B", departure="2030-05-01T20:00")
            assert [each["outlook"]["risk"] for each in (await overview(site))["connectors"]] == ["tight", "low"]
            await asyncio.sleep(30 * 60)
        async with site.daemon():
            _, charging_kw, _, limit_kw = (await overview(site))["today"]["load"][2]
            assert (charging_kw, limit_kw) == pytest.approx((27.6, 27.6), abs=0.7)
