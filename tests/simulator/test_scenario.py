from pathlib import Path

import pytest

from controller.config import ConfigError
from simulator.scenario import load_scenario
from tests.sites import EXAMPLE

EXAMPLES = Path(__file__).parents[2] / "examples"


def test_the_example_loads():
    assert [car.connector for car in load_scenario(EXAMPLES / "morning.toml").script.car] == ["CP1", "CP2"]


def test_a_config_alone_brings_a_car_to_each_connector():
    assert [car.arrives_s for car in load_scenario(EXAMPLES / "bench.toml").script.car] == [5, 10]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('[[car]]\nconnector = "CP2"', r'car\[1\].connector = "CP2".*did you mean "CP1"'),
        ('[[car]]\nconnector = "CP1"\narrives_s = 9\nleaves_s = 3', r"leaves_s = 3: it must be later"),
        ('[[load]]\ncircuit = "main"\ncurrents_a = [1]', r"load\[1\].currents_a"),
        ('[[fault]]\nkind = "meter_silnt"', 'did you mean "meter_silent"'),
        ('[[fault]]\nkind = "charger_silent"', r'fault\[1\].charger is missing: "charger_silent" needs it'),
        ('[[fault]]\nkind = "charger_silent"\ncharger = "CP2"', r'fault\[1\].charger = "CP2".*did you mean "CP1"'),
        ('[[fault]]\nkind = "daemon_killed"\ndelay_s = 1', "delay_s = 1: remove it"),
        ('[[expect]]\nkind = "no_trip"', "duration_s is missing"),
        ('duration_s = 9\n[[expect]]\nkind = "failsafe"\nat_s = 5', "duration_s = 9: .* until 20"),
        ('[[expect]]\nkind = "reduction"\nat_s = 5\nuntil_s = 6', "until_s = 6: .* at least"),
    ],
)
def test_a_wrong_scenario_gets_key_value_and_mend(tmp_path, text, message):
    (tmp_path / "site.toml").write_text(EXAMPLE)
    (tmp_path / "scenario.toml").write_text(f'config = "site.toml"\n{text}')
    with pytest.raises(ConfigError, match=message):
        load_scenario(tmp_path / "scenario.toml")
