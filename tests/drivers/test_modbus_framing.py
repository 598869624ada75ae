import asyncio

import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.modbus.framing import RtuFraming, TcpFraming
from drivers.modbus.requests import read_request, write_request
from drivers.modbus.turns import Turns, Urgency

# Captured from an ABB B23.
QUESTION, ANSWER = bytes.fromhex("01 03 5b14 0002 972b"), bytes.fromhex("01 03 04 0000 0036 7a25")
OTHER_ANSWER = bytes.fromhex("01 03 02 7fff d834")
REQUEST = read_request(3, 0x5B14, 2)


@given(st.binary(max_size=300))
def test_rtu_answer_is_found_byte_by_byte_behind_noise_an_echo_and_a_late_reply(noise):
    framing = RtuFraming()
    assert framing.ask(1, REQUEST) == QUESTION
    heard = [framing.hear(bytes([byte])) for byte in noise + QUESTION + OTHER_ANSWER + ANSWER]
    assert heard[-1] == ANSWER[1:-2]
    assert not any(heard[:-1])


def test_rtu_answer_with_a_flipped_bit_is_none():
    framing = RtuFraming()
    framing.ask(1, REQUEST)
    assert framing.hear(ANSWER.replace(b"\x36", b"\x37")) is None


@pytest.mark.modbus(9)
def test_echo_of_a_write_is_not_taken_for_its_acknowledgement():
    framing = RtuFraming(echo=True)
    frame = framing.ask(1, write_request(6, 261, bytes.fromhex("00a0")))
    assert not any(framing.hear(bytes([byte])) for byte in b"\0" + frame)
    assert framing.hear(frame) == bytes.fromhex("06 0105 00a0")


@pytest.mark.modbus(3)
def test_tcp_answer_must_match_in_transaction_unit_function_and_length():
    framing = TcpFraming()
    framing.ask(1, REQUEST)
    assert framing.ask(1, REQUEST) == bytes.fromhex("0002 0000 0006 01 03 5b14 0002")
    for stray in (
        "0001 0000 0007 01 03 04 0000 0036",
        "0002 0000 0007 02 03 04 0000 0036",
        "0002 0000 0007 01 04 04 0000 0036",
        "0002 0000 0005 01 03 02 0036",
        b"HTTP/1.1 400 Bad Request".hex(),
    ):
        assert framing.hear(bytes.fromhex(stray)) is None
    assert framing.hear(bytes.fromhex("0002 0000 0007 01 03 04")) is None
    assert framing.hear(bytes.fromhex("0000 0036")) == bytes.fromhex("03 04 0000 0036")


async def test_meter_and_setpoints_overtake_waiting_polls_and_a_cancelled_one_blocks_nobody():
    turns, served = Turns(), []

    async def use(name, urgency):
        await turns.take(urgency)
        served.append(name)
        turns.pass_on()

    await turns.take(Urgency.POLL)
    arrivals = {"poll": Urgency.POLL, "gone": Urgency.METER, "setpoint": Urgency.SETPOINT, "meter": Urgency.METER}
    tasks = {name: asyncio.create_task(use(name, urgency)) for name, urgency in arrivals.items()}
    await asyncio.sleep(0)
    turns.pass_on()
    tasks["gone"].cancel()
    await asyncio.wait(tasks.values(), timeout=1)
    assert served == ["meter", "setpoint", "poll"]


async def test_those_who_give_up_on_a_busy_bus_leave_nothing_behind():
    turns = Turns()
    await turns.take(Urgency.METER)
    tasks = [asyncio.create_task(turns.take(Urgency.POLL)) for _ in range(100)]
    await asyncio.sleep(0)
    for task in tasks[1:]:
        task.cancel()
    await asyncio.wait(tasks[1:])
    assert len(turns._waiting) == 1
    turns.pass_on()
    await asyncio.wait_for(tasks[0], 1)
