import json

import pytest
from typer.testing import CliRunner

from controller.cli import app
from controller.config import ConfigError, load_config
from tests.sites import EXAMPLE, site


@pytest.fixture
def check(tmp_path):
    def run(text, *options, encoding="utf-8"):
        (tmp_path / "site.toml").write_bytes(text.encode(encoding))
        return CliRunner().invoke(app, ["check", str(tmp_path / "site.toml"), *options])

    return run


@pytest.mark.parametrize(
    ("old", "new", "told"),
    [
        ("max_a = 32", 'max_a = "lots"', ['charger["CP1"].max_a = "lots"', "number"]),
        ("max_a = 32", "max_a = 5", ['charger["CP1"].max_a = 5', "at least min_a, 6"]),
        ("max_a = 32", "", ['charger["CP1"].max_a is missing', "rating"]),
        ("limit_a = 40", "limit_a = -40", ['circuit["main"].limit_a = -40', "greater than 0"]),
        ("limit_a = 40", "limit_a = nan", ["limit_a = nan", "finite"]),
        ("limit_a = 40", "limit_a = true", ["limit_a = true", "use a number"]),
        ("limit_a = 40", "limt_a = 40", ["limt_a = 40", 'did you mean "limit_a"']),
        ("limit_a = 40", "limit_a = 40 A", ["limit_a = 40 A", "without its unit"]),
        ("limit_a = 40", 'limit_a = 40\nparent = "main"', ['parent = "main"', "loop"]),
        ("limit_a = 40", 'limit_a = 40\nmeter = "grid"', ['meter = "grid"', "no [[meter]] has this id"]),
        ("0.50", "0,50", ["base_per_kwh = 0,50", "with a point"]),
        ('circuit = "main"', 'circuit = "mian"', ['circuit = "mian"', 'did you mean "main"']),
        ('"ocpp"', '"alfen"', ['model = "alfen"', 'did you mean "alfen-eve"']),
        ('password = "change-me"', "", ["password is missing", "allow_no_password"]),
        ("failsafe_a = 6", "failsafe_a = 3", ["failsafe_a = 3", "use 0, or a value from 6 to 32"]),
        ("Europe/Berlin", "Berlin", ['site.timezone = "Berlin"', "IANA"]),
        ('"L2"', '"L1"', ["phases", "each grid phase once"]),
        ('id = "depot"', 'id = "de/pot"', ['site.id = "de/pot"', "letters"]),
        ('"flat"', '"magic"', ['pricing.policy = "magic"', '"sarsa"']),
        ("[access]", '[mqtt]\nurl = "mqtt://127.0..1:1883"\n[access]', ["mqtt.url", "doubled dot"]),
        ('[ocpp]\nlisten = "127.0.0.1:0"', '[ocpp]\nlisten = "0.0..0:9000"', ["ocpp.listen", "doubled dot"]),
        ('model = "ocpp"', 'model = "alfen-eve"\nurl = "tcp://127.0..1:502"', ['["CP1"].url', "doubled dot"]),
        ('"state"', '"~nobodyx/st"', ['site.state_dir = "~nobodyx/st"', "full path"]),
        ("[tariff]", '[tariff]\nfile = "~nobodyx/prices.csv"', ["tariff.file", "full path"]),
        ("[tariff]", '[tariff]\nfile = "prices.csv"', ["tariff.file", "prices.csv: cannot be read"]),
        ("[tariff]", '[tariff]\nfile = "."', ["tariff.file", "not a regular file"]),
        ("[[charger]]", "[charger]", ["charger", "[[charger]]"]),
        ('[http]\nlisten = "127.0.0.1:0"', '[http]\nlisten = "0.0.0.0:80"', ["http.listen", "http.token"]),
    ],
)
def test_wrong_config_gets_key_value_and_mend(check, old, new, told):
    result = check(EXAMPLE.replace(old, new))
    assert result.exit_code == 2
    for words in told:
        assert words in result.stderr


@pytest.mark.parametrize("line", ['pasword = "hunter2"', "password = hunter2", 'password = ["hunter2"]'])
def test_faulty_password_is_not_shown(check, line):
    result = check(EXAMPLE.replace('password = "change-me"', line))
    assert result.exit_code == 2
    assert "hunter2" not in result.output


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le"])
def test_config_saved_on_windows_is_read(check, encoding):
    result = check(EXAMPLE.replace("\n", "\r\n"), "--json", encoding=encoding)
    assert json.loads(result.stdout)["settings"]["circuit"] == [{"id": "main", "limit_a": 40}]
    assert "change-me" not in result.stdout


def test_missing_file_is_named():
    result = CliRunner().invoke(app, ["check", "nowhere.toml"])
    assert (result.exit_code, result.stderr) == (2, "nowhere.toml: cannot be read: No such file or directory\n")


def test_relative_state_dir_is_beside_the_config(tmp_path):
    (tmp_path / "site.toml").write_text(EXAMPLE)
    assert load_config(tmp_path / "site.toml").site.state_dir == tmp_path / "state"


def test_check_reads_the_price_file_beside_the_config(check, tmp_path):
    config = EXAMPLE.replace("[tariff]", '[tariff]\nfile = "prices.csv"')
    rows = "2020-05-01 00:00,80\n2020-05-01 01:00,n/a\n2020-05-01 02:00,-5\n"
    (tmp_path / "prices.csv").write_text(f"time,price NOK/MWh\n{rows}")
    assert "in NOK, but site.currency is EUR" in check(config).stderr
    (tmp_path / "prices.csv").write_text(f"time,price\n{rows}")
    assert "set tariff.file_options.unit" in check(config).stderr
    result = check(config.replace("[pricing]", '[tariff.file_options]\nunit = "EUR/MWh"\n[pricing]'))
    assert result.exit_code == 0
    assert "2 prices from 2020-05-01 00:00 to 2020-05-01 03:00, -0.005 to 0.08 per kWh; 1 of 3 rows" in result.stdout
    assert "seasonal forecast" in result.stderr


@pytest.mark.parametrize(("model", "told"), [("eastron-sdm120", "L1 only"), ("victron-gx", "32767 W a phase")])
def test_meter_that_cannot_see_an_overload_is_refused(model, told):
    meter = {"id": "grid", "model": model, "url": "tcp://127.0.0.1:2"}
    with pytest.raises(ConfigError, match=told):
        site(main={"limit_a": 200, "meter": "grid"}, meter=[meter])


@pytest.mark.parametrize("server", ['[mqtt]\nurl = "mqtts://127.0.0.1"', '[back_office]\nurl = "wss://127.0.0.1"'])
def test_check_finds_a_servers_missing_authority_in_the_home_folder(check, server, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path / "installer"))
    result = check(f'{EXAMPLE}\n{server}\nca_file = "~/ca.pem"\n')
    assert result.exit_code == 2
    assert f'ca_file = "{tmp_path}/installer/ca.pem": No such file' in result.stderr
