"""Modbus models in a site: the config, the running daemon and the bills."""

import asyncio
import re
from datetime import timedelta
from pathlib import Path

import pytest

from controller.config import ConfigError, load_config
from controller.config.advice import warnings_about
from controller.core.outlet import Outlet
from controller.core.site import Site
from controller.daemon import Daemon
from simulator.car import Car
from simulator.virtual_time import LoopClock
from simulator.wire.modbus import serve_modbus
from tests.drivers.modbus_rig import TCP, Box
from tests.sites import EXAMPLE, NOON, modbus_charger, site
from tests.support import virtual_time

MANUAL = (Path(__file__).parents[2] / "docs" / "devices.md").read_text()
ACME = re.search(r'```toml\n(title = "Acme.*?)```', MANUAL, re.S)[1]
HYPER = {"max_a": None, "max_kw": 22, "settings": {"failsafe_is_set": True}}


def with_own_map(folder, text):
    (folder / "acme.toml").write_text(text, "utf-8-sig")
    entry = '[[charger]]\nid = "W"\nmodel = "acme.toml"\nurl = "tcp://127.0.0.1:1"\ncircuit = "main"\nmax_a = 16\n'
    (folder / "site.toml").write_text(EXAMPLE + entry)
    return load_config(folder / "site.toml")


async def bills(folder, model, story, **keys):
    box = Box(model=site(modbus_charger("W", model=model, **keys)).charger[0].device, fallback_a=0)
    async with serve_modbus(TCP, {1: box}) as url:
        entry = modbus_charger("W", model=model, url=url, **keys)
        daemon = Daemon(site(entry, main={"limit_a": 12}, site={"state_dir": str(folder)}), LoopClock(NOON))
        async with daemon.running():
            await asyncio.sleep(8)
            await story(box)
            return daemon.controller.book.known()


@pytest.mark.parametrize(
    "model", ["keba-p30", "abb-terra-ac", "heidelberg-energy-control", "phoenix-charx", "alpitronic-hypercharger", None]
)
@virtual_time
async def test_car_charges_steadily_within_the_fuse_and_is_billed(model, tmp_path):
    async def visit(box):
        box.outlet.plug(Car(0.25))
        await asyncio.sleep(35)
        for _ in range(70):
            assert 11 <= box.outlet.draw_a <= 12
            await asyncio.sleep(1)
        await asyncio.sleep(40)
        box.outlet.plug(None)
        await asyncio.sleep(10)

    model = model or with_own_map(tmp_path, ACME).charger[1].model
    (bill,) = await bills(tmp_path, model, visit, **(HYPER if "hyper" in model else {}))
    assert (bill.energy_wh, bill.review) == (pytest.approx(250, abs=1), ())


def showing(name, *steps):
    """Each step is a state, a counter and seconds. Without a state the charger is out of reach."""

    async def story(box):
        for state, counted_wh, seconds in steps:
            box.silent, box.overrides = state is None, {"state": state, name: counted_wh}
            await asyncio.sleep(seconds)

    return story


@pytest.mark.modbus(6)
@pytest.mark.parametrize(
    ("steps", "expected"),
    [
        pytest.param(
            [(4, 300, 60), (0, 300, 3), (1, 300, 60), (4, 120, 30), (0, 120, 3)], [(300, 0), (120, 0)], id="kept"
        ),
        pytest.param([(4, 300, 60), (0, 0, 3)], [(300, 0)], id="cleared as the car leaves"),
        pytest.param([(4, 200, 40), (4, 0, 5), (4, 300, 20), (0, 300, 3)], [(300, 0)], id="0 for a moment"),
        pytest.param([(4, 300, 60), (4, 20, 5), (4, 90, 20), (0, 90, 3)], [(300, 1), (90, 1)], id="reboot"),
        pytest.param([(0, 50, 3), (None, 0, 60), (0, 300, 6)], [(300, 1)], id="a whole visit unseen"),
    ],
)
@virtual_time
async def test_session_counter_bills_each_watt_hour_once(steps, expected, tmp_path):
    found = await bills(tmp_path, "abb-terra-ac", showing("session_wh", *steps))
    assert [(bill.energy_wh, bool(bill.review)) for bill in found] == expected


