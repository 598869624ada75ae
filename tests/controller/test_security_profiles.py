import base64
import ssl

import pytest
import websockets

from controller.daemon import Daemon
from drivers.clock import SystemClock
from tests.sites import charger, site
from tests.support import self_signed


@pytest.fixture
async def connect(tmp_path):
    (certificate, key), clients = self_signed(tmp_path), {name: self_signed(tmp_path, name) for name in ("C", "D")}
    (tmp_path / "ca.pem").write_text("".join(each.read_text() for each, _ in clients.values()))
    ocpp = {
        "tls_listen": "127.0.0.1:0",
        "cert_file": certificate,
        "key_file": key,
        "client_ca_file": tmp_path / "ca.pem",
    }
    chargers = (charger(name, security_profile=profile) for profile, name in enumerate("ABC", start=1))
    daemon = Daemon(site(*chargers, site={"state_dir": tmp_path / "state"}, ocpp=ocpp), SystemClock())

    def open_socket(name, secure, password="", shown=None):
        tls = ssl.create_default_context(cafile=certificate) if secure else None
        if shown:
            tls.load_cert_chain(*clients[shown])
        headers = {"Authorization": "Basic " + base64.b64encode(f"{name}:{password}".encode()).decode()}
        url = f"wss://{daemon.ocpp_tls_address}" if secure else f"ws://{daemon.ocpp_address}"
        return websockets.connect(
            f"{url}/{name}", subprotocols=["ocpp1.6"], additional_headers=headers, ssl=tls, proxy=None
        )

    open_socket.daemon = daemon
    return open_socket


async def answers(socket):
    await socket.send('[2,"h","Heartbeat",{}]')
    async for frame in socket:
        if frame.startswith('[3,"h"'):
            return True
    return False


@pytest.mark.parametrize(
    ("real", "impostors"),
    [
        (("A", False, "pw"), [("A", False, "guess"), ("Z", False, "pw")]),
        (("B", True, "pw"), [("B", False, "pw"), ("B", True, "guess")]),
        (("C", True, "", "C"), [("C", True, "pw"), ("C", True, "pw", "D"), ("C", False, "pw")]),
    ],
)
async def test_impostor_is_refused_and_shown_and_does_not_displace_the_charger(connect, real, impostors):
    async with connect.daemon.running(), connect(*real) as socket:
        for impostor in impostors:
            with pytest.raises(websockets.InvalidStatus):
                await connect(*impostor)
            assert repr(impostor[0]) in next(connect.daemon.devices.alarms()).message
        assert await answers(socket)
