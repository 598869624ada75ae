"""Decides which connections are the chargers that they claim to be, and remembers those that were not."""

from collections.abc import Mapping
from dataclasses import dataclass

from aiohttp import hdrs, web

from drivers.clock import Clock
from drivers.ocpp import credentials
from drivers.ocpp.sparse_log import SparseLog
from drivers.ocpp.station import Station

SHOWN_ID_LENGTH = 48
MOST_REFUSALS, SHOWN_FOR_S = 20, 600.0


@dataclass(frozen=True, slots=True)
class Refusal:
    charger: str  # as it named itself
    text: str
    at_s: float


class Doorman:
    def __init__(self, stations: Mapping[str, Station], clock: Clock) -> None:
        self._stations, self._clock = stations, clock
        self._log = SparseLog(clock, "OCPP")
        self._refusals: dict[str, Refusal] = {}

    @property
    def refusals(self) -> list[Refusal]:
        """The recent ones, latest first."""
        since_s = self._clock.monotonic() - SHOWN_FOR_S
        return [refusal for refusal in reversed(self._refusals.values()) if refusal.at_s > since_s]

    def admit(self, request: web.Request) -> Station:
        """Before the handshake, so that an impostor never displaces the real charger."""
        name = credentials.charger_id(request.raw_path)
        station, shown = self._stations.get(name), repr(name[:SHOWN_ID_LENGTH])
        if station is None:
            who = f"unknown charger {shown}" if name else "a charger whose URL ends in no id"
            self._refuse(name, f"refused {who} from {request.remote}")
            raise web.HTTPNotFound
        if flaw := _flaw(station, request):
            self._refuse(name, f"refused {shown} from {request.remote}: {flaw}")
            raise web.HTTPUnauthorized(headers={hdrs.WWW_AUTHENTICATE: 'Basic realm="OCPP"'})
        self._refusals.pop(name[:SHOWN_ID_LENGTH], None)
        return station

    def _refuse(self, name: str, text: str) -> None:
        self._log.warn(text)
        name = name[:SHOWN_ID_LENGTH]
        self._refusals.pop(name, None)
        self._refusals[name] = Refusal(name, text, self._clock.monotonic())
        if len(self._refusals) > MOST_REFUSALS:
            del self._refusals[next(iter(self._refusals))]


def _flaw(station: Station, request: web.Request) -> str:
    settings = station.settings
    if settings.security_profile >= 2 and not request.secure:
        return f"security profile {settings.security_profile} needs wss://"
    if settings.security_profile < 3:
        authentic = credentials.is_authentic(settings, request.headers.get(hdrs.AUTHORIZATION, ""))
        return "" if authentic else "wrong or missing user name or password"
    subject = (request.get_extra_info("peercert") or {}).get("subject", ())
    names = [value for part in subject for key, value in part if key == "commonName"]
    wanted = settings.certificate_name or settings.id
    if not names:
        return "it shows no client certificate"
    return "" if names == [wanted] else f"its certificate is for {names[0][:SHOWN_ID_LENGTH]!r}, not {wanted!r}"
