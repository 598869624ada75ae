"""Where simulated parts listen."""

import socket

HOST = "127.0.0.1"


def free_port() -> int:
    """For a server that cannot be told to choose its own."""
    with socket.create_server((HOST, 0)) as probe:
        port: int = probe.getsockname()[1]
    return port
