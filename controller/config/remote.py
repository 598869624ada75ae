"""What may be changed from afar, and how such changes lie over the installer's file."""

from collections.abc import Iterator, Mapping
from typing import Any
from urllib.parse import urlsplit

from controller.config.fields import plain
from controller.config.load import PATH_KEYS, ConfigError, parse_config
from controller.config.settings import Config

Key = tuple[str, ...]  # a section and a key; between them, the id of an entry of a list
Overlay = Mapping[Key, Any]

LISTS = ("circuit", "meter", "charger", "solar", "battery")
OPEN_SECTIONS = ("access", "tariff", "pricing", "charging", "reservations", "v2g")
CLOSED_KEYS = {*PATH_KEYS, ("tariff", "file_options")}
OPEN_KEYS = {
    "control": ("slot_s", "price_period_s", "policy_budget_s"),
    "mqtt": ("url", "username", "password", "home_assistant"),
    "charger": ("priority",),
    "battery": ("wear_per_kwh",),
}
LOWERED_ONLY = {
    "circuit": ("limit_a", "limit_kw", "export_limit_kw"),
    "charger": ("max_a", "max_kw", "limit_a", "limit_kw", "failsafe_a", "failsafe_kw"),
}
SECRET_KEYS = {("access", "tokens"), ("mqtt", "password"), ("pricing", "group")}


def is_open(key: Key) -> bool:
    if key[0] in OPEN_SECTIONS:
        return key not in CLOSED_KEYS
    return key[-1] in OPEN_KEYS.get(key[0], ()) or key[-1] in LOWERED_ONLY.get(key[0], ())


def values_of(config: Config) -> dict[Key, Any]:
    """Every setting, secrets too."""
    return dict(_leaves(plain(config.model_dump())))


def changes(before: Config, after: Config) -> dict[Key, tuple[Any, Any]]:
    old, new = values_of(before), values_of(after)
    return {key: (old.get(key), new.get(key)) for key in {**old, **new} if old.get(key) != new.get(key)}


def can_change_live(before: Config, after: Config) -> bool:
    """A charger's own rating needs a new start, since bills are checked against it."""
    live = (is_open(key) and key[-1] not in ("max_a", "max_kw") for key in changes(before, after))
    return (before.mqtt is None) == (after.mqtt is None) and all(live)


def patched(file: Config, overlay: Overlay, patch: Mapping[str, Any]) -> dict[Key, Any]:
    """The overlay after a JSON merge patch. A null gives a key back to the file."""
    present = overlaid(file, overlay)
    shown, result = dict(_leaves(present.without_secrets())), dict(overlay)
    for key, value in _leaves(_by_id(patch, file)):
        if not is_open(key):
            if key not in shown or shown[key] != value:
                raise ConfigError(f"{_spell(key)} cannot be set from afar; if it exists, it is the installer's file's")
        elif value is None:
            if key not in shown and key not in result and key[0] != "mqtt":
                raise ConfigError(f"{_spell(key)}: there is no such key to reset")
            result.pop(key, None)
        else:
            result[key] = _with_tokens(value, present) if key == ("pricing", "group") else value
    if _broker(result.get(("mqtt", "url"))) not in (None, _broker(present.mqtt and present.mqtt.url)):
        _guard_broker_password(present, result, patch["mqtt"])
    kept = {key: new for key, (_, new) in changes(file, overlaid(file, result)).items()}
    return kept | {key: result[key] for key in result.keys() & {("mqtt", "password")}}


def overlaid(file: Config, overlay: Overlay) -> Config:
    """Validated whole, and held under the file's limits."""
    if not overlay:
        return file
    settings = file.model_dump(exclude_unset=True)
    for (section, *entry, name), value in overlay.items():
        if section == "mqtt" and file.mqtt is None:
            raise ConfigError("the installer's file has no [mqtt], so none can be set from afar")
        place = settings.setdefault(section, {})
        if entry and (place := next((each for each in place if each["id"] == entry[0]), None)) is None:
            raise ConfigError(
                f"the installer's file has no {section} {entry[0][:50]!r}; wiring cannot change from afar"
            )
        place[name] = value
    config = parse_config(settings)
    for key, (most, wanted) in changes(file, config).items():
        if key[-1] in LOWERED_ONLY.get(key[0], ()) and most is not None and (wanted is None or wanted > most):
            raise ConfigError(f"{_spell(key)} = {wanted}: above the {most:g} of the installer's file, the ceiling")
        if key == ("mqtt", "url") and most.startswith("mqtts") and not wanted.startswith("mqtts"):
            raise ConfigError("mqtt.url: TLS cannot be switched off from afar")
        if key == ("mqtt", "url") and _broker(wanted) != _broker(most) and _sends_files_password(file, overlay):
            raise ConfigError('mqtt.password: the file\'s password is not sent to another broker; give one, or ""')
    return config


def _sends_files_password(file: Config, overlay: Overlay) -> bool:
    return bool(file.mqtt and file.mqtt.password and ("mqtt", "password") not in overlay)


def told(key: Key, old: object, new: object) -> dict[str, Any]:
    """A change as the audit trail shows it."""
    if key in SECRET_KEYS or key[-1] in ("password", "token") or key[-1].endswith("_password"):
        old = new = "(hidden)"
    return {"key": _spell(key), "from": old, "to": new}


def _leaves(settings: Mapping[str, Any]) -> Iterator[tuple[Key, Any]]:
    for section, content in settings.items():
        if section in LISTS:
            entries = content.items() if isinstance(content, dict) else ((each["id"], each) for each in content)
            yield from (((section, name, key), value) for name, entry in entries for key, value in entry.items())
        elif content is not None:
            yield from (((section, key), value) for key, value in content.items())


def _by_id(patch: Mapping[str, Any], file: Config) -> dict[str, Any]:
    """A list's entries may also come as an object by id, which spares naming them all."""
    sections = dict(patch)
    for section, content in patch.items():
        if section in LISTS and isinstance(content, list):
            names = [each.get("id") if isinstance(each, dict) else None for each in content]
            if sorted(map(str, names)) != sorted(each.id for each in getattr(file, section)):
                raise ConfigError(
                    f"{section}: a list replaces the whole list, and wiring cannot change from afar; "
                    f'to change one entry, write {{"{section}": {{"ID": {{...}}}}}}'
                )
            sections[section] = content = {str(name): each for name, each in zip(names, content, strict=True)}
        entries = content.values() if section in LISTS and isinstance(content, dict) else [content]
        if not all(isinstance(entry, dict) for entry in entries):
            raise ConfigError(f"{section[:50]}: give an object of the keys to change")
    return sections


def _with_tokens(groups: object, present: Config) -> object:
    """The `config` topic shows groups without their tokens, so a group that comes back without them keeps them."""
    if not isinstance(groups, list) or not all(isinstance(group, dict) for group in groups):
        return groups
    tokens = {group.id: {"tokens": plain(group.tokens)} for group in present.pricing.group}
    return [tokens.get(str(group.get("id")), {}) | group for group in groups]


def _broker(url: object) -> str | None:
    try:
        return urlsplit(url).netloc if isinstance(url, str) else None
    except ValueError:
        return str(url)


def _guard_broker_password(present: Config, overlay: dict[Key, Any], patch: Mapping[str, Any]) -> None:
    """Another broker would be sent the password, and so could read it."""
    if patch.get("url") and patch.get("password") is None and present.mqtt and present.mqtt.password:
        overlay["mqtt", "password"] = ""


def _spell(key: Key) -> str:
    return (f'{key[0]}["{key[1]}"].{key[2]}' if len(key) == 3 else ".".join(key))[:200]
