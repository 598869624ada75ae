"""A scripted 2.0.1 charger with two EVSEs against the real session book."""

import asyncio
import itertools
import json
from contextlib import ExitStack
from datetime import timedelta
from importlib.resources import files
from types import SimpleNamespace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from controller.core.controller import Controller
from controller.core.memory import Memory
from controller.ocpp.front_desk import FrontDesk
from drivers.api import Status
from drivers.ocpp import frames
from drivers.ocpp.settings import StationSettings
from drivers.ocpp.station import Station
from drivers.ocpp.v201.answers import FIXED_REPLIES, Answers201
from tests.drivers.test_ocpp_rig import NOON, official_schema
from tests.sites import charger, site
from tests.support import virtual_time

TWIN = StationSettings("CP1", None, connectors=2, shows_prices=True)
TAG = {"idToken": "ANNA", "type": "ISO14443"}


class Bench:
    """Its clock stands at one hour after NOON unless it is set."""

    def __init__(self, memory=None, **sections):
        self.s, self.stored = 3600.0, True
        self.controller = Controller(
            site(charger("CP1", connectors=2), **sections), memory or Memory(), self.now(), 0.0
        )
        self.book, self.station = self.controller.book, Station(TWIN, self)
        recorder = SimpleNamespace(commit=lambda: asyncio.sleep(0, self.stored))
        self.desk = FrontDesk(self.book, recorder, self, lambda: None)

    def monotonic(self):
        return self.s

    def now(self):
        return NOON + timedelta(seconds=self.s)

    async def call(self, action, payload):
        call = frames.parse(json.dumps([2, "x", action, payload]))
        reply = await Answers201(self.station, self.desk).answer(call, ExitStack())
        official_schema(f"{action}Response", "v201").validate(reply)
        return reply

    async def hear(self, *events):
        return [await self.call("TransactionEvent", each) for each in events]

    @property
    def bills(self):
        return [(each.connector, each.energy_wh, bool(each.review)) for each in self.book.known() if each.ended_at]


def event(kind, sequence, at_s, meter_wh=None, *sampled, name="t-1", state=None, **fields):
    stamp = (NOON + timedelta(seconds=at_s)).isoformat()
    info = {"transactionId": name} | ({"chargingState": state} if state else {})
    sampled = [*([] if meter_wh is None else [{"value": meter_wh}]), *sampled]
    fields |= {"meterValue": [{"timestamp": stamp, "sampledValue": sampled}]} if sampled else {}
    return {"eventType": kind, "seqNo": sequence, "timestamp": stamp, "transactionInfo": info} | fields


def amps(value):
    return {"value": value, "measurand": "Current.Import", "phase": "L1"}


STARTED = event("Started", 0, 0, 1000, evse={"id": 2}, idToken=TAG, state="Charging")
VISIT = [STARTED, event("Updated", 1, 1000, 3000), event("Updated", 2, 2000, 5000), event("Ended", 3, 3000, 8000)]


@pytest.mark.ocpp(row=17)
@pytest.mark.ocpp(row=20)
@virtual_time
async def test_visit_is_billed_in_full_and_once_in_whatever_order_its_events_come_twice():
    for order in itertools.permutations(VISIT):
        bench = Bench()
        await bench.hear(*order, *order)
        assert sum(energy_wh for _, energy_wh, _ in bench.bills) == 7000, [each["seqNo"] for each in order]
        assert not bench.book.open
        if order.index(STARTED) < order.index(VISIT[-1]):
            assert bench.bills == [("CP1-2", 7000, False)]
        else:
            assert all(marked for _, _, marked in bench.bills)


@pytest.mark.ocpp(row=20)
@virtual_time
async def test_evse_that_was_named_once_is_still_known_after_a_restart():
    before = Bench()
    await before.hear(STARTED)
    bench = Bench(before.controller.memory())
    await bench.hear(event("Updated", 5, 3600, 4000, amps(16)))
    assert bench.station.connectors[2].measurement.currents_a == (16, 0, 0)
    assert bench.station.connectors[1].measurement is None


