"""What the core and the daemon make of chargers' and cars' habits."""

import asyncio
from dataclasses import replace
from itertools import pairwise

import pytest

from controller.config import ConfigError
from controller.core.grid_phases import on_grid_phases
from controller.core.outlet import Outlet
from controller.core.site import Site
from drivers.api import ChargerReading, Confirmation, Measurement, Sampled, Started, Status
from simulator.car import Car
from simulator.wire.ocpp_commands import COMMANDS
from simulator.wire.ocpp_profiles import Profile
from tests.controller.rig import rig
from tests.controller.stories import Story
from tests.controller.test_sessions import at, bills, make, start, stop
from tests.sites import charger, site
from tests.support import virtual_time


@pytest.mark.ocpp(row=1)
@virtual_time
async def test_daemon_knows_a_charger_that_did_not_boot_since_the_last_run(tmp_path):
    async with rig(tmp_path, "A") as depot:
        async with depot.daemon_until_killed() as daemon:
            identity = daemon.devices.ocpp.station("A").identity
        depot.stop()
        async with depot.daemon() as daemon:
            assert daemon.devices.ocpp.station("A").identity == identity
        assert identity["vendor"]


@pytest.mark.ocpp(row=26)
@virtual_time
async def test_profile_of_an_old_back_office_does_not_outlast_commissioning(tmp_path, monkeypatch):
    accept, stores = COMMANDS["SetChargingProfile"], []
    schedule = {"chargingRateUnit": "A", "chargingSchedulePeriod": [{"startPeriod": 0, "limit": 32}]}
    old = {"chargingProfileId": 9, "stackLevel": 5, "chargingProfilePurpose": "TxDefaultProfile"}

    def with_an_old_profile(firmware, fields):
        if not stores:
            stores.append(firmware.profiles)
            stores[0].install(Profile.parse(0, old | {"chargingProfileKind": "Relative", "chargingSchedule": schedule}))
        return accept(firmware, fields)

    monkeypatch.setitem(COMMANDS, "SetChargingProfile", with_an_old_profile)
    async with rig(tmp_path, "A") as depot:
        async with depot.daemon():
            await asyncio.sleep(5)
        depot.outlets["A"].plug(Car(50))
        await asyncio.sleep(15)
        assert depot.draws_a == [6]


@pytest.mark.ocpp(row=23)
@virtual_time
async def test_chargers_without_transaction_profiles_share_the_fuse_and_fall_back(tmp_path, monkeypatch):
    accept = COMMANDS["SetChargingProfile"]

    def only_defaults(firmware, fields):
        return {"status": "NotSupported"} if "TxProfile" in str(fields) else accept(firmware, fields)

    monkeypatch.setitem(COMMANDS, "SetChargingProfile", only_defaults)
    async with rig(tmp_path) as depot:
        async with depot.daemon():
            for name, car, draws_a in [("A", Car(50), [32, 0]), ("A", None, [0, 0]), ("B", Car(50), [0, 32])]:
                depot.outlets[name].plug(car)
                await asyncio.sleep(20)
                assert depot.draws_a == draws_a
            depot.outlets["A"].plug(Car(50))
            await asyncio.sleep(30)
            assert depot.draws_a == [20, 20]
        await asyncio.sleep(130)
        assert (depot.draws_a, depot.peak_a) == ([6, 6], 40)


@pytest.mark.ocpp(row=21)
@pytest.mark.parametrize(
    ("car_phases", "divided_by", "settings", "final_a"),
    [(1, 1, {}, 10), (2, 2, {}, 10), (3, 3, {}, 10), (1, 3, {}, 6), (1, 3, {"spreads_watts": True}, 10)],
)
def test_any_car_at_a_charger_that_takes_watts_charges_within_its_10_a(car_phases, divided_by, settings, final_a):
    config = site(charger("A", **settings))
    outlet, draws_a, confirmation = Outlet(Site(config).connectors["A"], config, 0, 0), [0], None
    for now_s in range(90):
        currents_a = tuple(draws_a[-1] * (phase < car_phases) for phase in range(3))
        reading = ChargerReading(now_s, True, Status.CHARGING, Measurement(now_s, currents_a, None), takes_watts=True)
        outlet.observe(replace(reading, confirmation=confirmation), "1", now_s)
        if grant := outlet.command(10):
            confirmation = Confirmation(grant, now_s, now_s + 120)
        offer_a = outlet.grant.limit_w / 230 / divided_by
        draws_a.append(offer_a if offer_a >= 6 else 0)
    assert max(draws_a) == draws_a[-1] == final_a


