"""Finds the table in a file: its format, its header, and the rows that are not data."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import zip_longest

from controller.files.delimited import delimited_rows, text_of
from controller.files.records import json_table
from controller.files.source import MAX_COLUMNS, Row, Source
from controller.files.table import Table, kind_of
from controller.files.text import read_bytes
from controller.files.words import meaning, words
from controller.files.workbook import OLD_WORKBOOK_MARK, ZIP_MARK, workbook_rows

MOST_TITLE_ROWS = 100

_TOTAL = meaning(
    """totals? totale? totaal totalt totaux grand_total subtotal sum summe summa somme suma gesamt* zwischensumme i_alt
    yhteensa average mean mittelwert durchschnitt moyenne gemiddel* min max"""
)
# Also under a comment or a fence, so that the message names that line and not a missing column.
_JSON = re.compile(r'(\s*(//|/\*|```).*\n){0,9}\s*(\{|\[\s*[\[{\]"])')
_UNIT = re.compile(r"[\[(].*[\])]|(in )?(\S+ ?/ ?)?[km]?wh?|h|min|s|utc", re.IGNORECASE)


def load_table(source: Source, roles: Sequence[str]) -> Table:
    title, headers, rows = _contents(source)
    source.rows = len(rows)
    table = Table.of(source, title, headers, _data_rows(source, headers, rows))
    if not table.rows:
        raise source.nothing_usable()
    table.assign_named(roles)
    return table


def _contents(source: Source) -> tuple[str, list[str], list[Row]]:
    content = read_bytes(source.path, source.limits.file_bytes)
    if content.startswith(OLD_WORKBOOK_MARK):
        raise source.fault("is an old or encrypted workbook; save it as xlsx or CSV")
    if content.startswith(ZIP_MARK):
        return _under_header(source, workbook_rows(source, content))
    text = text_of(source, content)
    if _JSON.match(text):
        return json_table(source, text)
    if re.match(r"\s*<[?!a-zA-Z]", text):
        raise source.fault("is XML or HTML; export it as CSV, xlsx or JSON")
    return _under_header(source, delimited_rows(source, text))


def _under_header(source: Source, rows: list[Row]) -> tuple[str, list[str], list[Row]]:
    if not rows:
        raise source.fault("is empty")
    at = _header_place(rows[:MOST_TITLE_ROWS])
    if at is None:
        width = max(len(row.cells) for row in rows[:MOST_TITLE_ROWS])
        return "", [f"column {number + 1}" for number in range(width)], rows
    title = "\n".join(" ".join(row.cells) for row in rows[:at])
    headers, body = rows[at].cells, rows[at + 1 :]
    if body and _is_units(body[0]):
        headers = [f"{name} {unit}" for name, unit in zip_longest(headers, body.pop(0).cells, fillvalue="")]
    return title, [" ".join(name.split()) or f"column {number}" for number, name in enumerate(headers, 1)], body


def _header_place(rows: list[Row]) -> int | None:
    """The widest row of labels that has data under it."""
    kinds = [Counter(map(kind_of, row.cells[:MAX_COLUMNS])) for row in rows]
    found, widest = None, 1
    for at, own in enumerate(kinds):
        if own["date"] or own["clock"] or not own["text"] or _is_units(rows[at]):
            continue
        under = at + 1 + (at + 1 < len(rows) and _is_units(rows[at + 1]))
        below = kinds[under] if under < len(rows) else Counter()
        width = len(rows[at].cells) - own["empty"] + (not rows[at].cells[0])
        if own["number"]:  # columns may be numbered, but then dates tell them from data
            fits = width > widest and below["date"] > 0 and kind_of(rows[at].cells[0]) == "text"
        else:
            is_new = found is None or rows[at].cells != rows[found].cells
            fits = width >= max(widest, 2) and is_new and (below["date"] + below["number"] > 0 or found is None)
        if fits:
            found, widest = at, width
    return found


def _is_units(row: Row) -> bool:
    return all(_UNIT.fullmatch(cell) for cell in row.cells if cell and len(cell) < 40) and max(map(len, row.cells)) < 40


def _data_rows(source: Source, headers: list[str], rows: list[Row]) -> list[Row]:
    kept = []
    for row in rows:
        first = next(filter(None, row.cells), "")
        if row.cells == headers:
            source.leave_out("the header again", row.line)
        elif first[:1].isalpha() and _TOTAL.match(words(first)) and "date" not in map(kind_of, row.cells):
            source.leave_out("a total", row.line)
        elif any(row.cells[len(headers) :]):
            source.leave_out("more cells than headers", row.line)
        else:
            kept.append(row)
    return kept
