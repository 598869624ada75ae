from datetime import UTC, datetime, timedelta
from decimal import Decimal

import pytest

from controller.core.controller import Controller
from controller.core.memory import Memory
from drivers.api import ChargerReading, Sampled, Started, Status, Stopped
from policies.api import Advice
from tests.sites import NOON, charger, modbus_charger, site


def at(minutes):
    return NOON + timedelta(minutes=minutes)


def make(*chargers, memory=None, **sections):
    return Controller(site(*chargers, **sections), memory or Memory(), NOON, 0.0)


def bills(controller):
    return [session for session in controller.book.unsaved.values() if session.ended_at]


def start(controller, minute=0, meter_wh=1000, told_at=None, connector=1):
    return controller.book.start(Started("CP1", connector, at(minute), meter_wh, "TAG"), at(told_at or minute))


def stop(controller, session, minute, meter_wh):
    controller.book.stop(Stopped("CP1", getattr(session, "transaction", session), at(minute), meter_wh), at(minute))


def plug(controller, minute, status, register_wh):
    controller.step(
        {"A": ChargerReading(60 * minute, True, status, energy_wh=register_wh)}, {}, at(minute), 60 * minute
    )


def test_driver_pays_the_price_at_the_start_for_stop_minus_start():
    controller = make(pricing={"policy": "sarsa"})
    session = start(controller)
    controller.follow(Advice(price_per_kwh=0.9), at(15), 900)
    stop(controller, session, 60, 11_010)
    [bill] = bills(controller)
    assert (bill.energy_wh, bill.amount, bill.review) == (10_010, Decimal("5.01"), ())  # 5.005 rounds up


@pytest.mark.ocpp(row=19)
def test_start_reported_late_gets_the_price_of_its_time_or_else_the_base_price():
    controller = make(charger("CP1", connectors=2), pricing={"policy": "sarsa", "max_step": 1})
    controller.follow(Advice(price_per_kwh=0.617), at(15), 900)
    controller.follow(Advice(price_per_kwh=5.0), at(30), 1800)
    assert controller.prices.price_per_kwh == 1  # the ceiling
    assert start(controller, 20, told_at=40).price_per_kwh == Decimal("0.62")
    assert start(controller, -60, told_at=40, connector=2).price_per_kwh == Decimal("0.50")


def test_price_changes_at_most_once_a_period():
    controller = make(pricing={"policy": "sarsa", "max_step": 1})
    posted = []
    for minute in range(16):
        controller.follow(Advice(price_per_kwh=0.6 + minute / 100), at(minute), 60 * minute)
        posted.append(str(controller.prices.price_per_kwh))
    assert posted == ["0.60"] * 15 + ["0.75"]


def test_yen_have_no_decimals():
    controller = make(site={"currency": "JPY"}, pricing={"base_per_kwh": 45})
    stop(controller, start(controller), 60, 2_500)
    assert str(bills(controller)[0].amount) == "68"  # 67.5


@pytest.mark.ocpp(row=17)
def test_repeated_start_and_stop_make_one_bill():
    controller = make()
    session = start(controller)
    assert start(controller, told_at=1).number == session.number
    stop(controller, session, 60, 5000)
    stop(controller, session, 61, 5000)
    assert start(controller, told_at=62).number == session.number
    assert [bill.energy_wh for bill in controller.book.unsaved.values()] == [4000]


@pytest.mark.parametrize("meter_stop_wh", [0, 900_000, None])
@pytest.mark.ocpp(row=15)
def test_impossible_last_reading_bills_the_last_good_sample_for_review(meter_stop_wh):
    controller = make()
    session = start(controller)
    controller.book.sample(Sampled("CP1", 1, session.transaction, at(30), 4000), at(30))
    stop(controller, session, 60, meter_stop_wh)
    [bill] = bills(controller)
    assert bill.energy_wh == 3000
    assert bill.review


@pytest.mark.ocpp(row=18)
def test_stop_with_a_made_up_id_goes_to_the_only_session_that_fits():
    controller = make()
    session = start(controller)
    stop(controller, "-1", 60, 7300)
    stop(controller, "-1", 60, 7300)
    [bill] = bills(controller)
    assert (bill.id, bill.energy_wh, bool(bill.review)) == (session.id, 6300, True)


@pytest.mark.ocpp(row=18)
def test_stop_of_a_stranger_is_kept_and_costs_nobody():
    controller = make()
    start(controller)
    stop(controller, "77", 60, 7300)
    [orphan] = bills(controller)
    assert (orphan.amount, orphan.meter_stop_wh, list(controller.book.open)) == (0, 7300, ["CP1"])


