"""Whatever a 1.6 charger sends is read or refused, gets a valid reply, and makes no absurd bill."""

import asyncio
import json
from contextlib import ExitStack
from datetime import timedelta
from types import SimpleNamespace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from controller.core.controller import Controller
from controller.core.memory import Memory
from controller.ocpp.front_desk import FrontDesk
from drivers.ocpp import frames
from drivers.ocpp.foreign_profiles import read_composite
from drivers.ocpp.station import Station
from drivers.ocpp.v16.answers import Answers16
from tests.drivers.test_ocpp_rig import CP1, NOON, official_schema
from tests.sites import site

ODD = st.sampled_from([None, True, "", " ", "NaN", "1e999", "\ud800", "\0", -1, 0, 2**63, 1e308, [], {}, [[]], "٣"])
JUNK = ODD | st.floats() | st.text(max_size=4)
STAMP = st.integers(-600, 600).map(lambda minutes: (NOON + timedelta(minutes=minutes)).isoformat()) | st.sampled_from(
    ["1970-01-01T00:00:03Z", "2199-12-31T23:59:59-23:59", "1970-01-01T00:00:00+14:00", "2030-05-01", None]
)
REGISTER = st.integers(0, 30_000) | st.integers(0, 10**14)
OURS = "the id that was last issued"


def fields(**sound):
    """Mostly sound, so that the junk gets past the first check."""
    spoilt = st.dictionaries(st.sampled_from(sorted(sound)), JUNK, max_size=1)
    return st.builds(dict.__or__, st.fixed_dictionaries(sound), spoilt)


def words(*choices):
    return st.sampled_from(choices)


SAMPLED = fields(
    value=REGISTER,
    measurand=words(None, "Power.Active.Import", "Current.Import"),
    unit=words(None, "kWh", "kW", "A"),
    phase=words(None, "L1", "N"),
)
METER_VALUES = st.lists(fields(timestamp=STAMP, sampledValue=st.lists(SAMPLED, max_size=3)), max_size=2)
CONNECTOR, TRANSACTION = words(1, 1, 0, 2), words(OURS, OURS, -1, 7)
PAYLOADS = {
    "BootNotification": fields(chargePointVendor=JUNK, chargePointSerialNumber=JUNK, firmwareVersion=JUNK),
    "Authorize": fields(idTag=words("TAG")),
    "StatusNotification": fields(connectorId=CONNECTOR, status=words("Available", "Charging"), timestamp=STAMP),
    "StartTransaction": fields(connectorId=CONNECTOR, idTag=words("TAG"), meterStart=REGISTER, timestamp=STAMP),
    "MeterValues": fields(connectorId=CONNECTOR, transactionId=TRANSACTION, meterValue=METER_VALUES),
    "StopTransaction": fields(transactionId=TRANSACTION, meterStop=REGISTER, timestamp=STAMP),
}
CALLS = st.one_of(st.tuples(st.just(action), payload) for action, payload in PAYLOADS.items())
FRAME = '[2,"a1","StopTransaction",{"transactionId":7,"idTag":"T\\"]","transactionData":[{"sampledValue":[]}]}]'


@pytest.mark.ocpp(row=9)
@settings(max_examples=200)
@given(st.integers(7, len(FRAME)), st.integers(0, 200), st.text('[]{},:"\\\0 1e-', max_size=4) | words("9" * 5000))
def test_call_that_is_damaged_after_its_id_can_still_be_answered(place, lost, noise):
    frame = frames.parse(FRAME[:place] + noise + FRAME[place + lost :])
    assert frame == frames.Garbled(2, "a1") or (isinstance(frame, frames.Call) and frame.id == "a1")


@pytest.mark.ocpp(row=9)
@settings(max_examples=150)
@given(st.text() | st.tuples(words(2, 3, 4) | JUNK, JUNK, JUNK, JUNK).map(json.dumps))
def test_any_text_is_read_or_refused_and_its_id_can_be_sent_back(text):
    assert frames.encode([3, frames.parse(text).id, {}]).isascii()


@pytest.mark.ocpp(row=30)
@settings(max_examples=50)
@given(fields(chargingRateUnit=words("A", "W"), chargingSchedulePeriod=st.lists(fields(limit=REGISTER), max_size=2)))
def test_any_composite_schedule_gives_a_finite_limit_or_none(schedule):
    composite = read_composite(schedule)
    assert composite is None or abs(composite.limit) < 1e15


@pytest.mark.ocpp(row=8)
@pytest.mark.ocpp(row=15)
@pytest.mark.ocpp(row=18)
@settings(max_examples=80)
@given(st.lists(CALLS, min_size=5, max_size=12))
def test_any_run_of_calls_is_answered_and_billed_within_reason(calls):
    clock = SimpleNamespace(s=0.0, monotonic=lambda: clock.s, now=lambda: NOON + timedelta(seconds=clock.s))
    controller, station = Controller(site(), Memory(), NOON, 0.0), Station(CP1, clock)
    station.connected(SimpleNamespace(heard_s=0.0, reachable=True))
    recorder = SimpleNamespace(commit=lambda: asyncio.sleep(0, True))
    answers = Answers16(station, FrontDesk(controller.book, recorder, clock, lambda: None))

    async def converse():
        issued = 1
        for action, payload in calls:
            clock.s += 600
            text = json.dumps([2, "x", action, payload]).replace(json.dumps(OURS), str(issued))
            with ExitStack() as after_reply:
                reply = await answers.answer(frames.parse(text), after_reply)
            official_schema(f"{action}Response").validate(reply)
            issued = reply.get("transactionId", issued)
            decision = controller.step({"CP1": station.connectors[1].reading()}, {}, clock.now(), clock.s)
            assert all(0 <= grant.limit_a <= 32 for grant in decision.commands.values())

    asyncio.run(converse())
    for session in controller.book.unsaved.values():
        assert 0 <= session.energy_kwh <= 28 * 720  # 22 kW and a quarter, for the 30 days that a stay is believed
        assert session.amount >= 0
        if session.ended_at and not session.review:
            assert session.energy_wh == session.meter_stop_wh - session.meter_start_wh
