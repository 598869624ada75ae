import json
from dataclasses import astuple
from datetime import timedelta
from decimal import Decimal

import pytest

from controller.config import ConfigError
from controller.core.controller import Controller
from controller.core.memory import GridLimit
from controller.core.terms import Terms, bill_for
from drivers.api import Started, Status
from simulator.car import Car
from tests.controller.stories import Story
from tests.controller.test_sessions import at, bills, make, plug, start, stop
from tests.sites import charger, modbus_charger, site

FEES = {"per_minute": 0.02, "start_fee": 1, "tax_rate": 0.19}
IDLE = {"idle_per_minute": 0.1, "idle_grace_s": 300}
STAFF = {"id": "staff", "tokens": ["tag"], "per_kwh": 0.25, "start_fee": 0}


def restarted(controller, minute, *chargers, **sections):
    return Controller(site(*chargers, **sections), controller.memory(), at(minute), 60.0 * minute)


def idle_s(story, name="A"):
    return story.controller.book.open[name].idle_s


@pytest.mark.parametrize(("included", "tax", "total"), [(True, "1.25", "7.81"), (False, "1.48", "9.29")])
def test_bill_adds_up_from_its_rounded_parts(included, tax, total):
    controller = make(pricing=FEES | {"prices_include_tax": included})
    stop(controller, start(controller), 90, 11_010)
    # 10.01 kWh at 0.50, 90 minutes at 0.02 and 1.00 make 7.81. The tax is 19/119 or 19/100 of that.
    assert list(map(str, astuple(bills(controller)[0].bill)[:6])) == ["5.01", "1.80", "1.00", "0.00", tax, total]


def test_minutes_are_billed_by_the_second():
    terms = Terms(Decimal(0), per_minute=Decimal("0.10"), idle_per_minute=Decimal("0.30"))
    bill = bill_for(terms, "EUR", energy_wh=1, billed_s=63, idle_s=1)
    assert (bill.time, bill.idle) == (Decimal("0.11"), Decimal("0.01"))  # 0.105 and 0.005 round up


def test_start_that_delivers_nothing_costs_nothing():
    controller = make(pricing=FEES)
    stop(controller, start(controller), 10, 1000)
    assert bills(controller)[0].amount == 0


def test_group_pays_its_own_prices_and_everybodys_for_the_rest():
    controller = make(charger("CP1", connectors=2), pricing=FEES | {"group": [STAFF]})
    stop(controller, start(controller), 60, 5000)
    stop(controller, controller.book.start(Started("CP1", 2, at(0), 0, "OTHER"), at(0)), 60, 4000)
    assert [(bill.terms.group, str(bill.amount)) for bill in bills(controller)] == [("staff", "2.20"), (None, "4.20")]


def test_new_fees_touch_neither_an_open_session_nor_an_earlier_start_reported_late():
    chargers = charger("CP1", connectors=3)
    before = make(chargers, pricing=FEES | {"group": [STAFF]})
    running = start(before)
    after = restarted(before, 30, chargers, pricing={"per_minute": 1, "group": [STAFF | {"per_kwh": 2}]})
    for session in (running, start(after, 10, told_at=40, connector=2), start(after, 50, connector=3)):
        stop(after, session, 60, 2000)
    amounts = {bill.connector: str(bill.amount) for bill in bills(after)}
    assert amounts == {"CP1-1": "1.45", "CP1-2": "1.25", "CP1-3": "12.00"}


def test_group_tokens_are_never_shown():
    group = STAFF | {"tokens": ["04A1B2"]}
    assert "04A1B2" not in json.dumps(site(pricing={"group": [group]}).without_secrets())
    with pytest.raises(ConfigError, match=r'tokens\[1\] = \(hidden\): group "staff" has it too'):
        site(pricing={"group": [group, {"id": "fleet", "tokens": ["04a1b2"]}]})


def test_tax_in_percent_is_refused():
    with pytest.raises(ConfigError, match=r"tax_rate = 19: write it as a fraction"):
        site(pricing={"tax_rate": 19})


@pytest.mark.parametrize("kind", [charger, modbus_charger])
def test_full_car_pays_for_standing_beyond_the_grace_time(kind):
    story = Story(kind("A"), pricing=IDLE)
    story.plug("A", wanted_kwh=0.368)  # a minute at 22.08 kW
    story.run(60 + 300 + 600)
    assert 560 <= idle_s(story) <= 600  # less the time that it takes to notice


