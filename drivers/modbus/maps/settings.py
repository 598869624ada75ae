"""Lays a device's `settings` from the config over its map."""

from collections.abc import Mapping
from typing import Any

from pydantic import ValidationError

from drivers.modbus.maps.schema import DeviceMap

COMMON = ("word_order", "request_gap_s", "reply_s", "max_count", "check_model")
OF_KIND = {"meter": ("reversed_phases",), "charger": ("watchdog_s", "failsafe_is_set")}


def checked_map(draft: Mapping[str, Any]) -> DeviceMap:
    """Raises a ValueError that names the key."""
    try:
        return DeviceMap.model_validate(draft)
    except ValidationError as error:
        fault = error.errors()[0]
        key = ".".join(str(part + 1) if isinstance(part, int) else part for part in fault["loc"] if part != "[key]")
        why = "unknown key" if fault["type"] == "extra_forbidden" else fault["msg"].removeprefix("Value error, ")
        raise ValueError(f"{key}: {why}" if key else why) from None


def with_settings(device: DeviceMap, settings: Mapping[str, object]) -> DeviceMap:
    known = (*COMMON, *OF_KIND[device.kind], *device.choices)
    if unknown := sorted(settings.keys() - set(known)):
        raise ValueError(f"{unknown[0][:50]} is no setting of this model: use {', '.join(known)}")
    if not settings and not device.choices:
        return device
    draft = device.model_dump(exclude_unset=True)
    for name, choice in device.choices.items():
        picked = str(settings.get(name, next(iter(choice.options))))
        if picked not in choice.options:
            raise ValueError(f"set {name} to one of " + ", ".join(f'"{option}"' for option in choice.options))
        option = choice.options[picked]
        for quantity, keys in option.get("points", {}).items():
            if not device.reads(quantity):
                raise ValueError(f"choices.{name} changes {quantity}, which is in no block")
            next(block for block in draft["blocks"] if quantity in block["points"])["points"][quantity].update(keys)
        for quantity, keys in option.get("writes", {}).items():
            draft.setdefault("writes", {}).setdefault(quantity, {}).update(keys)
    for name, value in settings.items():
        if name == "watchdog_s":
            draft["watchdog"]["timeout_s"] = value
        elif name not in device.choices:
            draft[name] = value
    return checked_map(draft)