@pytest.mark.modbus(6)
@virtual_time
async def test_lifetime_counter_that_dips_or_reads_0_is_not_billed_when_it_returns(tmp_path):
    steps = [("A", 0, 12), ("A", 900, 12), ("C2", 1000, 5), ("C2", 0, 30), ("C2", 1200, 5), ("A", 1200, 3)]
    (bill,) = await bills(tmp_path, "alfen-eve", showing("import_wh", *steps))
    assert bill.energy_wh == 200
    assert bill.ended_at - bill.started_at < timedelta(minutes=1)


@pytest.mark.parametrize(("settings", "reserved_s"), [({}, 75), ({"watchdog_s": 10}, 25), ({"watchdog_s": 600}, 615)])
def test_after_a_restart_a_silent_chargers_old_grant_is_reserved_as_long_as_its_watchdog(settings, reserved_s):
    config = site(modbus_charger("W", settings=settings))
    outlet = Outlet(Site(config).connectors["W"], config, known_failsafe_a=6, now_s=0)
    outlet.observe(None, None, reserved_s - 1)
    assert outlet.exposure_a == 32
    outlet.observe(None, None, reserved_s)
    assert outlet.exposure_a == 6


@pytest.mark.modbus(13)
@pytest.mark.parametrize(("count", "watchdog_s", "slow"), [(2, 15, False), (8, 15, True), (8, 60, False)])
def test_check_warns_of_a_line_too_slow_for_its_watchdogs(count, watchdog_s, slow):
    line = {"model": "heidelberg-energy-control", "url": "serial:///dev/serial/by-id/x?baud=19200&parity=E"}
    boxes = [modbus_charger(f"W{n}", n + 1, settings={"watchdog_s": watchdog_s}, **line) for n in range(count)]
    assert any("too slow" in warning for warning in warnings_about(site(*boxes))) == slow


@pytest.mark.parametrize(
    ("model", "settings", "longest_s"), [("sunspec", {}, 15), ("victron-gx", {"vebus_unit": 227}, 5)]
)
def test_check_warns_of_a_cycle_too_slow_for_a_batterys_timeout(model, settings, longest_s):
    battery = {"id": "store", "url": "tcp://127.0.0.1:3", "circuit": "main", "max_kw": 5, "capacity_kwh": 10}
    batteries = [battery | {"model": model, "settings": settings}]
    fitting, slow = (
        " ".join(warnings_about(site(metered=True, battery=batteries, control={"cycle_s": cycle_s})))
        for cycle_s in (longest_s, longest_s + 1)
    )
    assert "cycle_s" not in fitting
    assert f"set control.cycle_s to {longest_s} or less" in slow


@pytest.mark.modbus(10)
def test_check_warns_of_a_port_name_that_can_change():
    assert "by-id" in " ".join(warnings_about(site(modbus_charger("W", url="serial:///dev/ttyUSB0?echo=1"))))


@pytest.mark.parametrize(
    ("keys", "mend"),
    [
        ({"settings": {"watchdog": 30}}, "no setting of this model"),
        ({"model": "heidelberg-energy-control", "settings": {"watchdog_s": 70}}, "takes 3 to 65.534 s"),
        ({"model": "phoenix-charx", "settings": {"pause": "off"}}, '"setpoint", "release"'),
        ({"model": "alpitronic-hypercharger"}, "rating in kW"),
        ({"model": "absent.toml"}, "cannot be read"),
    ],
)
def test_setting_that_cannot_work_is_refused_with_its_mend(keys, mend):
    with pytest.raises(ConfigError, match=mend):
        site(modbus_charger("W", **keys))


@pytest.mark.parametrize(
    ("old", "new", "mend"),
    [
        ('"u32"', '"uint32"', "blocks.1.points.import_wh.type"),
        ("timeout_s = 30", "timeout_s = 30 s", "line 5"),
        ("paused = [1]", "paused = [0]", "one state only"),
        ('"u16", scale = 0.1, function', '"f32", function', "function = 16"),
    ],
)
def test_slip_in_a_users_map_is_named(old, new, mend, tmp_path):
    with pytest.raises(ConfigError, match=mend):
        with_own_map(tmp_path, ACME.replace(old, new))
