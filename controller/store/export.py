"""The ledger for other programs."""

import csv
from collections.abc import Iterable
from typing import TextIO

from controller.core.session import Session
from controller.documents import SESSION_FIELDS, Document, session_document, session_values

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def rows_of(sessions: Iterable[Session], with_tokens: bool) -> list[Document]:
    return [session_document(each) | ({"token": each.token} if with_tokens else {}) for each in sessions]


def write_csv(sessions: Iterable[Session], with_tokens: bool, file: TextIO) -> None:
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow([*SESSION_FIELDS, *["token"] * with_tokens])
    for session in sessions:
        writer.writerow(map(as_text, [*session_values(session).values(), *[session.token] * with_tokens]))


def as_text(value: object) -> object:
    """A spreadsheet would run a charger's text as a formula."""
    return f"'{value}" if isinstance(value, str) and value.startswith(FORMULA_STARTS) else value
