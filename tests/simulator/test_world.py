from datetime import timedelta

import pytest

from simulator.breaker import Breaker
from simulator.car import Car
from simulator.car_park import CarPark
from simulator.motorists import Motorists
from simulator.visits import Visit
from simulator.world import World
from tests.sites import NOON, charger, site


@pytest.mark.parametrize(("multiple", "holds_s", "trips_by_s"), [(1.45, 600, 3600), (2.55, 0.8, 1)])
def test_breaker_trips_on_its_curve(multiple, holds_s, trips_by_s):
    breaker = Breaker()
    breaker.carry(multiple, holds_s)
    assert breaker.trips == 0
    breaker.carry(multiple, trips_by_s - holds_s)
    assert breaker.trips == 1


def test_breaker_holds_113_percent_for_a_year():
    breaker = Breaker()
    breaker.carry(1.13, 365 * 86_400)
    assert breaker.trips == 0


def test_currents_add_up_through_rotated_phases_and_nested_circuits():
    garage = {"id": "garage", "parent": "main", "limit_a": 20}
    world = World(site(charger("A", phases=["L3", "L1", "L2"], circuit="garage"), charger("B"), circuit=[garage]))
    world.circuits["main"].building_a = (1, 2, -3)
    for outlet, phases in zip(world.outlets.values(), (1, 3), strict=True):
        outlet.plug(Car(10, phases=phases))
        outlet.limit(10, 60)
    world.advance(2)
    assert world.circuits["garage"].currents_a == [0, 0, 10]
    assert world.circuits["main"].currents_a == [11, 12, 17]
    assert world.power_kw == pytest.approx(9.2)


@pytest.mark.parametrize(("cycle_s", "lasts_s", "overloads"), [(1, 10, 0), (1, 11, 1), (30, 30, 0), (30, 100, 1)])
def test_an_excess_is_an_overload_after_ten_seconds_or_one_cycle(cycle_s, lasts_s, overloads):
    world = World(site(control={"cycle_s": cycle_s}))
    world.circuits["main"].building_a = (0, 41, 0)
    for _ in range(lasts_s):
        world.advance(1)
    assert (world.overloads, world.longest_excess_s) == (overloads, lasts_s)


def test_car_tapers_and_stops_when_full():
    car = Car(10, taper_kwh=2)
    draws_a = []
    for car.delivered_kwh in (7, 9, 10):
        draws_a.append(car.draw_a(32))
    assert draws_a == [32, 16, 0]


def visit(number, hours=8, station=None):
    return Visit(str(number), NOON, NOON + timedelta(hours=hours), 10, station)


@pytest.mark.parametrize(("price", "share"), [(0.4, 1.2), (0.5, 1), (0.75, 0.5), (1.1, 0)])
def test_demand_falls_along_a_line(price, share):
    answers = [Motorists(0.5, elasticity=1).respond(visit(number), price, 11) for number in range(3000)]
    assert sum(each.energy_kwh for each in answers if each) / 30_000 == pytest.approx(share, abs=0.02)


def test_driver_takes_another_space_or_finds_none():
    world = World(site(charger("A"), charger("B")))
    park = CarPark(world.outlets, [visit(n, station="B") for n in range(3)], Motorists(0.5), lambda v: Car(10))
    assert [stay.outlet.id for stay in park.let_arrive(NOON, 0.5)] == ["B", "A"]
    assert park.found_no_space == 1
    park.let_leave(NOON + timedelta(hours=8))
    assert [outlet.car for outlet in world.outlets.values()] == [None, None]
