"""The metrics, alert rules and dashboards, as Prometheus's own promtool sees them."""

import asyncio
import json
import re
import subprocess
from pathlib import Path

import pytest
from prometheus_client.parser import text_string_to_metric_families

from drivers.energy import BatteryReading, InverterReading
from simulator.car import Car
from simulator.loopback import free_port
from simulator.virtual_time import run_in_virtual_time
from tests.controller.rig import rig
from tests.controller.test_plant import ARRAY, BATTERY
from tests.support import program, virtual_time

ROOT = Path(__file__).parents[2]
MONITORING = ROOT / "deploy" / "monitoring"
STORIES = Path(__file__).with_name("alert_stories.yml")
METRIC = r"\b(?:stationd|process)_\w+"


def promtool(*arguments, given=None):
    done = subprocess.run([program("promtool"), *arguments], input=given, capture_output=True, text=True, timeout=60)
    assert done.returncode == 0, done.stdout + done.stderr


def samples_in(text):
    return [sample for family in text_string_to_metric_families(text) for sample in family.samples]


async def scrape(site):
    return await (await site.http.get("/metrics")).text()


@pytest.fixture(scope="module")
def metrics(tmp_path_factory):
    """From a site that has everything for which a metric may be absent."""

    async def busy_site():
        sections = {
            "mqtt": {"url": f"mqtt://127.0.0.1:{free_port()}"},
            "main": {"limit_a": 40, "limit_kw": 25, "export_limit_kw": 5},
            "metered": True,
            "solar": [ARRAY],
            "battery": [BATTERY],
            "pricing": {"policy": "sarsa", "shadow": True},
        }
        async with rig(tmp_path_factory.mktemp("state"), **sections) as site, site.daemon() as daemon:
            daemon.plant.read = lambda now_s: (
                daemon.controller.arrays.observe({"roof": InverterReading(now_s, 3)}, now_s),
                daemon.controller.batteries.observe({"store": BatteryReading(now_s, 0.5, 0)}, now_s),
            )
            site.outlets["A"].plug(Car(50))
            await site.command("limit", limit_kw=20, duration_s=600)
            await site.command("tariff", start="2030-05-01T12:00Z", step_s=3600, energy_per_kwh=[0.3])
            await asyncio.sleep(70)
            return await scrape(site)

    return run_in_virtual_time(busy_site())


def test_live_metrics_follow_prometheus_naming(metrics):
    promtool("check", "metrics", given=metrics)


def test_prometheus_takes_the_shipped_config_and_its_rules():
    promtool("check", "config", "--lint-fatal", MONITORING / "prometheus.yml")


def test_each_alert_fires_for_the_site_in_trouble_and_for_no_other():
    promtool("test", "rules", STORIES)
    alerts = set(re.findall(r"alert: (\w+)", (MONITORING / "alerts.yml").read_text()))
    assert alerts == set(re.findall(r"alertname: (\w+)", STORIES.read_text()))


@pytest.mark.parametrize("name", ["alerts.yml", "site.json", "fleet.json"])
def test_rules_and_dashboards_name_only_metrics_and_labels_that_exist(metrics, name):
    text, samples = (MONITORING / name).read_text(), samples_in(metrics)
    assert set() < set(re.findall(METRIC, text)) <= {sample.name for sample in samples}
    labels = {"instance"}.union(*(sample.labels for sample in samples))
    assert set() < set(re.findall(r"{{ ?(?:\$labels\.)?(\w+)", text)) <= labels
    kinds = {kind for listed in re.findall(r'kind[=!]~?"([^"]+)', text) for kind in listed.split("|")}
    assert kinds <= {sample.labels.get("kind") for sample in samples}


@pytest.mark.parametrize("name", ["site.json", "fleet.json"])
def test_every_dashboard_query_is_valid_promql(tmp_path, name):
    panels = json.loads((MONITORING / name).read_text())["panels"]
    queries = [re.sub(r"\$__\w+", "5m", target["expr"]) for panel in panels for target in panel["targets"]]
    rules = [{"record": f"query_{number}", "expr": query} for number, query in enumerate(queries)]
    (tmp_path / "rules.yml").write_text(json.dumps({"groups": [{"name": name, "rules": rules}]}))
    promtool("check", "rules", tmp_path / "rules.yml")


def test_manual_lists_exactly_the_metrics_that_there_are(metrics):
    listed = set(re.findall(r"\bstationd_\w+", (ROOT / "docs" / "monitoring.md").read_text()))
    assert listed == {sample.name for sample in samples_in(metrics) if sample.name.startswith("stationd_")}


@virtual_time
async def test_more_drivers_add_no_series(tmp_path):
    async with rig(tmp_path) as site, site.daemon():
        series = []
        for token in ("TAG1", "TAG2", "TAG3"):
            site.outlets["A"].plug(Car(50, token=token))
            await asyncio.sleep(20)
            series.append([(sample.name, sample.labels) for sample in samples_in(await scrape(site))])
            site.outlets["A"].plug(None)
            await asyncio.sleep(5)
        assert series[0] == series[1] == series[2]
        assert "stationd_sessions_total 3.0" in await scrape(site)


@virtual_time
async def test_car_runs_late_when_a_grid_limit_holds_it_back_but_not_when_boosted(tmp_path):
    async with rig(tmp_path) as site, site.daemon():
        site.outlets["A"].plug(Car(50))
        await site.command("limit", limit_kw=0, duration_s=600)
        await asyncio.sleep(10)
        # 3 kWh at 22 kW take 8 of the 10 minutes.
        await site.command("need", connector="A", energy_kwh=3, departure="2030-05-01T12:10Z")
        await asyncio.sleep(10)
        assert "stationd_sessions_late 0.0" in await scrape(site)
        await asyncio.sleep(150)
        assert "stationd_sessions_late 1.0" in await scrape(site)
        await site.command("boost", connector="A")
        await asyncio.sleep(2)
        assert "stationd_sessions_late 0.0" in await scrape(site)
