"""Where a Modbus device is: a host and port, or a serial line."""

from dataclasses import dataclass
from urllib.parse import SplitResult, parse_qsl, quote, unquote, urlsplit

MODBUS_PORT = 502
FORMS = "tcp://HOST:502, rtu+tcp://HOST:PORT or serial:///dev/ttyUSB0?baud=9600"
SERIAL_DEFAULTS = {"baud": "9600", "parity": "N", "stopbits": "1", "echo": "0"}


@dataclass(frozen=True, slots=True)
class TcpUrl:
    host: str
    port: int
    rtu: bool = False  # a gateway that passes serial frames through unchanged

    @property
    def place(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    def __str__(self) -> str:
        return f"{'rtu+tcp' if self.rtu else 'tcp'}://{self.place}"


@dataclass(frozen=True, slots=True)
class SerialUrl:
    path: str
    baud: int = 9600
    parity: str = "N"
    stopbits: int = 1
    echo: bool = False  # a two-wire adapter that hears its own requests

    @property
    def rtu(self) -> bool:
        return True

    @property
    def place(self) -> str:
        return self.path

    @property
    def byte_s(self) -> float:
        return (9 + (self.parity != "N") + self.stopbits) / self.baud

    def __str__(self) -> str:
        options = f"baud={self.baud}&parity={self.parity}&stopbits={self.stopbits}" + "&echo=1" * self.echo
        return f"serial://{quote(self.path, safe='/:')}?{options}"


Url = TcpUrl | SerialUrl


def parse_url(text: str, *, listening: bool = False) -> Url:
    """Raises a ValueError that says how to mend it. A server, `listening`, may leave the port to the system with 0."""
    try:
        parts = urlsplit(text)
    except ValueError:
        raise ValueError(f"write it as {FORMS}") from None
    if parts.scheme in ("tcp", "rtu+tcp"):
        return _tcp_url(parts, least_port=0 if listening else 1)
    if parts.scheme == "serial":
        return _serial_url(parts)
    raise ValueError(f"write it as {FORMS}")


def _tcp_url(parts: SplitResult, least_port: int) -> TcpUrl:
    example, rtu = f"{parts.scheme}://192.168.1.20:502", parts.scheme == "rtu+tcp"
    if not parts.hostname or " " in parts.hostname:
        raise ValueError(f"name the host, as in {example}")
    if parts.path.strip("/") or parts.query or parts.fragment or "@" in parts.netloc:
        raise ValueError(f"give only a host and a port, as in {example}; the unit id has a key of its own")
    try:
        port = parts.port
    except ValueError:
        port = -1
    if port is None and rtu:
        raise ValueError(f"add the gateway's port, as in {example}")
    if port is not None and port < least_port:
        raise ValueError(f"use a port from {least_port} to 65535, as in {example}")
    return TcpUrl(parts.hostname, MODBUS_PORT if port is None else port, rtu)


def _serial_url(parts: SplitResult) -> SerialUrl:
    if parts.netloc or not parts.path.startswith("/") or parts.path.endswith("/") or parts.fragment:
        raise ValueError("give the port's full path after three slashes, as in serial:///dev/ttyUSB0?baud=9600")
    options = SERIAL_DEFAULTS | dict(parse_qsl(parts.query, keep_blank_values=True))
    if unknown := sorted(options.keys() - SERIAL_DEFAULTS.keys()):
        raise ValueError(f"remove {', '.join(unknown)}: the options are baud, parity, stopbits and echo")
    baud, parity, stopbits = options["baud"], options["parity"].upper(), options["stopbits"]
    if not (baud.isdecimal() and 300 <= int(baud) <= 4_000_000):
        raise ValueError("set baud to the line's speed, such as baud=9600")
    if parity not in ("N", "E", "O"):
        raise ValueError("set parity to N (none), E (even) or O (odd)")
    if stopbits not in ("1", "2"):
        raise ValueError("set stopbits to 1 or 2")
    if options["echo"] not in ("0", "1"):
        raise ValueError("set echo to 1 for an adapter that hears its own requests, or to 0")
    return SerialUrl(unquote(parts.path), int(baud), parity, int(stopbits), options["echo"] == "1")
