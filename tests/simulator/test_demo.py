import json
import subprocess

from tests.hil.processes import BIN


def test_demo_morning_keeps_the_limit_and_bills_what_the_meters_show(tmp_path):
    command = [BIN / "stationsim", "demo", "--days", "0.25", "--json"]
    result = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path, timeout=200)
    figures = json.loads(result.stdout)
    assert result.stderr == ""
    assert figures["sessions"] == figures["bills"] == figures["bills_over_mqtt"] >= 30
    assert figures["overloads"] == 0 < figures["no_control"]["overloads"]
    assert figures["ledger_wh"] == figures["meters_wh"] > 50_000
    assert figures["largest_difference_wh"] == 0
    assert figures["prices_posted"] > 1
