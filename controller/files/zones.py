"""Time zones as files name them."""

import re
from datetime import UTC, timedelta, timezone, tzinfo
from functools import lru_cache
from zoneinfo import ZoneInfo

from controller.files.words import words

OFFSETS_H = {
    "z": 0,
    "utc": 0,
    "gmt": 0,
    "wet": 0,
    "west": 1,
    "bst": 1,
    "cet": 1,
    "cest": 2,
    "mez": 1,
    "mesz": 2,
    "eet": 2,
    "eest": 3,
    "est": -5,
    "edt": -4,
    "cst": -6,
    "cdt": -5,
    "mst": -7,
    "mdt": -6,
    "pst": -8,
    "pdt": -7,
}
# Over a whole column, these mean the region's clock in summer and winter.
_REGIONS = {
    **dict.fromkeys(["cet", "cest", "mez", "mesz"], "CET"),
    **dict.fromkeys(["eet", "eest"], "EET"),
    "wet": "WET",
    "bst": "Europe/London",
    **dict.fromkeys(["ept", "edt"], "America/New_York"),
    **dict.fromkeys(["cpt", "cdt"], "America/Chicago"),
    **dict.fromkeys(["mpt", "mdt"], "America/Denver"),
    **dict.fromkeys(["ppt", "pdt"], "America/Los_Angeles"),
}
_OFFSET = re.compile(r"(?:utc|gmt)? ?([-+])([01]?\d)(?::?([0-5]\d))?", re.IGNORECASE)
_IN_HEADER = re.compile(r"(?:UTC|GMT) ?[-+][\d:]+|\b[A-Z][a-z]+/[A-Z][A-Za-z_]+")


@lru_cache(maxsize=256)
def zone_named(name: str) -> tzinfo | None:
    """An offset, an abbreviation or a name of the IANA database."""
    if name.lower() in OFFSETS_H:
        return timezone(timedelta(hours=OFFSETS_H[name.lower()]))
    if offset := _OFFSET.fullmatch(name):
        size = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
        return timezone(-size if offset[1] == "-" else size)
    try:
        return ZoneInfo(name) if "/" in name else None
    except (KeyError, ValueError, OSError):
        return None


def zone_in_header(header: str) -> tzinfo | None:
    if (name := _IN_HEADER.search(header)) and (zone := zone_named(name[0])):
        return zone
    said = words(header).split()
    for word in said:
        if word in _REGIONS:
            return ZoneInfo(_REGIONS[word])
    if "utc" in said or "gmt" in said:
        return UTC
    return next((zone_named(word) for word in said if word in ("est", "cst", "mst", "pst")), None)