@pytest.mark.ocpp(row=28)
def test_restless_building_costs_a_delicate_charger_few_writes_and_the_fuse_nothing():
    story = Story(charger("A", writes_per_day=24, grant_s=14_400), metered=True)
    story.plug("A")
    offers_a = []
    for _ in range(15):
        for building_a in (0, 25):
            story.building(building_a)
            offers_a += story.watch(60)
        assert 6 <= story.draws_a[0] <= 15
    changes = sum(before != after for before, after in pairwise(offers_a))
    assert 3 <= changes <= 7  # six are saved up, and the last reduction is owed


@pytest.mark.parametrize(
    ("settings", "mend"),
    [
        ({"writes_per_day": 25}, "at least 13824"),
        ({"grant_profile": "single", "connectors": 2}, "several connectors"),
        ({"grant_profile": "default", "profile_kind": "relative"}, "never end"),
        ({"bare_time_zone": "Mars"}, "IANA"),
    ],
)
def test_settings_that_cannot_work_are_refused(settings, mend):
    with pytest.raises(ConfigError, match=mend):
        site(charger("A", **settings))


@pytest.mark.ocpp(row=33)
@pytest.mark.parametrize(("rotated", "on_grid_a"), [(False, (0, 0, 16)), (True, (0, 16, 0))])
def test_readings_are_rotated_once(rotated, on_grid_a):
    connector = Site(site(charger("A", phases=["L2", "L3", "L1"], reports_grid_phases=rotated))).connectors["A"]
    assert on_grid_phases(connector, Measurement(0, (0, 16, 0), None)) == on_grid_a


@pytest.mark.ocpp(row=14)
@pytest.mark.parametrize(("wh_per_count", "doubted"), [(1, False), (1000, True)])
def test_register_that_counts_9_in_an_hour_at_9_kw_is_billed_as_read_for_review(wh_per_count, doubted):
    controller = make()
    session = start(controller, meter_wh=0)
    for minute in range(60):
        sample = Sampled("CP1", 1, session.transaction, at(minute), 150 * minute // wh_per_count, 9.0)
        controller.book.sample(sample, at(minute))
    stop(controller, session, 60, 9000 // wh_per_count)
    [bill] = bills(controller)
    assert (bill.energy_wh, bool(bill.review)) == (9000 // wh_per_count, doubted)


@pytest.mark.ocpp(row=10)
def test_start_in_1970_is_for_review():
    session = make().book.start(Started("CP1", 1, at(0).replace(year=1970), 0, None), at(0))
    assert "impossible time" in session.review[0]


@pytest.mark.ocpp(row=19)
def test_energy_taken_offline_with_a_tag_that_is_now_refused_is_recorded():
    controller = make(access={"mode": "tokens", "tokens": ["OTHER"]})
    stop(controller, start(controller, -120, told_at=1), 2, 8000)
    assert [(bill.authorised, bill.energy_wh, bill.started_at) for bill in bills(controller)] == [
        (False, 7000, at(-120))
    ]


@pytest.mark.ocpp(row=29)
@pytest.mark.ocpp(row=31)
def test_car_that_sleeps_on_after_a_pause_is_shown_and_still_offered_current():
    story = Story(charger("A"), metered=True)
    story.plug("A")
    story.run(30)
    story.building(39)
    story.run(30)
    assert story.offers_a == [0]
    story.world.outlets["A"].car.max_a = 0
    story.building(0)
    story.run(300)
    assert story.reason("A") == "offered but not drawing"
    assert story.offers_a[0] >= 8


@pytest.mark.ocpp(row=32)
def test_cars_that_need_8_a_are_never_offered_less():
    story = Story(*(charger(name, min_a=8) for name in "ABC"), main={"limit_a": 20})
    story.plug("ABC", min_a=8)
    assert all(offer_a == 0 or offer_a >= 8 for offers_a in story.watch(200) for offer_a in offers_a)
    assert sorted(story.draws_a)[1] >= 8
