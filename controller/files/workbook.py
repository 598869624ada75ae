"""Rows from an xlsx workbook."""

import io
import warnings
import zipfile
from datetime import datetime, time, timedelta
from typing import Any

from controller.files.cells import TypedNumber
from controller.files.source import Row, Source
from controller.files.text import UnreadableFile

ZIP_MARK, OLD_WORKBOOK_MARK = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
CELLS_A_STYLE = 10  # in memory, as any other element that describes the book


def workbook_rows(source: Source, content: bytes) -> list[Row]:
    try:
        import openpyxl  # type: ignore[import-untyped]
    except ImportError:
        raise source.fault("reading a workbook needs openpyxl: pip install openpyxl, or save it as CSV") from None
    try:
        _check_archive(source, content)
        with warnings.catch_warnings(action="ignore"):  # about styles, which do not matter here
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            return _chosen_sheet(source, book)
    except UnreadableFile:
        raise
    except Exception as error:  # openpyxl lets through whatever its parsers raise
        raise source.fault(f"is a damaged workbook ({error})") from None


def _check_archive(source: Source, content: bytes) -> None:
    most_bytes = 2 * source.limits.file_bytes
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(member.file_size for member in archive.infolist()) > most_bytes:
            raise source.fault(f"unpacks to more than the limit of {most_bytes / 1e6:g} MB")
        if not any(name.startswith("xl/") for name in archive.namelist()):
            raise source.fault("is an archive but no xlsx workbook; unpack it, or save it as xlsx or CSV")
        # openpyxl builds a whole row, or all the styles, before it shows any of it.
        elements = 0
        for member in archive.infolist():
            part = b"" if "/media/" in member.filename else archive.read(member)
            holds_cells = "/worksheets/" in member.filename or member.filename.endswith("sharedStrings.xml")
            elements += (part.count(b"<") - part.count(b"</")) * (1 if holds_cells else CELLS_A_STYLE)
        source.check_cells(elements)


def _chosen_sheet(source: Source, book: Any) -> list[Row]:
    wanted = source.options.sheet
    sheets = [s for s in book.worksheets if wanted is None or s.title.casefold() == wanted.casefold()]
    if not sheets:
        raise source.question(f'has no sheet "{wanted}"', "sheet", book.sheetnames)
    found = {sheet.title: _rows(source, sheet) for sheet in sheets}
    tables = [title for title, rows in found.items() if _holds_a_table(rows)] or list(found)[:1]
    if len(tables) > 1:
        raise source.question("has several sheets with tables", "sheet", tables)
    source.notes.append(f'sheet "{tables[0]}"')
    return found[tables[0]]


def _holds_a_table(rows: list[Row]) -> bool:
    """As against a cover sheet of labels and values."""
    return sum(sum(any(map(str.isdigit, cell)) for cell in row.cells) >= 2 for row in rows) >= 2


def _rows(source: Source, sheet: Any) -> list[Row]:
    sheet.reset_dimensions()  # some writers state them wrongly
    rows: list[Row] = []
    visited = 0
    for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
        visited += len(values) + 1
        source.check_cells(visited)
        if any(cells := [_text(value) for value in values]):
            rows.append(Row(line, cells))
    return rows


def _text(value: object) -> str:
    if isinstance(value, datetime):
        return (value + timedelta(seconds=0.5)).isoformat(" ", "seconds")
    if isinstance(value, time):
        value = timedelta(hours=value.hour, minutes=value.minute, seconds=value.second, microseconds=value.microsecond)
    if isinstance(value, timedelta):
        seconds = round(value.total_seconds())
        return f"{seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    if isinstance(value, int | float) and not isinstance(value, bool):
        return TypedNumber(value)
    return "" if value is None else str(value).strip()
