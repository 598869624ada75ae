"""How long requests keep a bus busy."""

from drivers.modbus.maps import DeviceMap
from drivers.modbus.maps.points import CHARGE, CONTROL, FLOW, READ_BACK
from drivers.modbus.requests import Request, read_request, write_request
from drivers.modbus.url import SerialUrl, Url

DRAIN_S = 0.3  # the line stays quiet this long after a timeout, so that a late reply collides with nothing
NETWORK_S = 0.4  # allowed for the network, and for a serial line behind a gateway
FRAME_GAP_BYTES, LEAST_FRAME_GAP_S = 3.5, 0.00175
RTU_OVERHEAD_BYTES = 3
USUAL_REPLY_S = 0.04
BEHIND_A_GATEWAY = SerialUrl("")  # its speed is not known, and is taken to be the usual one


def transfer_s(url: Url, request: Request) -> float:
    if isinstance(url, SerialUrl):
        return (len(request.pdu) + request.answer_size + 2 * RTU_OVERHEAD_BYTES) * url.byte_s
    return NETWORK_S


def frame_gap_s(url: Url) -> float:
    return max(FRAME_GAP_BYTES * url.byte_s, LEAST_FRAME_GAP_S) if isinstance(url, SerialUrl) else 0.0


def worst_round_s(url: Url, device: DeviceMap, connectors: int) -> float:
    """A poll and a grant for each connector, and one timeout for each unit."""
    if device.kind == "meter":
        blocks = device.requests(FLOW)
    else:
        blocks = device.requests(CONTROL) + device.requests(CHARGE, CONTROL) + device.requests(READ_BACK)
    requests = [read_request(block.function, *device.span(block)) for block in blocks]
    if device.watchdog:
        write = device.writes[device.setpoint]
        requests += [write_request(write.function, write.address, bytes(2 * write.count))] * (
            1 + device.watchdog.rewrite
        )
    line = url if isinstance(url, SerialUrl) else BEHIND_A_GATEWAY
    busy_s = sum(
        USUAL_REPLY_S + device.request_gap_s + (transfer_s(line, request) + frame_gap_s(line) if url.rtu else 0.0)
        for request in requests
    )
    timeout_s = device.reply_s + transfer_s(url, requests[0]) + (DRAIN_S if url.rtu else 0.0)
    return connectors * busy_s + device.units(connectors) * timeout_s
