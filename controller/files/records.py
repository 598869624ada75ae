"""Rows from JSON, wherever in the document its records lie."""

import json
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

from controller.files.cells import TypedNumber
from controller.files.source import Row, Source
from controller.files.stamps import parse_stamp
from controller.files.words import LONGEST_LABEL, TIME, words

DEEPEST = 12
MOST_INHERITED = 30

Fields = dict[str, str]


class _Record(NamedTuple):
    key: str  # of the list that it is in
    inherited: Fields
    value: Any


def json_table(source: Source, text: str) -> tuple[str, list[str], list[Row]]:
    """What the document says beside its records, their headers, and the records."""
    lists: dict[tuple[int, bool, str], list[_Record]] = defaultdict(list)
    for depth, records in _lists(_parse(source, text), 0, "", {}):
        dated = any(_is_dated(record.value) for record in records[:20])
        first_name, _ = next(_flat(records[0].value), ("", ""))
        lists[depth, dated, records[0].key if depth else first_name].extend(records)
    if not lists:
        raise source.fault("holds no list of records")
    # A nested list counts half, so that a session wins over its own revisions.
    best = max(lists, key=lambda kind: (kind[1], len(lists[kind]) / 2 ** kind[0]))
    records = lists[best]
    several_lists = len({record.key for record in records}) > 1
    several_parents = any(record.inherited != records[0].inherited for record in records)
    places: dict[str, int] = {}
    rows = []
    for number, record in enumerate(records, 1):
        fields = (record.inherited if several_parents else {}) | dict(_flat(record.value))
        if several_lists:
            fields["list"] = record.key
        for name in fields:
            places.setdefault(name, len(places))
        source.check_size(len(records), len(places))
        rows.append(Row(number, [fields.get(name, "") for name in places]))
    beside = "\n".join(f"{name}: {value}" for name, value in records[0].inherited.items())
    return beside, list(places), rows


def _parse(source: Source, text: str) -> Any:
    source.check_cells(sum(map(text.count, ",[{")))
    decoder = json.JSONDecoder(parse_float=TypedNumber, parse_int=TypedNumber, parse_constant=lambda _: None)
    documents, at = [], 0
    try:
        while at < len(text):  # JSON Lines has several
            if text[at].isspace():
                at += 1
            else:
                document, at = decoder.raw_decode(text, at)
                documents.append(document)
    except json.JSONDecodeError as error:
        raise source.fault(f"line {error.lineno} is not JSON: {error.msg}") from None
    except RecursionError:
        raise source.fault("is nested too deeply") from None
    return documents[0] if len(documents) == 1 else documents


def _lists(node: Any, depth: int, key: str, inherited: Fields, level: int = 0) -> Iterator[tuple[int, list[_Record]]]:
    """`depth` counts the lists around a node, and `level` everything around it."""
    if level > DEEPEST:
        return
    if isinstance(node, list):
        if items := [item for item in node if isinstance(item, dict | list)]:
            yield depth, [_Record(key, inherited, item) for item in items]
        for item in items:
            yield from _lists(item, depth + 1, key, inherited, level + 1)
    elif isinstance(node, dict):
        own = {name: _text(value) for name, value in node.items() if not isinstance(value, dict | list)}
        known = inherited | dict(list(own.items())[:MOST_INHERITED])
        if items := _keyed_by_time(node):
            yield depth, [_Record(key, inherited, item) for item in items]
            return
        if items := _side_by_side(node):
            yield depth, [_Record(key, known, item) for item in items]
        for name, value in node.items():
            if isinstance(value, dict | list):
                yield from _lists(value, depth, f"{key}.{name}".lstrip(".")[-LONGEST_LABEL:], known, level + 1)


def _keyed_by_time(node: dict[str, Any]) -> list[Any]:
    if not all((stamp := parse_stamp(name)) and stamp.date for name in node):
        return []
    return [
        {"time": name} | (value if isinstance(value, dict) else {"value": value})
        for name, value in node.items()
        if not isinstance(value, list)
    ]


def _side_by_side(node: dict[str, Any]) -> list[Any]:
    """Records from one list of plain values for each column."""
    columns = {k: v for k, v in node.items() if isinstance(v, list) and v and not isinstance(v[0], dict | list)}
    longest = max(map(len, columns.values()), default=0)
    columns = {name: values for name, values in columns.items() if len(values) == longest}
    if len(columns) < 2:
        return []
    return [dict(zip(columns, values, strict=True)) for values in zip(*columns.values(), strict=True)]


def _is_dated(record: Any) -> bool:
    return any(
        ((stamp := parse_stamp(cell)) and stamp.date)
        or (cell.isdecimal() and len(cell) >= 10 and TIME.search(words(name)))
        for name, cell in _flat(record, into_lists=False)
    )


def _flat(node: Any, name: str = "", level: int = 0, into_lists: bool = True) -> Iterator[tuple[str, str]]:
    if level > DEEPEST:
        return
    if isinstance(node, list) and level == 0:
        node = {f"column {number}": value for number, value in enumerate(node, 1)}
    if isinstance(node, dict):
        for key, value in node.items():
            yield from _flat(value, f"{name}.{key}".lstrip(".")[-LONGEST_LABEL:], level + 1, into_lists)
    elif isinstance(node, list):
        if node and into_lists:  # of several revisions, the first is what was known at the time
            yield from _flat(node[0], name, level + 1)
    elif node is not None:
        yield name, _text(node)


def _text(value: object) -> str:
    return value if isinstance(value, TypedNumber) else "" if value is None else str(value).strip()
