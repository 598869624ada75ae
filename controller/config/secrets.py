"""Secrets, which the installer's file may give as `{ file = "PATH" }` or `{ credential = "NAME" }`."""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, SecretStr

from controller.config.fields import Mistake
from controller.files.text import UnreadableFile, read_text

MAX_BYTES = 1_000_000
EACH = "*"
PLACES = (
    ("http", "token"),
    ("mqtt", "password"),
    ("charger", EACH, "password"),
    ("charger", EACH, "back_office_password"),
    ("back_office", "password"),
    ("access", "tokens"),
    ("pricing", "group", EACH, "tokens"),
)
# Where a command run beside the service finds what systemd gave to the service.
CREDENTIAL_FOLDERS = (Path("/run/credentials/stationd.service"), Path("/etc/credstore"))

Key = tuple[str | int, ...]


def _given_in_full(value: object) -> object:
    if isinstance(value, dict):
        raise ValueError("give the secret itself; only the installer's file can name a file or a credential")
    return value


Secret = Annotated[SecretStr, BeforeValidator(_given_in_full)]
Secrets = Annotated[tuple[Secret, ...], BeforeValidator(_given_in_full)]


def remove_secrets(settings: dict[str, Any]) -> None:
    for *way, name in PLACES:
        for _, section in _sections(settings, way, ()):
            section.pop(name, None)


def fill_in_secrets(settings: dict[str, Any], folder: Path) -> None:
    """Replace each reference by what it names. Never call this on settings that came from afar."""
    for *way, name in PLACES:
        for key, section in _sections(settings, way, ()):
            if isinstance(reference := section.get(name), dict):
                try:
                    path = _path_of(reference, folder)
                    section[name] = _tokens_in(path) if name == "tokens" else _secret_in(path)
                except (UnreadableFile, ValueError) as error:
                    raise Mistake((*key, name), None, str(error)) from None


def _sections(settings: object, way: list[str], key: Key) -> Iterator[tuple[Key, dict[str, Any]]]:
    if isinstance(settings, dict) and not way:
        yield key, settings
    elif isinstance(settings, dict):
        yield from _sections(settings.get(way[0]), way[1:], (*key, way[0]))
    elif isinstance(settings, list) and way[:1] == [EACH]:
        for index, entry in enumerate(settings):
            yield from _sections(entry, way[1:], (*key, index))


def _path_of(reference: dict[str, Any], folder: Path) -> Path:
    match list(reference.items()):
        case [("file", str(name))] if name and "\0" not in name:
            path = folder / name
        case [("credential", str(name))] if re.fullmatch(r"\w[\w.@-]{0,254}", name):
            path = _credential(name)
        case _:
            raise ValueError('write the secret in "quotes", or { file = "PATH" }, or { credential = "NAME" }')
    if os.path.exists(path) and not path.is_file():  # noqa: PTH110 (Path.exists raises in a closed folder)
        raise ValueError(f"{path}: not a plain file")
    return path


def _credential(name: str) -> Path:
    given = os.environ.get("CREDENTIALS_DIRECTORY")
    folders = [Path(given)] if given else CREDENTIAL_FOLDERS
    for folder in folders:
        if os.access(folder / name, os.R_OK):
            return folder / name
    raise ValueError(
        f'no credential "{name}" can be read in {" or ".join(map(str, folders))}; '
        f"add LoadCredential={name} to the service, and restart it"
    )


def _lines_of(path: Path) -> list[str]:
    return [line.strip() for line in read_text(path, MAX_BYTES).split("\n")]


def _secret_in(path: Path) -> str:
    lines = list(filter(None, _lines_of(path)))
    if len(lines) != 1:
        raise ValueError(f"{path}: has {len(lines)} lines of text; it must hold the secret alone, on one line")
    return lines[0]


def _tokens_in(path: Path) -> list[str]:
    if not any(lines := _lines_of(path)):  # as a failed export leaves it, which would lock every driver out
        raise ValueError(f"{path}: is empty; for a list without tokens, write a # comment in it")
    tokens = [re.sub(r"(^|\s+)#.*", "", line) for line in lines]
    for number, token in enumerate(tokens, start=1):
        if re.search(r'[,;\t"]', token) or not token.isprintable():
            raise ValueError(f"{path}: line {number} is not one token; write one on each line, without quotes")
    return list(filter(None, tokens))
