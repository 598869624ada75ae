"""Fields as chargers really send them. What is unambiguous is coerced, and the rest is None."""

from datetime import UTC, datetime, tzinfo
from decimal import Decimal, InvalidOperation

from drivers.ocpp.frames import Payload

MAX_TEXT_LENGTH = 255
LARGEST_NUMBER = Decimal(10) ** 15
YEARS = range(1970, 2200)


def text(value: object) -> str | None:
    if isinstance(value, bool) or not isinstance(value, str | int):
        return None
    # A lone surrogate is valid JSON, but nothing downstream could store it.
    return str(value)[:MAX_TEXT_LENGTH].encode(errors="replace").decode().replace("\0", "").strip() or None


def word(value: object, default: str = "") -> str:
    """A value of an enumeration, in lower case."""
    return (value.strip().lower() or default) if isinstance(value, str) else default


def number(value: object) -> Decimal | None:
    if not isinstance(value, str | int | float):
        return None
    try:
        parsed = Decimal(str(value))
    except InvalidOperation:
        return None
    return parsed if parsed.is_finite() and parsed.copy_abs() < LARGEST_NUMBER else None


def integer(value: object) -> int | None:
    parsed = number(value)
    return None if parsed is None else int(parsed)


def share(percent: object) -> float | None:
    """From 0 to 1."""
    parsed = number(percent)
    return float(parsed / 100) if parsed is not None and 0 < parsed <= 100 else None  # 0 is sent for "unknown"


def instant(value: object, bare_zone: tzinfo = UTC) -> datetime | None:
    if not isinstance(value, str):
        return None
    try:
        parsed = datetime.fromisoformat(value.strip().upper())
    except ValueError:
        return None
    if parsed.year not in YEARS:
        return None
    return (parsed if parsed.tzinfo else parsed.replace(tzinfo=bare_zone)).astimezone(UTC)


def objects(value: object) -> list[Payload]:
    """The objects in a list; one that stands alone counts as a list of one."""
    return [item for item in (value if isinstance(value, list) else [value]) if isinstance(item, dict)]


def part(payload: Payload, key: str) -> Payload:
    """The object under this key, or an empty one."""
    return next(iter(objects(payload.get(key))), {})


def timestamp(at: datetime) -> str:
    """In whole seconds and with a Z, the one form that every charger reads."""
    return at.astimezone(UTC).isoformat(timespec="seconds").replace("+00:00", "Z")
