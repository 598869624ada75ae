"""The coordinator among real daemons, and a site under its plans."""

import asyncio
import csv
from contextlib import closing
from datetime import timedelta
from decimal import Decimal
from zoneinfo import ZoneInfo

import aiohttp
import aiomqtt
import numpy as np
import pytest
from typer.testing import CliRunner

from controller.config import ConfigError
from controller.config.file_options import FileOptions
from controller.files.trips import read_trips
from controller.network.config import FleetConfig, load_network_config
from controller.network.history import History
from controller.network.service import coordinating
from controller.network.shared_cars import DayPlan, SharedCars, Stay
from policies.network.fleet import plan_fleet
from policies.network.trips import Trip
from simulator.car import Car
from simulator.cli import app
from simulator.demo.day import START
from simulator.demo.network import three_sites
from simulator.virtual_time import LoopClock
from tests.controller.rig import rig
from tests.support import virtual_time

TRIPS = "From;To;Start;End\n" + "".join(
    f"Pier;=Hall;2019-06-0{day} 06:10;2019-06-0{day} 06:30\n" for day in (3, 4, 5, 6, 7)
)


def prices(places):
    return [place.price_per_kwh for place in places.values()]


@virtual_time
async def test_site_holds_a_plan_to_its_ceiling_and_drops_it_when_it_expires(tmp_path):
    sections = {"pricing": {"ceiling_per_kwh": 0.6}, "control": {"cycle_s": 10, "price_period_s": 60}}
    async with rig(tmp_path, **sections) as site, site.daemon() as daemon:
        assert "expiry" in (await site.command("plan", price_per_kwh=9))["error"]
        assert (await site.command("plan", price_per_kwh=9, duration_s=200))["ok"]
        await asyncio.sleep(150)
        assert daemon.controller.prices.price_per_kwh == Decimal("0.6")
        await asyncio.sleep(130)
        assert daemon.controller.prices.price_per_kwh == Decimal("0.5")


@virtual_time
async def test_sites_fall_back_when_the_coordinator_dies_and_it_returns_with_its_history(tmp_path):
    clock = LoopClock(START)

    async def coordinate():
        async with coordinating(config, clock):
            await asyncio.Future()

    async with three_sites(tmp_path, clock) as (places, config):
        running = asyncio.create_task(coordinate())
        await asyncio.sleep(10)
        places["harbour"].world.outlets["DC1"].plug(Car(500, max_a=100))
        await asyncio.sleep(1000)
        assert prices(places) == [0.45, 0.5, 0.55]  # half of each site's departure from the mean cost
        await asyncio.sleep(2700)
        running.cancel()
        await asyncio.sleep(1000)
        assert prices(places) == [0.5] * 3
        async with coordinating(config, clock) as (coordinator, address), aiohttp.ClientSession() as http:
            assert coordinator.sites["harbour"].hours_kwh[-1] == pytest.approx(50, abs=3)
            await asyncio.sleep(10)
            assert 'sites{condition="online"} 3' in await (await http.get(f"http://{address}/metrics")).text()


@virtual_time
async def test_shared_car_is_charged_for_its_next_trip_and_garbage_harms_no_plan(tmp_path):
    (tmp_path / "trips.csv").write_text(TRIPS)
    stations = [("Pier", "harbour"), ("=Hall", "market")]
    stations = [{"id": name, "site": site, "connectors": ["DC1", "DC2"]} for name, site in stations]
    fleet, clock = FleetConfig(trips_file=tmp_path / "trips.csv", station=stations, trip_kwh=30), LoopClock(START)
    async with three_sites(tmp_path, clock) as (places, config):
        await asyncio.sleep(40)
        places["harbour"].world.outlets["DC1"].plug(Car(500, max_a=10, min_a=1))
        await asyncio.sleep(200)
        async with (
            coordinating(config.model_copy(update={"fleet": fleet}), clock) as (coordinator, _),
            aiomqtt.Client("127.0.0.1", int(config.mqtt.url.rpartition(":")[2])) as client,
        ):
            await client.subscribe("stationd-network/demo/fleet")
            assert b'"origin": "Pier"' in (await anext(client.messages)).payload
            await client.publish("stationd/market/state", b'{"power_kw": NaN}')
            await asyncio.sleep(330)
            session = places["harbour"].daemon.controller.book.open["DC1"]
            assert session.stated_departure == START.replace(hour=6)
            assert session.stated_kwh == pytest.approx(30, abs=0.5)
            assert (coordinator.refused_messages, coordinator.plans_sent) == (1, 6)


def test_hours_that_an_outage_left_behind_go_in_the_end_but_not_by_a_wrong_clock(tmp_path):
    with closing(History(tmp_path)) as history:
        for hour in (0, 10 * 168, 500 * 168):
            history.add(hour, {"a": 1.5}, {})
        assert list(history.hours_before(1)) == [(0, "a", 1.5)]
        history.add(18 * 168, {"a": 1.5}, {})
        assert list(history.hours_before(1)) == []


