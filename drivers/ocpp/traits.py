"""What has been learned about a charger, in the form in which it outlasts a restart."""

from dataclasses import dataclass
from typing import Annotated, Any, Literal

from pydantic import Field, TypeAdapter

from drivers.ocpp.grant_styles import Style
from drivers.ocpp.station import Station


@dataclass(frozen=True, slots=True)
class _Traits:
    version: Literal[1]
    identity: dict[str, str]
    takes_watts: bool
    prefers_watts: bool
    measurands: str | None
    style: Style | None
    swept_for: str | None
    foreign_a: Annotated[float, Field(ge=0, allow_inf_nan=False)]


_TRAITS = TypeAdapter(_Traits)


def learned(station: Station) -> Any:
    """As JSON data."""
    traits = _Traits(
        version=1,
        identity=station.identity,
        takes_watts=station.takes_watts,
        prefers_watts=station.settings.prefers_watts,
        measurands=station.measurands,
        style=station.styles.proven,
        swept_for=station.swept_for,
        foreign_a=station.foreign_a,
    )
    return _TRAITS.dump_python(traits, mode="json")


def recall(station: Station, stored: object) -> None:
    if stored is None:
        return
    try:
        traits = _TRAITS.validate_python(stored)
    except ValueError:
        station.log.warn("what was stored about it is garbled, and will be learned again")
        return
    if traits.prefers_watts == station.settings.prefers_watts:  # otherwise its id now names another kind of charger
        station.identity, station.measurands = traits.identity, traits.measurands
        station.takes_watts = traits.takes_watts
        station.styles.recall(traits.style)
        if station.settings.foreign_profiles != "ignore":
            station.swept_for, station.foreign_a = traits.swept_for, traits.foreign_a
