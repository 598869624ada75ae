"""The kinds of value that settings are made of."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from decimal import Decimal
from difflib import get_close_matches
from ipaddress import ip_address
from pathlib import Path
from typing import Annotated, Any, Literal
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, SecretStr
from pydantic_core import to_jsonable_python


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Mistake(ValueError):
    """A fault that only shows between settings. `key` leads from the section that raises it to the value to change."""

    def __init__(self, key: tuple[str | int, ...], value: object, mend: str) -> None:
        super().__init__(mend)
        self.key, self.value = key, value


@dataclass(frozen=True)
class Address:
    host: str
    port: int

    @classmethod
    def parse(cls, text: str) -> "Address":
        host, _, port = text.rpartition(":")
        if not host or not port.isdecimal() or int(port) > 65535 or "/" in host:
            raise ValueError('write it as "host:port", such as "127.0.0.1:8080"')
        return cls(host.strip("[]"), int(port))

    @property
    def is_loopback(self) -> bool:
        try:
            return ip_address(self.host).is_loopback
        except ValueError:
            return self.host == "localhost"

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def suggest(word: str, known: Iterable[str]) -> str:
    """The mend for a word that is not among those known."""
    choices = sorted(known)
    if close := get_close_matches(word, choices, n=1):
        return f'did you mean "{close[0]}"?'
    return "use one of " + ", ".join(f'"{choice}"' for choice in choices[:20]) if choices else "none is defined"


def plain(value: Any) -> Any:
    """Settings as JSON data, with money as numbers and secrets revealed."""
    if isinstance(value, dict):
        return {key: plain(each) for key, each in value.items()}
    if isinstance(value, tuple | list):
        return [plain(each) for each in value]
    if isinstance(value, SecretStr):
        return value.get_secret_value()
    return float(value) if isinstance(value, Decimal) else to_jsonable_python(value)


def folded(token: SecretStr) -> str:
    """Chargers differ in the letter case in which they report a driver's token."""
    return token.get_secret_value().casefold()


def one_of(known: Callable[[], Iterable[str]]) -> AfterValidator:
    def check(word: str) -> str:
        if word not in known():
            raise ValueError(f"unknown; {suggest(word, known())}")
        return word

    return AfterValidator(check)


def check_host(host: str) -> None:
    """Sockets encode a host like this, and their error for one that they cannot encode is no OSError."""
    try:
        is_usable = re.fullmatch(rb"[!-~]+", host.encode("idna"))
    except UnicodeError:
        is_usable = None
    if not is_usable:
        raise ValueError("this is no host name or address; look for a doubled dot, a space or a part over 63 letters")


def _name(text: str) -> str:
    # A name becomes a level of an MQTT topic and a segment of a URL.
    if not re.fullmatch(r"\w([\w .:*=@|-]{0,46}[\w*=@|-])?", text):
        raise ValueError("use 1 to 48 letters, digits, spaces or _ - . : * = @ |, starting with a letter or digit")
    return text


def _listen(text: str) -> str:
    check_host(Address.parse(text).host)
    return text


def _local_path(path: Path) -> Path:
    if "\0" in str(path):
        raise ValueError("a path cannot hold the character NUL")
    try:
        return path.expanduser()
    except RuntimeError:
        raise ValueError(f'"{path.parts[0][:50]}" is nobody\'s home on this machine; write the full path') from None


def _zone(text: str) -> str:
    try:
        ZoneInfo(text)
    except (KeyError, ValueError, OSError):
        raise ValueError('use a zone of the IANA database, such as "Europe/Berlin"') from None
    return text


def _currency(text: str) -> str:
    if not re.fullmatch("[A-Z]{3}", text):
        raise ValueError('use an ISO 4217 code in capitals, such as "EUR"')
    return text


def _not_a_flag(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("use a number")
    return value


Number = Annotated[float, BeforeValidator(_not_a_flag)]
Positive = Annotated[Number, Field(gt=0, le=1e6)]
NotNegative = Annotated[Number, Field(ge=0, le=1e6)]
Money = Annotated[Decimal, Field(ge=0, le=1_000_000)]
Name = Annotated[str, AfterValidator(_name)]
Listen = Annotated[str, AfterValidator(_listen)]
LocalPath = Annotated[Path, AfterValidator(_local_path)]
Zone = Annotated[str, AfterValidator(_zone)]
Currency = Annotated[str, AfterValidator(_currency)]
Phase = Literal["L1", "L2", "L3"]
PHASES: tuple[Phase, ...] = ("L1", "L2", "L3")
