"""The JSON Schemas, against what the installed daemon takes and sends."""

import json
import tomllib

import pytest
from jsonschema import Draft202012Validator
from ocpp.v16 import call

from controller.commands.table import HANDLERS
from controller.mqtt.schemas import MODELS, json_schema
from simulator.loopback import free_port
from tests.hil.processes import daemon, mosquitto, stationd, watching
from tests.hil.test_daemon_process import charger
from tests.sites import EXAMPLE
from tests.support import until

GROUP = '[[pricing.group]]\nid = "staff"\ntokens = ["0A0B"]\nper_kwh = 0.1\n'


def closed(schema):
    """The published schemas leave room for new fields. Here a field that they do not name is a fault."""
    for part in (schema, *schema.get("$defs", {}).values()):
        if "properties" in part:
            part["additionalProperties"] = False
    return schema


def test_every_command_has_a_schema_and_every_schema_is_valid():
    assert {f"cmd/{name}" for name in HANDLERS} < set(stationd("schema").stdout.split())
    for name in MODELS:
        Draft202012Validator.check_schema(json_schema(name))


def test_editor_with_the_printed_schema_takes_the_example_and_marks_mistakes():
    validator = Draft202012Validator(json.loads(stationd("schema", "config").stdout))
    validator.validate(tomllib.loads(EXAMPLE + GROUP))
    for right, wrong in (("limit_a = 40", "limit_a = -1"), ("max_a", "max_amps"), ('"L3"', '"L4"')):
        assert not validator.is_valid(tomllib.loads(EXAMPLE.replace(right, wrong)))


def test_mistyped_name_is_answered_with_the_nearest():
    done = stationd("schema", "topic/stat")
    assert (done.returncode, done.stdout) == (2, "")
    assert 'did you mean "topic/state"' in done.stderr


@pytest.mark.parametrize(
    ("name", "fields"),
    [("need", {"energy_kwh": 5}), ("need", {"connector": "A", "energy_kwh": -1}), ("pause", {"connector": 1})],
)
def test_back_office_catches_a_bad_command_before_sending_it(name, fields):
    assert not Draft202012Validator(json_schema(f"cmd/{name}")).is_valid(fields)


async def test_everything_that_a_running_daemon_sends_fits_its_schema(tmp_path):
    port, config = free_port(), tmp_path / "site.toml"
    config.write_text(f'{EXAMPLE}{GROUP}[mqtt]\nurl = "mqtt://127.0.0.1:{port}"\n')
    commands = {
        "need": {"connector": "CP1", "energy_kwh": 7},
        "limit": {"limit_kw": 11, "duration_s": 60},
        "price": {"price_per_kwh": 0.6, "duration_s": 60},
        "pause": {"connector": "CP1"},
        "config": {"revision": 0, "patch": {"charging": {"default_energy_kwh": 15}}},
    }
    async with mosquitto(tmp_path, port), watching(port) as mqtt, daemon(config) as running:
        async with charger(running) as point:
            transaction = await point.begin()
            commands["config"]["revision"] = (await until(lambda: mqtt.on("config")))[-1]["revision"]
            for name, fields in commands.items():
                Draft202012Validator(json_schema(f"cmd/{name}")).validate(fields)
                reply = await mqtt.command(name, id=name, **fields)
                assert reply["ok"], reply
            assert not (await mqtt.command("need", id=7, connector="nowhere", energy_kwh=1))["ok"]
            await until(lambda: (mqtt.on("connector/CP1/state")[-1]["session"] or {}).get("mode") == "paused")
            await point.end(transaction)
            await point.call(call.StatusNotification(1, "GroundFailure", "Faulted"))
            await until(lambda: mqtt.on("alarm"))
        topics = {name.removeprefix("topic/") for name in MODELS if name.startswith("topic/")} - {"booking"}
        await until(lambda: topics <= {topic.split("/")[2] for topic, _ in mqtt.heard})
    assert mqtt.on("price")[0]["until"] is None
    assert mqtt.on("price")[-1]["until"]
    for topic, payload in mqtt.heard:
        if (name := topic.split("/")[2]) not in ("status", "cmd"):
            schema = json_schema(f"topic/{name}")
            Draft202012Validator(schema if name == "reply" else closed(schema)).validate(json.loads(payload))
