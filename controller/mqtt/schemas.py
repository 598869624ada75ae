"""JSON Schemas of the config and of every message, generated from the types that the daemon itself uses."""

from collections.abc import Mapping
from typing import Any

from pydantic import TypeAdapter
from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue
from pydantic_core.core_schema import DatetimeSchema, ModelFieldsSchema, TimeSchema
from typing_extensions import TypedDict

from controller.commands.table import HANDLERS
from controller.config import Config
from controller.documents import Document
from controller.mqtt import messages


class ConfigInForce(TypedDict):
    """The settings in force, without secrets."""

    revision: int
    settings: Config


MODELS: Mapping[str, Any] = {
    "config": Config,
    "topic/state": messages.SiteState,
    "topic/price": messages.Price,
    "topic/connector": messages.ConnectorState,
    "topic/config": ConfigInForce,
    "topic/session": messages.Bill,
    "topic/alarm": messages.AlarmEvent,
    "topic/audit": messages.AuditEvent,
    "topic/booking": messages.BookingEvent,
    "topic/reply": messages.Reply,
    **{f"cmd/{name}": handler.request for name, handler in HANDLERS.items()},
}


def json_schema(name: str) -> Document:
    generator = _WithoutSecrets if name.startswith("topic/") else _Generator
    schema = TypeAdapter(MODELS[name]).json_schema(schema_generator=generator)
    return {"$schema": generator.schema_dialect} | schema | {"title": f"stationd {name}"}


class _Generator(GenerateJsonSchema):
    def generate_inner(self, schema: Any) -> JsonSchemaValue:
        # Behind a validator, pydantic leaves a bound under its own name, which a schema's reader would ignore.
        keywords = self.ValidationsMapping.numeric
        return {keywords.get(key, key): value for key, value in super().generate_inner(schema).items()}

    # The formats "date-time" and "time" demand an offset, and we take times in the site's zone too.
    def datetime_schema(self, schema: DatetimeSchema) -> JsonSchemaValue:
        return {"type": "string", "description": "An ISO 8601 time. Without an offset it is in the site's zone."}

    def time_schema(self, schema: TimeSchema) -> JsonSchemaValue:
        return {"type": "string", "description": 'A time of day in the site\'s zone, such as "07:30".'}

    def field_title_should_be_set(self, schema: object) -> bool:
        return False


class _WithoutSecrets(_Generator):
    def model_fields_schema(self, schema: ModelFieldsSchema) -> JsonSchemaValue:
        section = super().model_fields_schema(schema)
        section["properties"] = {key: each for key, each in section["properties"].items() if not _is_secret(each)}
        section["required"] = [key for key in section.get("required", ()) if key in section["properties"]]
        return section


def _is_secret(field: JsonSchemaValue) -> bool:
    parts = [*field.get("anyOf", ()), *([field["items"]] if "items" in field else [])]
    return bool(field.get("writeOnly")) or any(map(_is_secret, parts))
