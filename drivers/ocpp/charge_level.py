"""The car's state of charge, which both versions send among the meter values."""

from drivers.ocpp import values


def share(percent: object) -> float | None:
    number = values.number(percent)
    return float(number / 100) if number is not None and 0 < number <= 100 else None  # 0 is sent for "unknown"


def charge_level(meter_values: object) -> float | None:
    """The last one sent, from 0 to 1."""
    sampled = (item for entry in values.objects(meter_values) for item in values.objects(entry.get("sampledValue")))
    levels = [share(item.get("value")) for item in sampled if values.word(item.get("measurand")) == "soc"]
    return levels[-1] if levels else None
