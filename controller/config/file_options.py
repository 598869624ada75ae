"""What a user can say about a file that the file itself does not tell."""

import codecs
from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from controller.config.fields import Section, Zone

DateOrder = Literal["dmy", "mdy", "ymd", "ydm", "swapped"]


def _encoding(name: str) -> str:
    try:
        codecs.encode("a", name).decode(name)
    except (LookupError, ValueError, TypeError, AttributeError):
        raise ValueError('use the name of a text encoding, such as "cp1252"') from None
    return name


class FileOptions(Section):
    columns: dict[str, str] = Field(default_factory=dict, description="The header of the column for each role.")
    select: str | None = Field(None, description="Which zone, node or column to take, where there are several.")
    unit: str | None = Field(None, description='The unit of the values, such as "EUR/MWh", "ct/kWh", "W" or "Wh".')
    timezone: Zone | None = Field(None, description="The zone of times that state none.")
    date_order: DateOrder | None = Field(
        None,
        description='The order of day, month and year; "swapped" where days up to 12 changed place with the month.',
    )
    encoding: Annotated[str, AfterValidator(_encoding)] | None = Field(None, description='Such as "cp1252".')
    decimal: Literal[".", ","] | None = Field(None, description="The decimal mark.")
    sheet: str | None = Field(None, description="The sheet of a workbook.")
