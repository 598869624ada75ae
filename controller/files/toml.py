"""TOML within bounds: the parser's memory grows with the square of a key's depth."""

import re
import tomllib
from typing import Any

DEEPEST_KEY = 32

_PART = r"""[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+"""
_DEEP_KEY = re.compile(rf"(?:^|[\[{{,])(?:{_PART}\.){{{DEEPEST_KEY}}}", re.MULTILINE)


def parse_toml(text: str) -> dict[str, Any]:
    """Raises ValueError, or RecursionError if it is nested too deeply."""
    if _DEEP_KEY.search(text):
        raise RecursionError
    return tomllib.loads(text)
