"""Reads a column of numbers with one decimal mark."""

from collections.abc import Iterable

from controller.files.cells import Number, parse_number
from controller.files.table import Column, Table


def numbers_in(table: Table, column: Column, largest: float = float("inf")) -> list[float | None]:
    """`largest` is what a value can plausibly be, which may show that "1.234" is not over a thousand."""
    parsed = [parse_number(cell) for cell in column.cells]
    mark = table.source.options.decimal or _evident_mark(parsed) or _likely_mark(table, column, parsed, largest)
    return [number and (number.with_point if mark == "." else number.with_comma) for number in parsed]


def _evident_mark(numbers: Iterable[Number | None]) -> str | None:
    lead = sum((number.with_comma is None) - (number.with_point is None) for number in numbers if number)
    return "." if lead > 0 else "," if lead < 0 else None


def _likely_mark(table: Table, column: Column, parsed: list[Number | None], largest: float) -> str:
    unclear = [
        (cell, max(abs(number.with_point), abs(number.with_comma)))
        for cell, number in zip(column.cells, parsed, strict=True)
        if number and number.with_point and number.with_comma and number.with_point != number.with_comma
    ]
    if not unclear:
        return "."
    example = unclear[0][0]
    written = "." if "." in example else ","
    if any(as_thousands > largest for _, as_thousands in unclear):
        return written
    others = (other for other in table.columns if other.kind == "number")
    if mark := _evident_mark(parse_number(cell) for other in others for cell in other.sample):
        return mark
    if (written, table.source.separator) in ((".", ","), (",", ";")):
        return written
    cause = f'the mark in "{example}" under "{column.header}" can stand for decimals or thousands'
    raise table.source.question(cause, "decimal", ".,")