def test_next_start_ends_a_session_whose_stop_was_lost():
    controller = make()
    start(controller)
    start(controller, 120, meter_wh=9000)
    [bill] = bills(controller)
    assert (bill.energy_wh, bill.review) == (8000, ("its stop was never reported",))


@pytest.mark.ocpp(row=10)
def test_charger_clock_in_1970_picks_no_price_and_no_start():
    controller = make()
    session = controller.book.start(Started("CP1", 1, datetime(1970, 1, 1, tzinfo=UTC), 0, "TAG"), NOON)
    assert session.started_at == NOON


def test_unknown_token_is_refused_in_token_mode():
    book = make(access={"mode": "tokens", "tokens": ["04a1b2"]}).book
    assert (book.authorize("04A1B2"), book.authorize("other")) == (True, False)


def test_modbus_session_counts_from_the_last_register_without_a_car():
    controller = make(modbus_charger("A"))
    plug(controller, 0, Status.VACANT, 500)
    plug(controller, 1, Status.CHARGING, 520)
    plug(controller, 30, Status.FAULTED, 3000)
    plug(controller, 60, Status.VACANT, 7500)
    [bill] = bills(controller)
    assert (bill.energy_wh, bill.amount, bill.review) == (7000, Decimal("3.50"), ())


def test_modbus_session_that_passed_while_we_were_away_is_billed_for_review():
    controller = make(modbus_charger("A"))
    plug(controller, 0, Status.VACANT, 500)
    plug(controller, 120, Status.VACANT, 8500)
    plug(controller, 121, Status.VACANT, 8500)
    [bill] = bills(controller)
    assert (bill.energy_wh, bool(bill.review)) == (8000, True)


def test_register_that_blinks_to_zero_bills_nobody():
    controller = make(modbus_charger("A"))
    for minute, register_wh in enumerate([900_000, 0, 900_000]):
        plug(controller, minute, Status.VACANT, register_wh)
    assert not controller.book.unsaved


@pytest.mark.parametrize(("woken_wh", "last_wh", "billed_wh"), [(90_200, 97_000, 7000), (200, 7000, 6800)])
def test_car_that_comes_while_the_register_reads_zero_pays_only_for_its_own_energy(woken_wh, last_wh, billed_wh):
    controller = make(modbus_charger("A"))
    plug(controller, 0, Status.VACANT, 90_000)
    plug(controller, 1, Status.CHARGING, 0)
    plug(controller, 2, Status.CHARGING, 0)
    plug(controller, 3, Status.CHARGING, woken_wh)  # it has woken up, or it is a new meter
    plug(controller, 480, Status.VACANT, last_wh)
    [bill] = bills(controller)
    assert (bill.energy_wh, bool(bill.review)) == (billed_wh, woken_wh == 200)


@pytest.mark.parametrize(("sampled", "minutes"), [(True, 90), (False, 30)])
def test_driver_whose_stop_was_lost_does_not_pay_for_the_empty_bay(sampled, minutes):
    controller = make(pricing={"per_minute": 0.1})
    session = start(controller)
    if sampled:
        controller.book.sample(Sampled("CP1", 1, session.transaction, at(90), 12_040), at(90))
    start(controller, 3 * 24 * 60, meter_wh=12_040)  # 11.04 kWh take half an hour at 22.08 kW
    assert bills(controller)[0].billed_s == 60 * minutes


def test_car_that_is_charging_after_a_backup_was_restored_gets_a_bill_of_its_own():
    controller = make()
    old = start(controller)
    controller.book.sample(Sampled("CP1", 1, old.transaction, at(30), 4000), at(30))
    controller.book.sample(Sampled("CP1", 1, str(old.number - 5), at(-90), 500), at(31))  # from a backlog
    newer = str(old.number + 80_000)
    controller.book.sample(Sampled("CP1", 1, newer, at(1500), 60_000), at(1500))
    stop(controller, newer, 1560, 69_000)
    assert [(bill.energy_wh, bool(bill.review)) for bill in bills(controller)] == [(3000, True), (9000, True)]


def test_charger_clock_that_is_ahead_does_not_shorten_the_time_billed():
    controller = make(pricing={"per_minute": 0.1})
    session = controller.book.start(Started("CP1", 1, at(4), 1000, "TAG"), at(0))
    controller.book.stop(Stopped("CP1", session.transaction, at(34), 5000), at(30))
    assert bills(controller)[0].billed_s == 1800


def test_minutes_that_rest_on_a_charger_clock_that_may_be_slow_are_for_review():
    controller = make(pricing={"per_minute": 0.1})
    stop(controller, start(controller, -3 * 24 * 60, told_at=1), 60, 5000)
    assert bills(controller)[0].review == ("its start was reported late, or the charger's clock was slow",)
