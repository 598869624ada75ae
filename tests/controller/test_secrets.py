import os

import pytest

from controller.config import ConfigError, load_config
from controller.config.remote import patched, values_of

SITE = """
site = { id = "depot" }
http = { listen = "0.0.0.0:8080", token = { file = "secret" } }
mqtt = { url = "mqtt://127.0.0.1", password = { credential = "broker" } }
access = { mode = "tokens", tokens = { file = "cards" } }
pricing = { group = [{ id = "staff", tokens = { file = "cards" } }] }
circuit = [{ id = "main", limit_a = 32 }]
charger = [{ id = "CP1", model = "ocpp", circuit = "main", max_a = 16, password = { file = "secret" } }]
"""


@pytest.fixture
def site(tmp_path, monkeypatch):
    (tmp_path / "credentials").mkdir()
    (tmp_path / "credentials" / "broker").write_text("from systemd")
    monkeypatch.setenv("CREDENTIALS_DIRECTORY", str(tmp_path / "credentials"))
    (tmp_path / "secret").write_text("s3cret #1\n")
    (tmp_path / "cards").write_text("# vans\r\n04A1 # Ana\r\n\r\n04B2\r\n", encoding="utf-16")
    (tmp_path / "site.toml").write_text(SITE)
    return tmp_path / "site.toml"


def test_installer_keeps_every_secret_out_of_the_config(site):
    values = values_of(load_config(site))
    assert values["http", "token"] == values["charger", "CP1", "password"] == "s3cret #1"
    assert values["mqtt", "password"] == "from systemd"
    assert values["access", "tokens"] == values["pricing", "group"][0]["tokens"] == ["04A1", "04B2"]


@pytest.mark.parametrize(
    ("name", "content", "told"),
    [
        ("secret", None, "http.token: .*No such file"),
        ("secret", "\n", "has 0 lines"),
        ("secret", "s3cret\ns3cret", "has 2 lines"),
        ("secret", "s3cret" * 200_000, "larger than the limit of 1 MB"),
        ("cards", "04A1\ns3cret,04B2", "access.tokens: .*line 2 is not one token"),
        ("cards", "", "access.tokens: .*is empty"),
        ("credentials/broker", None, "add LoadCredential=broker"),
        ("site.toml", SITE.replace('"broker"', '"../secret"'), "mqtt.password: write the secret in"),
    ],
    ids=["absent", "empty", "two lines", "huge", "two cards", "no cards", "no credential", "path as credential"],
)
def test_unusable_secret_is_named_but_not_shown(site, name, content, told):
    (site.parent / name).unlink()
    if content is not None:
        (site.parent / name).write_text(content)
    with pytest.raises(ConfigError, match=told) as refusal:
        load_config(site)
    assert "s3cret" not in str(refusal.value)


def test_pipe_in_place_of_a_secret_does_not_hang_the_start(site):
    (site.parent / "secret").unlink()
    os.mkfifo(site.parent / "secret")
    with pytest.raises(ConfigError, match="not a plain file"):
        load_config(site)


@pytest.mark.parametrize(("section", "key"), [("mqtt", "password"), ("access", "tokens")])
def test_back_office_cannot_name_a_file_or_a_credential(site, section, key):
    for reference in ({"file": str(site.parent / "secret")}, {"credential": "broker"}):
        with pytest.raises(ConfigError, match="only the installer's file"):
            patched(load_config(site), {}, {section: {key: reference}})
