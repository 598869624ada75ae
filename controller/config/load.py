"""Reads a TOML file into a model, and tells each fault as key, value and mend."""

import json
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, SecretStr, ValidationError
from pydantic_core import ErrorDetails

from controller.config.device_maps import anchor_map_files
from controller.config.fields import Mistake, suggest
from controller.config.secrets import fill_in_secrets
from controller.config.settings import Config
from controller.files.text import UnreadableFile, read_text
from controller.files.toml import parse_toml

MAX_BYTES = 2_000_000
SECRET_KEYS = {"password", "token", "tokens"}
PATH_KEYS = (
    ("site", "state_dir"),
    ("tariff", "file"),
    ("pricing", "policy_file"),
    ("forecast", "solar_file"),
    ("forecast", "load_file"),
    ("reservations", "policy_file"),
    *(("ocpp", key) for key in ("cert_file", "key_file", "client_ca_file")),
    *(("back_office", key) for key in ("ca_file", "cert_file", "key_file")),
    *(("mqtt", key) for key in ("ca_file", "cert_file", "key_file")),
)  # relative to the config

Model = TypeVar("Model", bound=BaseModel)


class ConfigError(Exception):
    """One line for each fault."""


def load_config(path: Path) -> Config:
    return load_file(Config, path, PATH_KEYS)


def load_file(model: type[Model], path: Path, path_keys: Sequence[tuple[str, str]]) -> Model:
    settings, folder = read_toml(path), path.absolute().parent
    try:
        fill_in_secrets(settings, folder)
    except Mistake as mistake:
        raise ConfigError(f"{path}: {_spell(mistake.key, settings)}: {mistake}") from None
    anchor_map_files(settings, folder)
    config = validate(model, settings, str(path))
    sections: dict[str, BaseModel] = {}
    for name, key in path_keys:
        section = getattr(config, name)
        if path_there := section and getattr(section, key):
            sections[name] = sections.get(name, section).model_copy(update={key: folder / path_there})
    return config.model_copy(update=sections)


def parse_config(settings: Mapping[str, Any]) -> Config:
    return validate(Config, settings, "config")


def read_toml(path: Path) -> dict[str, Any]:
    try:
        text = read_text(path, MAX_BYTES)
    except UnreadableFile as error:
        raise ConfigError(str(error)) from None
    try:
        return parse_toml(text)
    except RecursionError:
        raise ConfigError(f"{path}: nested too deeply to be a config") from None
    except ValueError as error:
        raise ConfigError(f"{path}: not valid TOML: {error}{_syntax_hint(text, str(error))}") from None


def validate(model: type[Model], settings: Mapping[str, Any], source: str) -> Model:
    try:
        return model.model_validate(settings)
    except ValidationError as error:
        # A list whose only entry is faulty is also reported as too short.
        faults = [fault for fault in error.errors() if not (fault["type"] == "too_short" and fault["input"])]
        lines = (f"{source}: {_describe(model, settings, fault)}" for fault in faults or error.errors())
        raise ConfigError("\n".join(lines)) from None


def _syntax_hint(text: str, message: str) -> str:
    place = re.search(r"at line (\d+)", message)
    if place is None:
        return ""
    lines = text.split("\n")[: int(place[1])]
    line = lines[-1].strip()
    key, equals, value = (part.strip() for part in line.partition("="))
    shown = f"{key} = (hidden)" if any(secret in key for secret in SECRET_KEYS) else line[:120]
    last_key = next((each.partition("=")[0] for each in reversed(lines) if "=" in each), "")
    if not equals and not line.startswith("[") and "tokens" in last_key:
        return '\n  (hidden): in a list, put each token in "quotes" and a comma after it'
    if "overwrite" in message or "twice" in message:
        mend = "it is set twice; remove one"
    elif re.search("[\u201c\u201d\u201e\u2018\u2019]", line):
        mend = 'use straight quotes, "like these"'
    elif re.fullmatch(r"-?\d+,\d+", value):
        mend = "write decimals with a point"
    elif equals:
        mend = 'text needs "quotes", and a number stands alone, without its unit'
    else:
        mend = "write key = value, [section] or [[list]]"
    return f"\n  {shown}: {mend}"


def _describe(model: type[BaseModel], settings: Mapping[str, Any], fault: ErrorDetails) -> str:
    key: tuple[str | int, ...] = fault["loc"]
    value, cause = fault["input"], fault.get("ctx", {}).get("error")
    if isinstance(cause, Mistake):
        key, value = key + cause.key, cause.value
    if not key:
        return str(cause or fault["msg"])
    if fault["type"] == "missing":
        return f"{_spell(key, settings)} is missing: add it"
    if value is None:
        return f"{_spell(key, settings)} is missing: {cause or 'give it a value'}"
    if fault["type"] == "extra_forbidden":
        mend = f"unknown key; {suggest(str(key[-1]), _keys_at(model, key[:-1]))}"
    elif fault["type"] == "tuple_type" and isinstance(value, dict):
        mend = f"this is a list: head each entry with double brackets, [[{'.'.join(map(str, key))}]]"
    elif fault["type"] == "tuple_type":
        mend = "write a list in square brackets"
    elif fault["type"] == "model_type":
        mend = "this is a section of keys: head it with its name in square brackets"
    else:
        mend = str(cause) if cause else fault["msg"].replace("Input should be", "it must be")
    return f"{_spell(key, settings)} = {_show(key, value)}: {mend}"


def _show(key: tuple[str | int, ...], value: object) -> str:
    # A misspelt key may hold a secret as well.
    secret = any(re.search("pas+w|pw|pass|tok|secret|tags|rfid", part) for part in key if isinstance(part, str))
    if isinstance(value, SecretStr) or (secret and not isinstance(value, bool)):
        return "(hidden)"
    if isinstance(value, dict) or (isinstance(value, list) and any(isinstance(item, dict) for item in value)):
        return "{...}"
    if isinstance(value, str | bool | list):
        return re.sub(r"//[^/]*@", "//(hidden)@", json.dumps(value, default=str, ensure_ascii=False))[:120]
    return f"{value:g}" if isinstance(value, float) else str(value)[:120]


def _spell(key: tuple[str | int, ...], settings: Any) -> str:
    """Names a list's entry by its id where it has one, since nobody counts sections in a file."""
    spelt = ""
    for part in key:
        try:
            settings = settings[part]
        except (LookupError, TypeError):
            settings = None
        if isinstance(part, str):
            spelt += f".{part}"
        else:
            name = settings.get("id") if isinstance(settings, dict) else None
            spelt += f"[{json.dumps(name, ensure_ascii=False)[:50]}]" if isinstance(name, str) else f"[{part + 1}]"
    return spelt.lstrip(".")


def _keys_at(model: type[BaseModel], key: tuple[str | int, ...]) -> list[str]:
    for part in key:
        if isinstance(part, str) and part in model.model_fields:
            model = _model_within(model.model_fields[part].annotation) or model
    return [field.alias or name for name, field in model.model_fields.items()]


def _model_within(annotation: object) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_model_within, get_args(annotation))), None)
