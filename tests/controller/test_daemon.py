import asyncio
import math
import threading
from decimal import Decimal

import pytest

from controller.daemon import Daemon
from controller.store.state_dir import CannotStart
from policies.api import Advice
from policies.catalogue import CHARGING, PRICING
from simulator.car import Car
from tests.controller.rig import rig
from tests.support import virtual_time


@virtual_time
async def test_second_car_gets_its_share_without_the_circuit_ever_being_exceeded(tmp_path):
    async with rig(tmp_path) as site, site.daemon():
        site.outlets["A"].plug(Car(50, reaction_s=5))
        await asyncio.sleep(30)
        assert site.draws_a == [32, 0]
        site.outlets["B"].plug(Car(50, reaction_s=1))
        await asyncio.sleep(60)
        assert sum(site.draws_a) == 40
        assert min(site.draws_a) >= 17
        assert site.peak_a == 40
        assert {each["reason"] for each in (await site.state())["connectors"]} == {"circuit main L1"}


@virtual_time
async def test_stated_need_puts_a_car_first(tmp_path):
    async with rig(tmp_path) as site, site.daemon():
        for outlet in site.outlets.values():
            outlet.plug(Car(50))
        await asyncio.sleep(20)
        reply = await site.command("need", id="n1", connector="B", energy_kwh=40, departure="2030-05-01T16:00")
        assert (reply["id"], reply["ok"], reply["departure"]) == ("n1", True, "2030-05-01T14:00:00+00:00")
        await asyncio.sleep(15)
        assert site.draws_a == [8, 32]


@pytest.mark.parametrize(
    ("fields", "told"),
    [
        ({"connector": "Z", "energy_kwh": 1}, "no connector 'Z'"),
        ({"connector": "B", "energy_kwh": 1}, "no car is at B"),
        ({"connector": "A"}, "give energy_kwh, departure or both"),
        ({"connector": "A", "energy_kwh": -1}, "energy_kwh = -1"),
        ({"connector": "A", "energy_kwh": math.nan}, "finite"),
        ({"connector": "A", "departure": "2020-01-01T00:00Z"}, "next 30 days"),
        ({"connector": "A", "departure": "0001-01-01T00:00"}, "out of range"),
        ({"connector": "A", "energy": 5}, 'did you mean "energy_kwh"'),
        ({"connector": "A" * 70_000}, "at most 65536 bytes"),
    ],
)
@virtual_time
async def test_bad_need_is_refused_with_the_cause(tmp_path, fields, told):
    async with rig(tmp_path) as site, site.daemon():
        site.outlets["A"].plug(Car(50))
        await asyncio.sleep(2)
        reply = await site.command("need", **fields)
        assert not reply["ok"]
        assert told in reply["error"]


@virtual_time
async def test_session_keeps_its_price_over_a_restart_and_the_car_charges_on(tmp_path):
    async with rig(tmp_path, failsafe_a=0) as site:
        async with site.daemon():
            for outlet in site.outlets.values():
                outlet.plug(Car(2.5))
            await asyncio.sleep(60)
        site.sections["pricing"] = {"base_per_kwh": 0.9}
        async with site.daemon():
            for _ in range(40):
                assert min(site.draws_a) >= 17
                await asyncio.sleep(1)
            await asyncio.sleep(700)
            site.outlets["A"].plug(None)
            await asyncio.sleep(2)
            assert (await site.state())["price_per_kwh"] == 0.9
        [bill] = [session for session in site.ledger if session.ended_at]
        assert bill.energy_wh == math.floor(site.outlets["A"].register_wh) - 1000
        assert (bill.price_per_kwh, bill.amount) == (Decimal("0.5"), Decimal("1.25"))
        assert site.peak_a == 40


@virtual_time
async def test_chargers_fall_to_their_failsafe_when_the_daemon_is_gone(tmp_path):
    async with rig(tmp_path) as site:
        async with site.daemon():
            site.outlets["A"].plug(Car(50))
            await asyncio.sleep(400)
            assert site.draws_a == [32, 0]
        await asyncio.sleep(125)
        assert site.draws_a == [6, 0]


@virtual_time
async def test_sarsa_resumes_what_it_had_learned(tmp_path):
    async with rig(tmp_path, pricing={"policy": "sarsa"}, charging={"policy": "sarsa"}) as site:
        weights = []
        for run_s in (0, 1900, 0):
            async with site.daemon():
                site.outlets["A"].plug(Car(5))
                await asyncio.sleep(run_s)
            weights.append(site.stored.state["learned/sarsa"]["value"])
        assert weights[0] != weights[1] == weights[2]


class Unruly:
    def __init__(self, answer):
        self.advise = lambda situation: answer()


@pytest.mark.parametrize("fault", ["raises", "nan price", "nan rate", "nonsense", "hangs"])
@virtual_time
async def test_unruly_policy_changes_nothing_but_an_alarm(tmp_path, monkeypatch, fault):
    released = threading.Event()
    answers = {
        "raises": lambda: 1 / 0,
        "nan price": lambda: Advice(math.nan, 0),
        "nan rate": lambda: Advice(0.9, math.nan),
        "nonsense": lambda: "cheap",
        "hangs": released.wait,
    }
    for catalogue in (PRICING, CHARGING):
        monkeypatch.setitem(catalogue, "sarsa", lambda seed: Unruly(answers[fault]))
    monkeypatch.setattr("simulator.virtual_time.THREAD_PATIENCE_S", 0.3)
    sections = {"pricing": {"policy": "sarsa"}, "charging": {"policy": "sarsa"}}
    async with rig(tmp_path, **sections) as site, site.daemon():
        site.outlets["A"].plug(Car(50))
        await asyncio.sleep(70)
        state = await site.state()
        assert (site.draws_a, state["price_per_kwh"]) == ([32, 0], 0.5)
        assert [alarm["kind"] for alarm in state["alarms"]] == ["policy"]
    released.set()


@virtual_time
async def test_second_daemon_on_one_state_directory_is_refused_and_the_first_runs_on(tmp_path):
    async with rig(tmp_path) as site, site.daemon() as first:
        with pytest.raises(CannotStart, match="already running"):
            async with Daemon(first.controller.config, site.clock).running():
                pass
        assert (await site.http.get("/healthz")).status == 200


@virtual_time
async def test_foreign_web_page_cannot_send_commands(tmp_path):
    async with rig(tmp_path) as site, site.daemon():
        for headers in ({"Origin": "http://example.org"}, {"Host": "example.org"}):
            assert (await site.http.post("/api/need", json={}, headers=headers)).status == 403


@virtual_time
async def test_api_wants_the_token_where_one_is_set(tmp_path):
    async with rig(tmp_path, http={"token": "s3"}) as site, site.daemon():
        assert (await site.http.get("/api/state")).status == 401
        assert (await site.http.get("/api/state", headers={"Authorization": "Bearer s3"})).status == 200


@virtual_time
async def test_metrics_show_the_site_and_no_token(tmp_path):
    async with rig(tmp_path) as site, site.daemon():
        site.outlets["A"].plug(Car(50, token="SECRETTAG"))
        await asyncio.sleep(30)
        metrics = await (await site.http.get("/metrics")).text()
        assert 'stationd_connector_power_watts{connector="A"} 22080.0' in metrics
        assert "SECRETTAG" not in metrics + str(await site.state())
