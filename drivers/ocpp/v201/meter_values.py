"""2.0.1 meter values differ from those of 1.6 only in how they name the unit."""

from drivers.ocpp import values
from drivers.ocpp.frames import Payload

LARGEST_MULTIPLIER = 9
BEGIN, END = "transaction.begin", "transaction.end"


def plain(meter_values: object, context: str | None = None) -> list[Payload]:
    """In the form of 1.6, with each multiplier applied. With a `context`, only the values that name it."""
    return [
        entry | {"sampledValue": sampled}
        for entry in values.objects(meter_values)
        if (
            sampled := [
                _plain(item)
                for item in values.objects(entry.get("sampledValue"))
                if context in (None, values.word(item.get("context")))
            ]
        )
    ]


def _plain(item: Payload) -> Payload:
    measure = values.part(item, "unitOfMeasure")
    value, exponent = values.number(item.get("value")), values.integer(measure.get("multiplier") or 0)
    if value is None or exponent is None or abs(exponent) > LARGEST_MULTIPLIER:
        return item | {"value": None}
    return item | {"value": str(value.scaleb(exponent)), "unit": measure.get("unit", item.get("unit"))}
