"""The versions of OCPP that we speak, by WebSocket subprotocol."""

from collections.abc import Callable, Mapping

from drivers.api import Desk
from drivers.ocpp.dialect import Answers, Commands
from drivers.ocpp.link import Link
from drivers.ocpp.station import Station
from drivers.ocpp.v16.answers import Answers16
from drivers.ocpp.v16.commands import Commands16
from drivers.ocpp.v16.display import Display16
from drivers.ocpp.v201.answers import Answers201
from drivers.ocpp.v201.commands import Commands201
from drivers.ocpp.v201.display import Display201


def _v16(station: Station, desk: Desk, link: Link) -> tuple[Answers, Commands]:
    return Display16(station, desk, link, Answers16(station, desk)), Commands16(station, link)


def _v201(station: Station, desk: Desk, link: Link) -> tuple[Answers, Commands]:
    return Display201(station, desk, link, Answers201(station, desk)), Commands201(station, link)


VERSIONS: Mapping[str, Callable[[Station, Desk, Link], tuple[Answers, Commands]]] = {
    "ocpp2.0.1": _v201,
    "ocpp1.6": _v16,
}
