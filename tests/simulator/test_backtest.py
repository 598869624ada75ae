import csv
import json
from collections import Counter
from datetime import date

import pytest
from typer.testing import CliRunner

from controller.config.file_options import FileOptions
from simulator.backtest.inputs import File, Inputs
from simulator.backtest.replay import Replay
from simulator.cli import app

SITE = """
[site]
id = "yard"
timezone = "Europe/Berlin"
voltage_v = 250
[tariff]
energy_per_kwh = 0.10
demand_per_kw = 2
period = [{ energy_per_kwh = 0.40, start = "08:00", end = "10:00" }]
[pricing]
base_per_kwh = 0.50
[[circuit]]
id = "main"
limit_kw = 16
""" + "".join(
    f'[[charger]]\nid = "{name}"\nmodel = "ocpp"\npassword = "x"\ncircuit = "main"\nmax_a = 32\nphases = ["L1"]\n'
    for name in "AB"
)
SESSIONS = """session id,station,start,end,kWh,requested kWh,estimated departure
=early,A,2024-03-04 08:00,2024-03-04 10:00,16,16,2024-03-04 10:00
late,B,2024-03-04 08:00,2024-03-04 16:00,16,16,2024-03-04 16:00
"""


@pytest.fixture
def backtest(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "site.toml").write_text(SITE)
    (tmp_path / "sessions.csv").write_text(SESSIONS)
    return lambda *flags: CliRunner().invoke(app, ["backtest", "--sessions", "sessions.csv", *flags])


def test_two_cars_give_the_bills_worked_out_by_hand(backtest, tmp_path):
    result = backtest("--site", "site.toml", "--policy", "planner", "--json", "--trace", "trace.csv")
    methods = json.loads(result.stdout)["methods"]
    assert methods["no_control"]["bill"] == pytest.approx(32 * 0.40 + 16 * 2)
    assert methods["hindsight"]["bill"] == pytest.approx(16 * 0.40 + 16 * 0.10 + 8 * 2)
    assert methods["planner"]["delivered_share"] == pytest.approx(1)
    assert methods["hindsight"]["bill"] <= methods["planner"]["bill"] < 0.75 * methods["no_control"]["bill"]
    rows, delivered_kwh = list(csv.DictReader((tmp_path / "trace.csv").read_text().splitlines())), Counter()
    for row in rows:
        delivered_kwh[row["session_id"]] += float(row["kw"]) / 12
    assert rows[0]["time"] == "2024-03-04T08:00:00+01:00"
    assert delivered_kwh == pytest.approx({"'=early": 16, "late": 16})


def test_energy_that_a_small_connection_leaves_undelivered_is_lost_revenue(backtest):
    methods = json.loads(backtest("--site", "site.toml", "--limit-kw", "4", "--json").stdout)["methods"]
    assert methods["hindsight"]["delivered_kwh"] == pytest.approx(4 * 2 + 16)
    assert methods["hindsight"]["lost_revenue"] == pytest.approx(8 * 0.50)
    assert methods["equal_shares"]["delivered_kwh"] == pytest.approx(2 * 2 + 16)
    assert methods["llf"]["peak_kw"] <= 4 < methods["no_control"]["peak_kw"]


def test_a_site_fused_in_amps_is_tried_at_other_sizes_with_its_inner_fuse_kept(backtest, tmp_path):
    wiring = 'limit_a = 64\n[[circuit]]\nid = "garage"\nparent = "main"\nlimit_a = 8'
    site = SITE.replace("limit_kw = 16", wiring).replace('circuit = "main"', 'circuit = "garage"')
    (tmp_path / "site.toml").write_text(site)
    sizing = json.loads(backtest("--site", "site.toml", "--report", "report.html", "--json").stdout)["sizing"]
    # The garage's 2 kW give 16 of the 32 kWh in eight hours. Only the smallest size, 1.9 kW, is below them.
    for method in ("hindsight", "equal_shares"):
        assert [share for _, share in sizing[method]] == pytest.approx([0.475] + [0.5] * 5)


def write_sun(tmp_path, kw):
    rows = "".join(f"2024-03-04 {hour:02}:00,{kw * (8 <= hour < 16)}\n" for hour in range(24))
    (tmp_path / "sun.csv").write_text("time,power kW\n" + rows)


def test_sun_by_the_local_clock_is_not_taken_for_utc(backtest, tmp_path):
    write_sun(tmp_path, 8)
    (tmp_path / "sessions.csv").write_text("start,end,kWh\n2024-03-04T16:00Z,2024-03-04T20:00Z,6\n")
    refused = backtest("--solar", "sun.csv")
    assert refused.exit_code == 2
    assert "set --timezone" in refused.stderr
    result = backtest("--solar", "sun.csv", "--timezone", "America/Denver", "--json")
    assert json.loads(result.stdout)["methods"]["hindsight"]["bill"] == 0


def test_an_array_larger_than_the_connection_still_covers_the_cars(backtest, tmp_path):
    write_sun(tmp_path, 20)
    result = backtest("--site", "site.toml", "--solar", "sun.csv", "--json")
    assert json.loads(result.stdout)["methods"]["hindsight"]["bill"] == pytest.approx(0, abs=0.01)


def test_a_past_visit_has_the_rate_of_its_own_charger_beside_a_fast_one(backtest, tmp_path):
    fast = '[[charger]]\nid = "DC"\nmodel = "ocpp"\npassword = "x"\ncircuit = "main"\nmax_kw = 50\n'
    (tmp_path / "site.toml").write_text(SITE + fast)
    (tmp_path / "sessions.csv").write_text(SESSIONS + "next,A,2024-03-05 08:00,2024-03-05 10:00,8,,\n")
    inputs = Inputs(File(tmp_path / "sessions.csv", FileOptions(), str), site="site.toml", first_day=date(2024, 3, 5))
    problem = inputs.problem()
    history = Replay(problem).controller.situation(problem.start, 0.0).history
    assert [visit.max_kw for visit in history] == [8, 8]


def test_punctual_driver_who_must_leave_early_for_once_is_not_left_short(backtest, tmp_path):
    def row(day, station, kwh, end):
        return f"{station}{day},{station},2024-03-{day:02} 08:00,{end},{kwh},{kwh},{end},tag{station}\n"

    usual = (("A", 23), ("B", 13))
    rows = [row(day, station, 16, f"2024-03-{day:02} {hour}:00") for day in range(1, 26) for station, hour in usual]
    rows += [row(26, "A", 16, "2024-03-26 10:05"), row(26, "B", 16, "2024-03-26 13:00")]
    (tmp_path / "sessions.csv").write_text(SESSIONS.splitlines()[0] + ",token\n" + "".join(rows))
    result = backtest("--site", "site.toml", "--from", "2024-03-26", "--limit-kw", "8", "--policy", "planner", "--json")
    assert json.loads(result.stdout)["left_short"] == 0


def test_sessions_alone_are_enough(backtest):
    result = backtest()
    assert result.exit_code == 0
    assert "2 connectors" in result.stdout


@pytest.mark.parametrize(
    ("flags", "told"),
    [
        (["--policy", "planer"], 'did you mean "planner"'),
        (["--from", "2025-01-01"], "the file has 2024-03-04 to 2024-03-04"),
        (["--site", "nowhere"], "caltech, jpl"),
        (["--trace", "sessions.csv"], "would be overwritten"),
        (["--trace", "t.csv", "--policy", "llf", "--policy", "planner"], "exactly one"),
    ],
)
def test_mistakes_are_named(backtest, flags, told):
    result = backtest(*flags)
    assert result.exit_code == 2
    assert told in result.stderr
