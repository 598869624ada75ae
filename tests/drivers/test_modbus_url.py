import pytest

from drivers.modbus.url import SerialUrl, TcpUrl, parse_url


@pytest.mark.parametrize(
    ("text", "url"),
    [
        ("tcp://wallbox", TcpUrl("wallbox", 502)),
        ("tcp://[::1]:5020", TcpUrl("::1", 5020)),
        ("rtu+tcp://gateway:4196", TcpUrl("gateway", 4196, rtu=True)),
        ("serial:///dev/ttyUSB0", SerialUrl("/dev/ttyUSB0", 9600, "N", 1)),
        ("serial:///dev/x-0:1?baud=19200&parity=e&stopbits=2", SerialUrl("/dev/x-0:1", 19200, "E", 2)),
    ],
)
def test_url_is_read_and_written_again(text, url):
    assert parse_url(text) == url == parse_url(str(url))


@pytest.mark.parametrize(
    ("text", "mend"),
    [
        ("wallbox:502", "write it as tcp://"),
        ("tcp://[::1", "write it as tcp://"),
        ("tcp://:502", "name the host"),
        ("tcp://wallbox:0", "use a port from 1"),
        ("tcp://wallbox:modbus", "use a port from 1"),
        ("tcp://wallbox:502/1", "only a host and a port"),
        ("rtu+tcp://gateway", "add the gateway's port"),
        ("serial://dev/ttyUSB0", "three slashes"),
        ("serial:///dev/x?baudrate=9600", "remove baudrate"),
        ("serial:///dev/x?baud=fast", "baud=9600"),
        ("serial:///dev/x?parity=none", "set parity to N"),
        ("serial:///dev/x?stopbits=3", "1 or 2"),
    ],
)
def test_wrong_url_gets_its_mend(text, mend):
    with pytest.raises(ValueError, match=mend):
        parse_url(text)
