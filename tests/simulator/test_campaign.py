from dataclasses import replace

import pytest

from controller.core.session import Session
from simulator.audit import Audit, audit
from simulator.bench.site_day import SiteDay
from simulator.car import Car
from simulator.car_park import Stay
from simulator.outlet import Outlet
from tests.sites import NOON


@pytest.mark.parametrize("number", range(12))
def test_random_day_has_no_trip_and_no_wrong_bill(number):
    day = SiteDay(f"test/{number}").run()
    assert (day.breaker_trips, day.lost_sessions, day.double_bills) == (0, 0, 0)
    assert day.longest_excess_s <= 10
    assert day.delivered_kwh > 1


def test_without_the_guard_breakers_trip():
    assert any(SiteDay(f"0/{number}", guarded=False).run().breaker_trips for number in range(6, 30))


@pytest.mark.parametrize(
    ("bills_wh", "verdict"),
    [
        ([2000], Audit(0, 0)),
        ([], Audit(1, 0)),
        ([1990], Audit(1, 0)),
        ([2000, 2000], Audit(0, 1)),
        ([2010], Audit(0, 1)),
    ],
)
def test_audit_finds_lost_and_doubled_bills(bills_wh, verdict):
    stay = Stay(None, Outlet("A", (0,), 16, 230, 0), Car(2, delivered_kwh=2), 0.5, first_wh=500)
    bill = Session("s", 1, "A", "A", "1", NOON, "EUR", None, meter_start_wh=500, ended_at=NOON)
    assert audit([stay], [replace(bill, energy_wh=energy_wh) for energy_wh in bills_wh]) == verdict