def test_car_that_we_pause_is_not_idle_even_if_it_never_wakes():
    story = Story(charger("A"), pricing=IDLE | {"idle_grace_s": 0})
    story.plug("A")
    story.run(60)
    story.controller.grid_limit = GridLimit(0, story.now + timedelta(minutes=20))
    story.run(600)
    story.world.outlets["A"].car.wanted_kwh = 0
    story.run(1800)
    assert story.offers_a[0] > 0
    assert idle_s(story) == 0


@pytest.mark.parametrize(("wakes", "billed_s"), [(False, range(720, 761)), (True, range(1))])
def test_full_car_that_gave_up_its_room_pays_only_if_it_still_refuses_afterwards(wakes, billed_s):
    story = Story(charger("A"), charger("B", priority=1), main={"limit_a": 32}, pricing=IDLE)
    story.plug("A", wanted_kwh=0.368)
    story.run(60 + 200)
    story.plug("B")
    story.run(660)
    assert (story.offers_a, idle_s(story)) == ([0, 32], 0)
    story.world.outlets["A"].car.wanted_kwh += 50 * wakes
    story.unplug("B")
    story.run(200)
    assert int(idle_s(story)) in billed_s  # 200 + 660 + 200 - 300


def test_time_without_a_link_is_not_idle():
    story = Story(charger("A", failsafe_a=8), pricing=IDLE | {"idle_grace_s": 0})
    story.plug("A", wanted_kwh=0.368)
    story.run(200)
    before_s = idle_s(story)
    story.chargers["A"].cut_link()
    story.run(1000)
    story.chargers["A"].linked = True
    story.run(100)
    assert 70 <= idle_s(story) - before_s <= 100


def test_time_without_a_daemon_is_not_idle_and_the_grace_time_is_not_given_twice():
    story = Story(charger("A"), pricing=IDLE)
    story.plug("A", wanted_kwh=0.368)
    story.run(500)
    before_s, memory = idle_s(story), story.controller.memory()
    story.kill_daemon()
    story.run(1000)
    story.controller = Controller(story.config, memory, story.now, story.world.now_s)
    story.run(200)
    assert 190 <= idle_s(story) - before_s <= 200


def test_car_that_fell_asleep_while_the_daemon_was_away_is_not_idle():
    story = Story(charger("A"), pricing=IDLE | {"idle_grace_s": 0})
    story.world.outlets["A"].plug(car := Car(50))
    story.run(60)
    story.kill_daemon()
    story.run(600)
    car.wanted_kwh = 0
    story.start_daemon()
    story.run(600)
    assert idle_s(story) == 0


@pytest.mark.parametrize(("moved_wh", "amount"), [(11_040, "7.12"), (60, "0.03")])
def test_modbus_car_that_came_and_went_between_two_runs_pays_for_the_least_time_possible(moved_wh, amount):
    before = make(modbus_charger("A"), pricing=FEES)
    plug(before, 0, Status.VACANT, 500)
    after = restarted(before, 120, modbus_charger("A"), pricing=FEES)
    plug(after, 120, Status.VACANT, 500 + moved_wh)
    again = restarted(after, 121, modbus_charger("A"), pricing=FEES)
    plug(again, 121, Status.VACANT, 500 + moved_wh)
    # 11.04 kWh take 30 minutes: 5.52 + 0.60 + 1.00. So little as 60 Wh may be no car, and pays no start fee.
    assert [str(bill.amount) for bill in bills(after) + bills(again)] == [amount]


def test_modbus_car_that_left_unseen_does_not_pay_for_our_absence():
    before = make(modbus_charger("A"), pricing=FEES)
    for minute, status, register_wh in [(0, Status.VACANT, 500), (1, Status.PLUGGED, 500), (21, Status.CHARGING, 4000)]:
        plug(before, minute, status, register_wh)
    after = restarted(before, 600, modbus_charger("A"), pricing=FEES)
    plug(after, 600, Status.VACANT, 7680)
    assert bills(after)[0].billed_s == 30 * 60  # 20 minutes seen, and 10 for the last 3.68 kWh