def test_history_forgets_the_group_that_has_learned_nothing_for_longest(tmp_path, monkeypatch):
    monkeypatch.setattr("controller.network.history.MOST_SITES", 2)
    with closing(History(tmp_path)) as history:
        for hour, site in enumerate("abac"):
            history.add(hour, {}, {(site,): hour})
        assert history.learned() == {("a",): 2, ("c",): 3}


def test_history_keeps_eight_weeks(tmp_path):
    with closing(History(tmp_path)) as history:
        for hour in (0, 1, 8 * 168):
            history.add(hour, {"a": 1.5}, {})
        assert np.array(list(history.hours_before(8 * 168)))[:, 0].tolist() == ["1"]


def test_site_in_two_groups_is_refused(tmp_path):
    groups = '[[group]]\nsites = ["a", "b"]\n[[group]]\nsites = ["b"]\n'
    (tmp_path / "n.toml").write_text(f'[network]\nid = "n"\n[mqtt]\nurl = "mqtt://127.0.0.1:1"\n{groups}')
    with pytest.raises(ConfigError, match="belongs to one group"):
        load_network_config(tmp_path / "n.toml")


@pytest.mark.parametrize(
    ("second", "cause"),
    [
        ('id = "Hall"\nsite = "n1"\nconnectors = ["DC#2"]', "connectors"),
        ('id = "Hall"\nsite = "n1"\nconnectors = ["DC1"]', "belongs to one station"),
        ('id = "Pier"\nsite = "n2"\nconnectors = ["DC1"]', "another station"),
        ('id = "Hall"\nsite = "s1"\nconnectors = ["DC1"]', "site_prefix"),
    ],
)
def test_station_whose_cars_would_be_miscounted_is_refused(tmp_path, second, cause):
    head = '[network]\nid = "n"\nsite_prefix = "n"\n[mqtt]\nurl = "mqtt://127.0.0.1:1"\n[fleet]\ntrips_file = "t.csv"'
    first = 'id = "Pier"\nsite = "n1"\nconnectors = ["DC1"]'
    (tmp_path / "n.toml").write_text("\n[[fleet.station]]\n".join((head, first, second)))
    with pytest.raises(ConfigError, match=cause):
        load_network_config(tmp_path / "n.toml")


def test_departure_that_a_later_plan_returns_to_is_not_taken_for_a_repeat(tmp_path):
    station = {"id": "Pier", "site": "harbour", "connectors": ["DC1"]}
    trips = [Trip(START.replace(hour=20) - timedelta(weeks=1), "Pier", "Pier", 20)]
    cars, needs = SharedCars(FleetConfig(trips_file=tmp_path / "t.csv", station=[station]), trips), []
    cars.stays["harbour", "DC1"] = Stay(id="stay", started_at=START, energy_kwh=0)
    for start in (START, START, START + timedelta(hours=2)):
        fleet = cars.fleet(start, 0.1)
        cars.day = DayPlan(start, cars.stations, fleet, plan_fleet(fleet, 5))
        needs += [need for _, need in cars.needs(start)]
    assert [need["departure"] for need in needs] == [START.replace(hour=20).isoformat()] * 3
    assert needs[0]["id"] == needs[1]["id"] != needs[2]["id"]


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("Start,End,Departure station,Arrival station", "Pier Süd,Hall"),
        ("Departure,Arrival,From,To", "Pier\u00a0Su\u0308d,Hall"),
        ("pickup_datetime,dropoff_datetime,pickup_location,dropoff_location", "Pier Süd,Hall"),
        ("start,end,start_km,end_km,start_address,end_address", "100,120,Pier Süd,Hall"),
        ("Start,End,Start Terminal,End Terminal,Start Station,End Station", "1,2,Pier Süd,Hall"),
    ],
)
def test_trip_runs_from_its_departure_to_its_arrival_between_named_stations(tmp_path, header, cells):
    (tmp_path / "t.csv").write_text(f"{header}\n2019-06-13 06:10,2019-06-13 06:30,{cells}\n", encoding="utf-8")
    (trip,) = read_trips(tmp_path / "t.csv", ZoneInfo("UTC"), FileOptions(), str).content
    assert trip[1:] == ("Pier Süd", "Hall", 20)


def test_plan_from_a_file_is_written_as_csv_with_names_as_text(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "trips.csv").write_text(TRIPS)
    result = CliRunner().invoke(app, ["fleet", "--trips", "trips.csv", "--cars", "2", "--day", "2019-06-10"])
    assert result.exit_code == 0, result.output
    (row,) = csv.DictReader((tmp_path / "fleet.csv").read_text().splitlines())
    assert (row["start"], row["origin"], row["destination"]) == ("2019-06-10T06:00:00+00:00", "Pier", "'=Hall")
    assert "<svg" in (tmp_path / "fleet.html").read_text()
