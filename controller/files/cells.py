"""What a single cell can hold besides a time: nothing, or a number."""

import re
from typing import NamedTuple

LONGEST_VALUE = 100

_MISSING = {"", "-", "--", "\u2013", "\u2014", "na", "n/a", "n/e", "#n/a", "#nv", "n.a.", "nan", "nat", "null", "none"}
_NUMBER = re.compile(
    r"(?P<sign>[-+]?)(?P<before>[€£$]|[A-Z]{3} |kr\.? )? ?(?P<late_sign>-?)"
    r"(?P<digits>\d{1,3}(?:[ ']\d{3})+(?:[.,]\d+)?|\d[\d.,]*|[.,]\d+)(?P<power>[eE][-+]?\d{1,2})?(?P<last_sign>-?) ?"
    r"(?P<after>(?i:[km]?wh?|h|min|s|(?:[€£$¢]|eur|usd|gbp|chf|[nsd][oek]k|kr|ct|cents?|c|p|[öø]re)(?: ?/ ?[km]wh)?))?"
)
_TYPOGRAPHY = str.maketrans({"\u2212": "-", "\u2013": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "\u2019": "'"})
_TYPOGRAPHY |= {0xFEE0 + code: chr(code) for code in range(0x21, 0x7F)}  # full-width forms
_FORMS = {
    ".": re.compile(r"(\d*|[1-9]\d{0,2}(,\d{3})+)(\.\d*)?"),
    ",": re.compile(r"(\d*|[1-9]\d{0,2}(\.\d{3})+)(,\d*)?"),
}


class TypedNumber(str):
    """From a format that knows numbers, so that its point is a decimal point."""

    __slots__ = ()


class Number(NamedTuple):
    """The value if the decimal mark is a point, and if it is a comma."""

    with_point: float | None
    with_comma: float | None
    unit: str = ""


def is_missing(cell: str) -> bool:
    return len(cell) < 5 and cell.lower() in _MISSING


def parse_number(cell: str) -> Number | None:
    if len(cell) > LONGEST_VALUE:
        return None
    if cell.startswith("(") and cell.endswith(")"):  # as accountants write a loss
        cell = f"-{cell[1:-1]}"
    match = _NUMBER.fullmatch(cell if cell.isascii() else cell.translate(_TYPOGRAPHY))
    if match is None:
        return None
    point, comma = _value(match, "."), _value(match, ",")
    if isinstance(cell, TypedNumber):
        return Number(point, point)
    if point is None and comma is None:
        return None
    return Number(point, comma, (match["before"] or "") + (match["after"] or ""))


def _value(match: re.Match[str], mark: str) -> float | None:
    digits = match["digits"].replace(" ", "").replace("'", "")
    if not _FORMS[mark].fullmatch(digits):
        return None
    size = float(digits.replace("," if mark == "." else ".", "").replace(",", ".") + (match["power"] or ""))
    return -size if "-" in (match["sign"], match["late_sign"], match["last_sign"]) else size