@pytest.mark.ocpp(row=19)
@pytest.mark.ocpp(row=20)
@virtual_time
async def test_late_and_offline_events_steer_nothing_and_a_gap_is_logged(caplog):
    bench = Bench()
    await bench.hear(STARTED, event("Updated", 3, 3600, 4000, amps(16)), event("Updated", 2, 3600, 3999, amps(6)))
    await bench.hear(event("Updated", 4, 3600, 4001, amps(7), offline=True))
    assert bench.station.connectors[2].measurement.currents_a == (16, 0, 0)
    assert "gap" in caplog.text


@pytest.mark.ocpp(row=20)
@virtual_time
async def test_old_visit_that_is_replayed_leaves_the_running_one_alone():
    bench = Bench()
    await bench.hear(event("Started", 0, 3500, 8000, name="t-2", evse={"id": 2}, idToken=TAG), *VISIT)
    assert bench.bills == [("CP1-2", 7000, False)]
    assert bench.book.open["CP1-2"].transaction == bench.station.connectors[2].transaction == "t-2"


@pytest.mark.ocpp(row=20)
@virtual_time
async def test_charger_that_counts_its_ids_anew_gets_a_new_session():
    bench = Bench()
    await bench.hear(*VISIT, event("Started", 0, 3500, 8000, evse={"id": 2}, idToken=TAG))
    await bench.hear(event("Updated", 1, 3600, 8200, amps(16)))
    assert bench.station.connectors[2].measurement.currents_a == (16, 0, 0)
    await bench.hear(event("Ended", 2, 3600, 8200))
    assert bench.bills == [("CP1-2", 7000, False), ("CP1-2", 200, False)]


@pytest.mark.ocpp(row=20)
@pytest.mark.parametrize("card_first", [True, False])
@virtual_time
async def test_session_begins_with_both_cable_and_card(card_first):
    bench = Bench(access={"mode": "tokens", "tokens": ["ANNA"]})
    steps = [{"evse": {"id": 2}, "state": "EVConnected"}, {"idToken": TAG}][:: -1 if card_first else 1]
    await bench.hear(event("Started", 0, 0, 1000, **steps[0]))
    assert not bench.book.open
    await bench.hear(event("Updated", 1, 60, **steps[1]))
    session = bench.book.open["CP1-2"]
    assert (session.token, session.authorised, session.meter_start_wh, session.review) == ("ANNA", True, 1000, ())


@virtual_time
async def test_cable_alone_makes_no_bill_and_a_strange_card_is_refused():
    bench = Bench(access={"mode": "tokens", "tokens": ["BERT"]})
    ended = event("Ended", 1, 60, 1000, name="t-0")
    await bench.hear(event("Started", 0, 0, 1000, name="t-0", evse={"id": 1}, state="EVConnected"), ended, ended)
    assert not bench.book.known()
    assert await bench.hear(STARTED) == [{"idTokenInfo": {"status": "Invalid"}}]


@pytest.mark.ocpp(row=12)
@virtual_time
async def test_defaults_and_multipliers_are_applied():
    bench = Bench()
    energy = {"value": 12, "unitOfMeasure": {"multiplier": 3}}
    await bench.hear(
        STARTED, event("Updated", 1, 3600, None, energy, {"value": 7400, "measurand": "Power.Active.Import"})
    )
    assert (bench.book.open["CP1-2"].energy_wh, bench.station.connectors[2].measurement.power_kw) == (11_000, 7.4)
    energy = {"value": 1234.5, "unitOfMeasure": {"unit": "kWh", "multiplier": -2}}
    (reply,) = await bench.hear(event("Ended", 2, 3600, None, energy))
    assert (bench.bills, reply["totalCost"]) == ([("CP1-2", 11_345, False)], 5.67)


@pytest.mark.ocpp(row=15)
@pytest.mark.ocpp(row=18)
@pytest.mark.parametrize(
    ("events", "bill"),
    [
        ([VISIT[3]], ("", 0, True)),
        ([*VISIT[:3], event("Ended", 3, 3000, 12)], ("CP1-2", 4000, True)),
        ([*VISIT[:3], event("Ended", 3, 3000)], ("CP1-2", 4000, True)),
        (
            [
                VISIT[3]
                | {
                    "meterValue": [
                        *VISIT[3]["meterValue"],
                        *event("", 0, 0, None, {"value": 1000, "context": "Transaction.Begin"})["meterValue"],
                    ]
                }
            ],
            ("", 7000, False),
        ),
    ],
)
@virtual_time
async def test_end_with_less_than_it_should_have_is_billed_on_what_is_known(events, bill):
    bench = Bench()
    await bench.hear(*events)
    assert bench.bills == [bill]


