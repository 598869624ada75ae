"""Home Assistant's MQTT discovery: a device for the site and one for each connector, on the topics that we have."""

import json
import re
from collections.abc import Iterator

from controller.config import Config
from controller.documents import Document

PREFIX = "homeassistant"
BUTTONS = ("start", "stop", "pause", "boost", "unlock")

Entity = tuple[str, str, Document]  # its platform, its key within the device, and its settings


def discovery(config: Config) -> dict[str, Document]:
    """Each topic with the payload to retain on it."""
    if not (config.mqtt and config.mqtt.home_assistant):
        return {}
    site, currency = config.site.id, config.site.currency
    root, node = f"stationd/{site}", f"stationd_{_escaped(site)}"
    devices: list[tuple[str, Document, Iterator[Entity]]] = [
        ("site", {"name": site, "model": "Charging site"}, _site_entities(root, currency))
    ]
    for charger in config.charger:
        for name in charger.connector_ids:
            device = {"name": f"{site} {name}", "model": charger.model, "via_device": f"{node}_site"}
            devices.append((f"connector_{_escaped(name)}", device, _connector_entities(root, name, currency)))
    return {
        f"{PREFIX}/{platform}/{node}/{part}_{key}/config": {
            "name": key.replace("_", " ").capitalize(),
            "unique_id": f"{node}_{part}_{key}",
            "availability_topic": f"{root}/status",
            "device": {"identifiers": [f"{node}_{part}"], **device},
            "origin": {"name": "stationd"},
            **settings,
        }
        for part, device, entities in devices
        for platform, key, settings in entities
    }


def _site_entities(root: str, currency: str) -> Iterator[Entity]:
    state, per_kwh = f"{root}/state", f"{currency}/kWh"
    yield "sensor", "price", _measured(f"{root}/price", "value_json.price_per_kwh", per_kwh)
    yield "sensor", "energy_tariff", _measured(state, "value_json.tariff.energy_per_kwh", per_kwh)
    yield "sensor", "charging_power", _measured(state, "value_json.power_kw", "kW", device_class="power")
    yield "sensor", "charging_limit", _measured(state, "value_json.limit_kw", "kW", device_class="power")
    yield "sensor", "cars", _shown(state, "value_json.cars", state_class="measurement")
    yield "binary_sensor", "alarm", _shown(state, "'ON' if value_json.alarms else 'OFF'", device_class="problem")


def _connector_entities(root: str, name: str, currency: str) -> Iterator[Entity]:
    state = f"{root}/connector/{name}/state"
    yield "sensor", "status", _shown(state, "value_json.status")
    yield "sensor", "reason", _shown(state, "value_json.reason")
    yield "sensor", "power", _measured(state, "value_json.power_kw", "kW", device_class="power")
    yield "sensor", "current_limit", _measured(state, "value_json.limit_a", "A", device_class="current")
    yield "sensor", "mode", _shown(state, _of_session("mode or 'normal'"))
    # The 0 between cars tells the energy dashboard that a new count begins.
    energy = _shown(state, _of_session("energy_kwh", "0"), device_class="energy", state_class="total_increasing")
    yield "sensor", "session_energy", energy | {"unit_of_measurement": "kWh"}
    cost = _shown(state, _of_session("amount"), device_class="monetary", unit_of_measurement=currency)
    yield "sensor", "session_cost", cost
    yield "binary_sensor", "car", _shown(state, "'ON' if value_json.session else 'OFF'", device_class="plug")
    for command in BUTTONS:
        # No id, or the second press would be taken for a repeat of the first.
        press = {"command_topic": f"{root}/cmd/{command}", "payload_press": json.dumps({"connector": name})}
        yield "button", command, press


def _shown(topic: str, expression: str, **settings: str) -> Document:
    """Home Assistant shows a None as unknown."""
    return {"state_topic": topic, "value_template": "{{ " + expression + " }}", **settings}


def _measured(topic: str, expression: str, unit: str, **settings: str) -> Document:
    return _shown(topic, expression, unit_of_measurement=unit, state_class="measurement", **settings)


def _of_session(expression: str, otherwise: str = "None") -> str:
    return f"(value_json.session.{expression}) if value_json.session else {otherwise}"


def _escaped(name: str) -> str:
    """Ids may hold only [a-zA-Z0-9_-]. Different names stay different, and "_" stays free to join them."""
    return re.sub("[^a-zA-Z0-9]", lambda match: f"-{ord(match[0]):x}-", name)
