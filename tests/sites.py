"""Small sites to test on."""

import tomllib
from datetime import UTC, datetime

from controller.config import parse_config

NOON = datetime(2030, 5, 1, 12, tzinfo=UTC)

EXAMPLE = """\
[site]
id = "depot"
timezone = "Europe/Berlin"
currency = "EUR"
voltage_v = 230
state_dir = "state"

[http]
listen = "127.0.0.1:0"

[ocpp]
listen = "127.0.0.1:0"

[access]
mode = "open"

[tariff]
energy_per_kwh = 0.20

[pricing]
policy = "flat"
base_per_kwh = 0.50

[charging]
policy = "llf"

[[circuit]]
id = "main"
limit_a = 40

[[charger]]
id = "CP1"
model = "ocpp"
password = "change-me"
circuit = "main"
max_a = 32
phases = ["L1", "L2", "L3"]
failsafe_a = 6
"""


def charger(name, **settings):
    rating = {} if "max_kw" in settings else {"max_a": 32}
    return {"id": name, "model": "ocpp", "password": "pw", "circuit": "main"} | rating | settings


def modbus_charger(name, unit=1, **settings):
    address = {"model": "alfen-eve", "url": "tcp://127.0.0.1:1", "unit": unit}
    return {"id": name, "circuit": "main", "max_a": 32} | address | settings


def site(*chargers, metered=False, main=None, **sections):
    """The example site with other chargers. `main` replaces the limits of its circuit."""
    settings = tomllib.loads(EXAMPLE)
    settings["charger"] = list(chargers) or settings["charger"]
    settings["circuit"] = [{"id": "main"} | (main or {"limit_a": 40}), *sections.pop("circuit", [])]
    if metered:
        settings["circuit"][0]["meter"] = "grid"
        settings["meter"] = [{"id": "grid", "model": "eastron-sdm630", "url": "tcp://127.0.0.1:2"}]
    for name, section in sections.items():
        settings[name] = section if isinstance(section, list) else settings.get(name, {}) | section
    return parse_config(settings)
