"""The versions of OCPP that we speak, by WebSocket subprotocol, the preferred one first."""

from collections.abc import Callable, Mapping

from drivers.api import Desk
from drivers.ocpp.dialect import Answers, Commands
from drivers.ocpp.link import Link
from drivers.ocpp.station import Station
from drivers.ocpp.v16.answers import Answers16
from drivers.ocpp.v16.commands import Commands16


def _v16(station: Station, desk: Desk, link: Link) -> tuple[Answers, Commands]:
    return Answers16(station, desk), Commands16(station, link)


VERSIONS: Mapping[str, Callable[[Station, Desk, Link], tuple[Answers, Commands]]] = {"ocpp1.6": _v16}
