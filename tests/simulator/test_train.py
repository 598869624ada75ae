import asyncio
import json
from datetime import datetime, timedelta
from random import Random

import pytest
from typer.testing import CliRunner

from controller.cli import app as stationd
from simulator.cli import app
from tests.controller.rig import rig
from tests.sites import EXAMPLE
from tests.support import virtual_time


def write_sessions(path, prices):
    """Three cars a day, whose energy has an elasticity of -0.5."""
    random, rows = Random(1), ["start,end,energy_kwh,price_per_kwh"]
    for day in range(24):
        price = random.choice(prices)
        for hour in (8, 12, 16):
            at = datetime(2024, 3, 4, hour, 30) + timedelta(days=day)  # noqa: DTZ001
            rows.append(
                f"{at},{at + timedelta(hours=2)},{10 * (price / 0.5) ** -0.5 * random.uniform(0.95, 1.05):.3f},{price}"
            )
    path.write_text("\n".join(rows))


@pytest.fixture
def train(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "site.toml").write_text(EXAMPLE)
    write_sessions(tmp_path / "s.csv", [0.5])
    return lambda *flags: CliRunner().invoke(app, ["train", "--sessions", "s.csv", "--site", "site.toml", *flags])


def test_history_at_one_price_asks_for_an_elasticity_and_one_at_several_reveals_it(train, tmp_path):
    refused = train("--policy", "vi")
    assert refused.exit_code == 2
    assert "hardly changed" in refused.stderr
    assert "--elasticity" in refused.stderr
    write_sessions(tmp_path / "s.csv", [0.4, 0.5, 0.6])
    found = json.loads(train("--policy", "vi", "--json").stdout)
    assert found["trained_on"]["elasticity"] == pytest.approx(-0.5, abs=0.08)
    assert found["trained_on"]["last_day"] < found["score"]["first_day"]
    # Six days of three cars at 10 kWh, sold at 0.50 and bought at 0.20, at prices either side of the base.
    assert found["score"]["base_price_profit"] == pytest.approx(54, rel=0.1)


@virtual_time
async def test_daemon_takes_a_policy_by_command_keeps_it_and_refuses_unfit_ones(train, tmp_path):
    train("--policy", "vi", "--elasticity", "-0.3")
    document = json.loads((tmp_path / "vi.json").read_text())
    async with rig(tmp_path / "state", names="A") as site:
        site.gateway_clock.error = timedelta(hours=-2)  # noon at the site, when cars come
        async with site.daemon():
            assert (await site.command("policy", policy=document))["policy"] == "vi"
            await asyncio.sleep(910)
            assert (await site.state())["price_per_kwh"] == 0.6
            damaged = await site.command("policy", policy=document | {"policy": "q-learning"})
            assert "checksum" in damaged["error"]
        async with site.daemon():
            assert (await site.state())["pricing_policy"] == "vi"
    async with rig(tmp_path / "larger", names="ABC") as site, site.daemon():
        assert "connectors is 1 there and 3 here" in (await site.command("policy", policy=document))["error"]


@virtual_time
async def test_policy_file_that_goes_bad_leaves_the_old_one_running(train, tmp_path):
    train("--policy", "q-learning", "--elasticity", "-1", "--out", "p.json")
    path = tmp_path / "p.json"
    async with rig(tmp_path / "state", names="A", pricing={"policy_file": str(path)}) as site:
        async with site.daemon():
            assert (await site.state())["pricing_policy"] == "q-learning"
        path.write_text(path.read_text()[:-100])
        async with site.daemon():
            assert "q-learning runs on" in await site.alarms("policy")
    (tmp_path / "site.toml").write_text(EXAMPLE.replace('policy = "flat"', 'policy_file = "p.json"'))
    checked = CliRunner().invoke(stationd, ["check", "site.toml"])
    assert (checked.exit_code, "damaged" in checked.stderr) == (2, True)


def test_backtest_of_a_pricing_policy_needs_an_elasticity_and_counts_its_prices(train):
    command = ["backtest", "--sessions", "s.csv", "--site", "site.toml", "--from", "2024-03-27", "--policy", "vi"]
    assert "--elasticity" in CliRunner().invoke(app, command).stderr
    found = json.loads(CliRunner().invoke(app, [*command, "--elasticity", "0", "--json"]).stdout)
    assert found["revenue"] == pytest.approx(0.6 * found["recorded_kwh"], rel=0.01)
    assert found["saving"] == pytest.approx(0.1 * found["recorded_kwh"], rel=0.05)
