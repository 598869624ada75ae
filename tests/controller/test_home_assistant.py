import asyncio
import json
import re
from types import SimpleNamespace

from controller.documents import price_document
from controller.mqtt.home_assistant import discovery
from simulator.car import Car
from tests.controller.rig import rig
from tests.sites import charger, site
from tests.support import virtual_time

MQTT = {"url": "mqtt://127.0.0.1:1", "home_assistant": True}
ENTITIES = {
    entity["unique_id"].removeprefix("stationd_depot_"): entity
    for entity in discovery(site(charger("A"), charger("B"), mqtt=MQTT)).values()
}


def render(template, document):
    """Our templates keep to what Jinja and Python read alike. Unlike Jinja, this raises for a missing field."""
    value_json = json.loads(json.dumps(document), object_hook=lambda fields: SimpleNamespace(**fields))
    return str(eval(re.fullmatch("{{ (.*) }}", template)[1], {"value_json": value_json}))


async def shown(running, daemon):
    state = await running.state()
    topics = {f"stationd/depot/connector/{each['id']}/state": each for each in state["connectors"]}
    topics |= {"stationd/depot/state": state, "stationd/depot/price": price_document(daemon.controller)}
    sensors = {key: entity for key, entity in ENTITIES.items() if "state_topic" in entity}
    return {key: render(each["value_template"], topics[each["state_topic"]]) for key, each in sensors.items()}


def test_nothing_is_announced_unless_asked_for():
    assert discovery(site()) == discovery(site(mqtt={"url": MQTT["url"]})) == {}


def test_awkward_names_give_legal_topics_and_distinct_entities():
    chargers = [charger(name) for name in ("Bay 1", "Bay_1", "Bay-1", "Bay-20-1", "Süd", "site")]
    found = discovery(site(*chargers, charger("twin", connectors=2), mqtt=MQTT, site={"id": "Hof 2.a"}))
    for topic, entity in found.items():
        assert re.fullmatch(r"homeassistant/(sensor|binary_sensor|button)(/[a-zA-Z0-9_-]+){2}/config", topic)
        assert entity["availability_topic"] == "stationd/Hof 2.a/status"
    assert len({entity["unique_id"] for entity in found.values()}) == len(found) == 6 + 8 * 13
    devices = {entity["device"]["identifiers"][0]: entity["device"] for entity in found.values()}
    assert [devices[each["via_device"]]["name"] for each in devices.values() if "via_device" in each] == ["Hof 2.a"] * 8


@virtual_time
async def test_sensors_show_a_charging_car_and_an_empty_bay(tmp_path):
    async with rig(tmp_path) as running, running.daemon() as daemon:
        running.outlets["A"].plug(Car(50))
        await asyncio.sleep(180)
        values = await shown(running, daemon)
    expected = {
        "site_price": "0.5",
        "site_energy_tariff": "0.2",
        "site_cars": "1",
        "site_charging_power": "22.08",  # 3 x 230 V x 32 A
        "site_alarm": "OFF",
        "connector_A_status": "charging",
        "connector_A_car": "ON",
        "connector_A_mode": "normal",
        "connector_B_car": "OFF",
        "connector_B_session_energy": "0",
        "connector_B_session_cost": "None",
    }
    assert {key: values[key] for key in expected} == expected
    assert 0.9 < float(values["connector_A_session_energy"]) < 1.11  # at most 3 minutes at that power
    assert 0.45 < float(values["connector_A_session_cost"]) < 0.56


@virtual_time
async def test_buttons_work_each_time_they_are_pressed(tmp_path):
    async with rig(tmp_path) as running, running.daemon() as daemon:
        running.outlets["A"].plug(Car(50))
        await asyncio.sleep(20)

        async def press(key):
            button = ENTITIES[f"connector_A_{key}"]
            command = button["command_topic"].removeprefix("stationd/depot/cmd/")
            reply = await running.command(command, **json.loads(button["payload_press"]))
            assert reply["ok"], reply
            await asyncio.sleep(2)
            return (await shown(running, daemon))["connector_A_mode"]

        modes = [await press(key) for key in ("pause", "start", "pause", "boost")]
        assert modes == ["paused", "normal", "paused", "boosted"]
        await press("stop")
        await press("unlock")
