import asyncio
import json
from decimal import Decimal

import pytest

from controller.config import ConfigError
from controller.config.revisions import Revisions, revisions_in
from simulator.car import Car
from tests.controller.rig import rig
from tests.sites import NOON, charger, site
from tests.support import virtual_time

BROKER = {"url": "mqtts://broker.invalid", "username": "depot", "password": "hunter2"}


def patched(patch, **sections):
    revisions = Revisions(site(mqtt=BROKER, **sections), {}, NOON)
    revisions.patch(patch, NOON, "config", "1")
    return revisions


@pytest.mark.parametrize(
    ("patch", "told"),
    [
        ({"circuit": {"main": {"limit_a": 41}}}, "above the 40"),
        ({"circuit": [{"id": "main", "limit_a": 63}]}, "above the 40"),
        ({"circuit": {"main": {"limit_a": 5}}}, "failsafe"),
        ({"circuit": {"main": {"other_load_a": 0}}}, "from afar"),
        ({"circuit": {"new": {"limit_a": 5}}}, "wiring"),
        ({"charger": []}, "wiring"),
        ({"charger": {"CP1": {"failsafe_a": 8}}}, "above the 6"),
        ({"charger": {"CP1": {"max_a": 63}}}, "above the 32"),
        ({"charger": {"CP1": {"phases": ["L2"]}}}, "from afar"),
        ({"charger": {"CP1": {"password": "change-me"}}}, "from afar"),
        ({"site": {"voltage_v": 120}}, "from afar"),
        ({"tariff": {"file": "/etc/passwd"}}, "from afar"),
        ({"pricing": {"policy_file": "x"}}, "from afar"),
        ({"mqtt": {"ca_file": "x"}}, "from afar"),
        ({"mqtt": {"url": "mqtt://broker.invalid"}}, "TLS"),
        ({"mqtt": None}, "give an object"),
        ({"pricing": {"base_per_kwh": 0.6, "policy": "sarza"}}, 'did you mean "sarsa"'),
    ],
)
def test_the_file_is_the_ceiling(patch, told):
    with pytest.raises(ConfigError, match=told):
        patched(patch)


def test_published_settings_can_be_sent_back_whole_and_hold_no_secret():
    group = {"group": [{"id": "staff", "tokens": ["04AA"], "per_kwh": 0.1}]}
    shown = json.loads(json.dumps(site(mqtt=BROKER, pricing=group).without_secrets()))
    shown["circuit"][0]["limit_a"] = 32
    revisions = patched(shown, pricing=group)
    assert revisions.latest.changes == [{"key": 'circuit["main"].limit_a', "from": 40, "to": 32}]


def test_another_broker_never_gets_the_files_password():
    revisions = patched({"mqtt": {"url": "mqtts://other.invalid"}})
    assert not revisions.config.mqtt.password
    with pytest.raises(ConfigError, match="not sent to another broker"):
        revisions.patch({"mqtt": {"password": None}}, NOON, "config", "2")


def test_remote_value_stands_until_the_file_changes_that_key():
    revisions = patched({"circuit": {"main": {"limit_a": 32}}, "pricing": {"base_per_kwh": 0.6}})
    restarted = Revisions(site(mqtt=BROKER, main={"limit_a": 25}), revisions.take_unsaved()[0], NOON)
    assert (restarted.config.circuit[0].limit_a, restarted.config.pricing.base_per_kwh) == (25, Decimal("0.6"))
    assert (restarted.latest.number, restarted.latest.source) == (2, "file")


@virtual_time
async def test_limit_and_price_change_under_a_charging_car_survive_a_restart_and_roll_back(tmp_path):
    patch = {"circuit": {"main": {"limit_a": 20}}, "pricing": {"base_per_kwh": 0.7}}
    async with rig(tmp_path, names="A") as site:
        async with site.daemon():
            site.outlets["A"].plug(Car(50))
            await asyncio.sleep(20)
            assert (await site.command("config", id="c", revision=0, patch=patch))["revision"] == 1
            await asyncio.sleep(6)
            assert (site.draws_a, (await site.state())["price_per_kwh"]) == ([20], 0.7)
            assert "stale" in (await site.command("config", id="d", revision=0, patch={}))["error"]
        async with site.daemon():
            await asyncio.sleep(20)
            assert site.draws_a == [20]
            assert (await site.command("config", id="c", revision=0, patch=patch))["revision"] == 1
            assert (await site.command("rollback", id="r", revision=0))["ok"]
            await asyncio.sleep(15)
            assert site.draws_a == [32]
    assert [session.price_per_kwh for session in site.ledger] == [Decimal("0.5")]
    # The second start had the first one's port in its file.
    assert [each.source for each in revisions_in(site.stored.state)] == ["file", "config", "file", "rollback"]


@virtual_time
async def test_lowered_failsafe_reaches_the_charger_and_a_lowered_maximum_spoils_no_bill(tmp_path):
    async with rig(tmp_path, names="A") as site:
        async with site.daemon():
            site.outlets["A"].plug(Car(50))
            await asyncio.sleep(600)
            await site.command("config", revision=0, patch={"charger": {"A": {"failsafe_a": 0, "max_a": 6}}})
            await asyncio.sleep(10)
            assert site.draws_a == [6]
        await asyncio.sleep(130)
        assert site.draws_a == [0]
        async with site.daemon():
            site.outlets["A"].plug(None)
            await asyncio.sleep(10)
    assert (site.ledger[0].energy_wh, site.ledger[0].review) == (int(site.outlets["A"].register_wh) - 1000, ())


@virtual_time
async def test_reload_applies_prices_live_and_asks_for_a_restart_for_wiring(tmp_path):
    async with rig(tmp_path, names="A") as running, running.daemon() as daemon:
        sections = running.sections | {"ocpp": {}}
        assert await daemon.reload(site(charger("A", failsafe_a=6), **sections, pricing={"base_per_kwh": 0.3}))
        assert (await running.state())["price_per_kwh"] == 0.3
        assert not await daemon.reload(site(charger("A", failsafe_a=6), charger("B"), **sections))
