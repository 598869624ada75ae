"""Remote config through a real mosquitto, with TLS, passwords and the ACL that we ship."""

import asyncio
import getpass
import json
import ssl
import subprocess
from contextlib import asynccontextmanager
from pathlib import Path

import aiohttp
import aiomqtt

from controller.config import load_config
from controller.daemon import Daemon
from controller.mqtt import link
from drivers.clock import SystemClock
from simulator.demo.broker import embedded_broker
from simulator.loopback import free_port
from tests.hil.processes import daemon, mosquitto, stationd, watching
from tests.hil.test_daemon_process import charger
from tests.sites import EXAMPLE
from tests.support import program, self_signed, until

ACL = Path(__file__).parents[2] / "deploy" / "mosquitto" / "acl"


def secured_site(folder):
    """The site's config, the broker's port and settings, and an operator's options."""
    port, (certificate, key), passwords = free_port(), self_signed(folder), folder / "passwords"
    passwords.touch()
    for user in ("depot", "operator"):
        subprocess.run([program("mosquitto_passwd"), "-b", passwords, user, f"{user}-secret"], check=True)
    files = f"certfile {certificate}\nkeyfile {key}\npassword_file {passwords}\nacl_file {ACL}"
    broker = f'url = "mqtts://127.0.0.1:{port}"\nca_file = "{certificate.name}"\nusername = "depot"'
    (folder / "site.toml").write_text(f'{EXAMPLE}\n[mqtt]\n{broker}\npassword = "depot-secret"\n')
    tls = ssl.create_default_context(cafile=certificate)
    operator = {"username": "operator", "password": "operator-secret", "tls_context": tls}
    return folder / "site.toml", port, f"{files}\nuser {getpass.getuser()}", operator


@asynccontextmanager
async def connected_site(folder):
    """What an operator hears, the daemon, and a way to log in as any user."""
    config, port, settings, operator = secured_site(folder)
    config.write_text(config.read_text() + "[control]\ncycle_s = 0.1\n")
    site = Daemon(load_config(config), SystemClock())

    def log_in(user):
        return aiomqtt.Client("127.0.0.1", port, **operator | {"username": user, "password": f"{user}-secret"})

    async with mosquitto(folder, port, settings), watching(port, **operator) as broker, site.running():
        await until(lambda: broker.on("config"))
        yield broker, site, log_in


async def test_operator_changes_policy_and_lowers_a_limit_during_charging_and_it_outlasts_a_restart(tmp_path):
    config, port, settings, operator = secured_site(tmp_path)
    patch = {"pricing": {"policy": "q-learning"}, "circuit": [{"id": "main", "limit_a": 16}]}
    async with mosquitto(tmp_path, port, settings), watching(port, **operator) as broker:
        async with aiomqtt.Client("127.0.0.1", port, **operator) as earlier:
            left = {"id": "left", "revision": 0, "patch": {"pricing": {"base_per_kwh": 9}}}
            await earlier.publish("stationd/depot/cmd/config", json.dumps(left), qos=1, retain=True)
        async with daemon(config) as running, charger(running) as point:
            await point.begin()
            await until(lambda: broker.on("config") and point.limits_a[-1:] == (32,))
            assert (await broker.command("config", id="a", revision=0, patch=patch))["ok"]
            await until(lambda: point.limits_a[-1] == 16)
            higher = await broker.command("config", id="b", revision=1, patch={"circuit": {"main": {"limit_a": 63}}})
            assert "ceiling" in higher["error"]
        broker.heard.clear()
        async with daemon(config) as running, charger(running) as point:
            shown = (await until(lambda: broker.on("config")))[-1]
            assert (shown["revision"], shown["settings"]["circuit"][0]["limit_a"]) == (1, 16)
            assert (await until(lambda: broker.on("state")))[-1]["pricing_policy"] == "q-learning"
            await until(lambda: point.limits_a[-1:] == (16,))
        assert not any("secret" in payload or "change-me" in payload for _, payload in broker.heard)
    assert [each["command_id"] for each in json.loads(stationd("audit", config, "--json").stdout)] == [None, "a"]


async def test_change_that_cuts_the_broker_off_undoes_itself(tmp_path, monkeypatch):
    monkeypatch.setattr(link, "TRIAL_S", 1.0)
    async with connected_site(tmp_path) as (broker, _, _):
        # This user can log in, but the ACL lets it publish nothing for the site.
        patch = {"mqtt": {"username": "operator", "password": "operator-secret"}}
        assert (await broker.command("config", id="a", revision=0, patch=patch))["ok"]
        await until(lambda: broker.on("config")[-1]["revision"] == 2)
        assert broker.on("config")[-1]["settings"]["mqtt"]["username"] == "depot"
        await until(lambda: [each for each in broker.on("audit") if each["source"] == "undo"])


async def test_events_wait_while_a_login_that_may_publish_nothing_is_on_trial(tmp_path, monkeypatch):
    monkeypatch.setattr(link, "TRIAL_S", 2.0)
    async with connected_site(tmp_path) as (broker, site, _):
        patch = {"mqtt": {"username": "operator", "password": "operator-secret"}}
        assert (await broker.command("config", id="a", revision=0, patch=patch))["ok"]
        await until(lambda: "u'operator'" in (tmp_path / "mosquitto.log").read_text().rpartition("stationd-depot (")[2])
        change = {"id": "b", "revision": 1, "patch": {"pricing": {"base_per_kwh": 0.6}}}
        async with aiohttp.ClientSession() as http:
            await http.post(f"http://{site.http_address}/api/config", json=change, raise_for_status=True)
        await until(lambda: [each for each in broker.on("audit") if each["source"] == "undo"])
        assert {each["command_id"] for each in broker.on("audit")} == {"a", "b", None}


async def test_command_sent_as_retained_while_the_site_is_connected_is_ignored(tmp_path):
    async with connected_site(tmp_path) as (broker, _, log_in), log_in("operator") as client:
        change = {"id": "kept", "revision": 0, "patch": {"pricing": {"base_per_kwh": 9}}}
        await client.publish("stationd/depot/cmd/config", json.dumps(change), qos=1, retain=True)
        assert (await broker.command("config", id="next", revision=0, patch={"pricing": {"base_per_kwh": 0.6}}))["ok"]
        assert [each["id"] for each in broker.on("reply")] == ["next"]


async def test_only_the_site_itself_can_announce_its_devices_to_home_assistant(tmp_path):
    own, foreign = (f"homeassistant/sensor/stationd_{site}/site_price/config" for site in ("depot", "mall"))
    async with connected_site(tmp_path) as (_, _, log_in), log_in("operator") as operator, log_in("depot") as depot:
        await operator.subscribe("homeassistant/#")
        await operator.publish(own, "forged", qos=1)
        await depot.publish(foreign, "forged", qos=1)
        await depot.publish(own, "true", qos=1)
        async with asyncio.timeout(10):
            assert (await anext(operator.messages)).payload == b"true"


async def test_site_reaches_a_broker_that_knows_no_mqtt_5(tmp_path):
    async with embedded_broker() as port, watching(port) as broker:
        (tmp_path / "site.toml").write_text(f'{EXAMPLE}\n[mqtt]\nurl = "mqtt://127.0.0.1:{port}"\n')
        async with Daemon(load_config(tmp_path / "site.toml"), SystemClock()).running():
            await until(lambda: broker.on("config"), within_s=5)
            assert (await broker.command("config", id="a", revision=0, patch={"pricing": {"base_per_kwh": 0.6}}))["ok"]