@virtual_time
async def test_end_is_not_acknowledged_until_the_bill_is_stored():
    bench = Bench()
    await bench.hear(STARTED)
    bench.stored = False
    for _ in range(2):
        with pytest.raises(frames.CallError):
            await bench.hear(VISIT[3])
    bench.stored = True
    assert (await bench.hear(VISIT[3]))[0]["totalCost"] == 3.5


@virtual_time
async def test_evse_with_two_plugs_is_occupied_while_either_is():
    bench = Bench()
    for plug, word, status in [
        (2, "Occupied", Status.PLUGGED),
        (1, "Available", Status.PLUGGED),
        (2, "Available", Status.VACANT),
    ]:
        await bench.call("StatusNotification", {"evseId": 2, "connectorId": plug, "connectorStatus": word})
        assert bench.station.connectors[2].status is status


def soc(percent):
    return {"value": percent, "measurand": "SoC"}


@virtual_time
async def test_need_told_before_the_card_follows_the_charge_until_the_driver_states_another():
    bench = Bench()
    asked = {"stateOfCharge": 30, "fullSoC": 80, "evEnergyCapacity": 60_000}
    needs = {"evseId": 2, "chargingNeeds": {"dcChargingParameters": asked}}
    assert await bench.call("NotifyEVChargingNeeds", needs) == {"status": "Processing"}
    await bench.hear(STARTED)
    assert bench.book.open["CP1-2"].stated_kwh == pytest.approx(30)
    await bench.hear(event("Updated", 1, 3600, 9000, soc(40)))
    assert bench.book.open["CP1-2"].stated_kwh == pytest.approx(8 + 24)
    bench.controller.state_need("CP1-2", 5, None, bench.now())
    await bench.hear(event("Updated", 2, 3600, 9000, soc(50)))
    assert (bench.book.open["CP1-2"].stated_kwh, bench.book.open["CP1-2"].soc) == (13, 0.5)


@virtual_time
async def test_rise_in_charge_shows_the_need_of_a_car_that_names_no_battery():
    bench = Bench()
    await bench.hear(STARTED, event("Updated", 1, 10, 1000, soc(20)), event("Updated", 2, 900, 3500, soc(25)))
    assert bench.book.open["CP1-2"].stated_kwh is None
    await bench.hear(event("Updated", 3, 3600, 11_000, soc(40)))
    assert bench.book.open["CP1-2"].stated_kwh == pytest.approx(10 + 30)


@virtual_time
async def test_calls_that_need_no_action_get_valid_replies():
    for action in FIXED_REPLIES:
        assert (files("ocpp") / "v201" / "schemas" / f"{action}Request.json").is_file()
        await Bench().call(action, {})


JUNK = st.sampled_from(
    [None, "", "x" * 300, -1, 0, 1, 2, 9, 1e14, True, [], {}, [{}], {"id": "2"}, "1970-01-01T00:00:03Z"]
)
DAMAGE = st.dictionaries(st.sampled_from([*STARTED, "offline"]), JUNK, max_size=2)
EVENTS = st.builds(
    lambda kind, sequence, at_s, meter_wh, name, evse, damage: (
        event(kind, sequence, at_s, meter_wh, name=name, evse={"id": evse}, state="Charging") | damage
    ),
    st.sampled_from(["Started", "Updated", "Ended"]),
    st.integers(0, 4),
    st.sampled_from([-1e9, 0, 1800, 3600, 1e8]),
    st.sampled_from([0, 1000, 5000]) | JUNK,
    st.sampled_from("ab"),
    st.sampled_from([None, 1, 2, 7]),
    DAMAGE,
)


@pytest.mark.ocpp(row=8)
@pytest.mark.ocpp(row=10)
@settings(max_examples=100)
@given(st.lists(EVENTS, min_size=3, max_size=10))
def test_any_run_of_events_is_answered_and_billed_within_reason(events):
    bench = Bench()
    asyncio.run(bench.hear(*events))
    for session in bench.book.known():
        assert 0 <= session.energy_wh <= 5000
        assert session.amount >= 0
