"""Rows from text with any common separator and encoding."""

import csv
import io
import re
from itertools import islice

from controller.files.cells import parse_number
from controller.files.source import Row, Source
from controller.files.stamps import parse_stamp
from controller.files.text import decode, encoding_of, misfit

SEPARATORS = ";\t|,"
USUAL_CODE_PAGE = "cp1252"
CODE_PAGES = (USUAL_CODE_PAGE, "cp1250", "cp1251", "cp1257", "cp850", "mac_roman")
SAMPLE_LINES, SAMPLE_CHARACTERS = 150, 60_000


def text_of(source: Source, content: bytes) -> str:
    marked = encoding_of(content)
    encoding = marked if marked != "utf-8" else source.options.encoding or marked
    try:
        text = decode(content, encoding)
    except UnicodeDecodeError as error:
        if source.options.encoding or marked != "utf-8":
            raise source.question(misfit(error, encoding), "encoding", ("utf-8", *CODE_PAGES)) from None
        source.encoding_is_guessed = True
        source.notes.append(f"not UTF-8, so read as {USUAL_CODE_PAGE}")
        text = decode(content.decode(USUAL_CODE_PAGE, "replace").encode(), "utf-8")
    text = text.rstrip("\0\x1a")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise source.fault(f"is not a table: line {line} has a zero byte; use CSV, xlsx or JSON")
    return text


def check_code_page(source: Source, line: int, name: str) -> None:
    """Refuse to keep a name whose spelling depends on a guess."""
    if not source.encoding_is_guessed or name.isascii():
        return
    rival = name.encode(USUAL_CODE_PAGE, "replace").decode("cp1250", "replace")
    # The Western and Central European code pages agree on letters such as ä, é and ß.
    if rival != name or not all(c.isascii() or (c.isalpha() and c <= "ÿ") for c in name):
        cause = f'is not UTF-8, and "{name[:80]}" on line {line} depends on the code page'
        raise source.question(cause, "encoding", CODE_PAGES)


def delimited_rows(source: Source, text: str) -> list[Row]:
    declared = re.match(r'"?sep=([;\t|,])"?\n', text)
    separator = declared[1] if declared else max(SEPARATORS, key=lambda each: _values_in_sample(text, each))
    source.separator = separator
    source.check_cells(text.count(separator) + text.count("\n"))
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    rows: list[Row] = []
    line = 1
    try:
        for cells in reader:
            if reader.line_num > line and rows and _swallows_rows(cells, separator, len(rows[-1].cells)):
                raise source.fault(f"line {line} opens a quotation mark that it does not close")
            if any(stripped := [cell.strip() for cell in cells]):
                rows.append(Row(line, stripped))
                source.check_size(len(rows), len(cells))
            line = reader.line_num + 1
    except csv.Error:
        raise source.fault(f"line {line} has an overlong cell, or a quotation mark that is not closed") from None
    return rows


def _swallows_rows(cells: list[str], separator: str, width: int) -> bool:
    return width > 1 and any(cell.partition("\n")[2].count(separator) >= width - 1 for cell in cells)


def _values_in_sample(text: str, separator: str) -> tuple[int, int]:
    """The right separator frees the most numbers and times, or else splits the most lines."""
    reader = csv.reader(io.StringIO(text[:SAMPLE_CHARACTERS]), delimiter=separator, skipinitialspace=True)
    rows = [cells for cells in islice(reader, SAMPLE_LINES) if len(cells) > 1]
    values = sum(bool(parse_number(cell.strip()) or parse_stamp(cell)) for cells in rows for cell in cells)
    return values, len(rows)
