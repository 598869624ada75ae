import asyncio
from datetime import timedelta
from decimal import Decimal

import pytest

from controller.config import ConfigError
from controller.core.booking import Quote
from simulator.car import Car
from tests.controller.rig import rig
from tests.controller.stories import Story
from tests.sites import NOON, modbus_charger, site
from tests.support import virtual_time

RULES = {"policy": "flat", "hold_s": 60, "grace_s": 60, "no_show_fee": 3, "overstay_per_minute": 0.6}
SECTIONS = {"reservations": RULES, "control": {"cycle_s": 5}, "failsafe_a": 0}


async def quote(site, start_s=120, for_s=600, **fields):
    return await site.command(
        "quote", start=(NOON + timedelta(seconds=start_s)).isoformat(), duration_s=for_s, **fields
    )


async def book(site, token=None, **when):
    return await site.command("book", quote=(await quote(site, **when))["quote"], token=token)


async def until_s(site, at_s):
    await asyncio.sleep(at_s - (site.clock.now() - NOON).total_seconds())


async def booking(site):
    return (await site.state())["bookings"][0]


@virtual_time
async def test_booking_survives_a_kill_gets_its_power_and_replaces_the_energy_price(tmp_path):
    async with rig(tmp_path, **SECTIONS) as site:
        async with site.daemon_until_killed():
            made = await book(site, "04AA")
        assert (made["connector"], made["amount"]) == ("A", 1.84)  # ten minutes of 22.08 kW at 0.50
        async with site.daemon():
            site.outlets["B"].plug(Car(90))
            await until_s(site, 120)
            site.outlets["A"].plug(Car(90, token="04aa"))
            await until_s(site, 160)
            assert site.draws_a == [32, 8]
            await until_s(site, 720)
            booked_wh = site.outlets["A"].register_wh
            await until_s(site, 840)
            later_kwh = (site.outlets["A"].register_wh - booked_wh) / 1000
            site.outlets["A"].plug(None)
            await asyncio.sleep(5)
    bill = site.ledger[1].bill
    assert (bill.booking, bill.overstay) == (Decimal("1.84"), Decimal("1.20"))
    assert float(bill.energy) == pytest.approx(0.5 * later_kwh, abs=0.04)


@virtual_time
async def test_many_accept_at_once_and_only_what_the_circuit_carries_is_sold(tmp_path):
    async with rig(tmp_path, names="ABC", failsafe_a=0, reservations={"power_kw": 13.8}) as site, site.daemon():
        quotes = [await quote(site) for _ in range(5)]
        replies = await asyncio.gather(*(site.command("book", quote=each["quote"]) for each in quotes))
        assert sorted(reply["connector"] for reply in replies if reply["ok"]) == ["A", "B"]  # 20 A each, of 40
        assert "nothing is free" in (await quote(site))["error"]
        assert (await site.command("cancel", booking=next(r["booking"] for r in replies if r["ok"])))["ok"]
        assert (await quote(site))["ok"]


@virtual_time
async def test_holder_who_does_not_come_pays_the_fee_once(tmp_path):
    async with rig(tmp_path, **SECTIONS) as site, site.daemon():
        await book(site, "04AA")
        await until_s(site, 240)
        assert (await booking(site))["state"] == "no_show"
    assert [(each.token, each.amount) for each in site.ledger] == [("04AA", 3)]


@virtual_time
async def test_booking_moves_off_a_walk_in_and_fails_without_a_fee_where_it_cannot(tmp_path):
    async with rig(tmp_path, **SECTIONS) as site, site.daemon():
        await book(site, start_s=200)
        site.outlets["A"].plug(Car(90))
        await until_s(site, 150)
        assert (await booking(site))["connector"] == "B"
        site.stations["B"].offline = True
        await until_s(site, 230)
        assert "B is out of reach" in await site.alarms("booking")
        await until_s(site, 280)
        assert (await booking(site))["state"] == "failed"
    assert all(each.booked is None for each in site.ledger)


@virtual_time
async def test_held_connector_gives_no_current_until_the_code_is_entered(tmp_path):
    async with rig(tmp_path, names="A", **SECTIONS) as site, site.daemon():
        code = (await book(site))["code"]
        await until_s(site, 100)
        site.outlets["A"].plug(Car(90))
        await asyncio.sleep(20)
        assert site.draws_a == [0]
        assert not (await site.command("claim", connector="A", code="WRONG"))["ok"]
        assert (await site.command("claim", connector="A", code=code.lower()))["ok"]
        await asyncio.sleep(20)
        assert site.draws_a == [32]


@virtual_time
async def test_caps_expiry_and_a_night_with_a_clock_change(tmp_path):
    rules = {"max_per_holder": 1, "max_anonymous": 1, "quote_s": 10, "floor": 1, "ceiling": 1, "usual_per_hour": 2}
    async with rig(tmp_path, reservations=rules) as site:
        site.gateway_clock.error = timedelta(days=176)
        async with site.daemon():
            night = await site.command("quote", start="2030-10-26T23:00", end="2030-10-27T04:00")
            assert night["amount"] == 6 * 2
            await asyncio.sleep(15)
            assert "expired" in (await site.command("book", quote=night["quote"]))["error"]
            day_s = 177 * 86_400
            for token, refusal in (("04AA", "a holder may have"), (None, "without a token")):
                assert (await book(site, token, start_s=day_s))["ok"]
                assert refusal in (await book(site, token, start_s=day_s + 3600))["error"]
                day_s += 7200


def test_exact_policy_is_refused_for_a_day_that_is_too_large():
    with pytest.raises(ConfigError, match="the limit is 300,000"):
        site(reservations={"policy": "exact"})


@virtual_time
async def test_holder_whose_connector_is_blocked_during_the_hold_pays_no_fee(tmp_path):
    async with rig(tmp_path, names="A", **SECTIONS) as site, site.daemon():
        await book(site, "04AA")
        await until_s(site, 70)
        site.outlets["A"].plug(Car(90, token="BEEF"))
        await until_s(site, 240)
        assert (await booking(site))["state"] == "failed"
    assert all(each.booked is None for each in site.ledger)


@virtual_time
async def test_code_entered_beside_a_strangers_car_names_the_new_connector(tmp_path):
    async with rig(tmp_path, **SECTIONS) as site, site.daemon():
        code = (await book(site, start_s=200))["code"]
        site.outlets["A"].plug(Car(90, token="BEEF"))
        await until_s(site, 200)
        assert "is for B" in (await site.command("claim", connector="A", code=code))["error"]


@virtual_time
async def test_early_holder_pays_the_posted_price_until_the_start(tmp_path):
    async with rig(tmp_path, **SECTIONS | {"reservations": {"policy": "flat"}}) as site, site.daemon():
        await book(site, "04AA", start_s=400)
        site.outlets["A"].plug(Car(90, token="04AA"))
        await until_s(site, 400)
        early_kwh = site.outlets["A"].car.delivered_kwh
        await until_s(site, 600)
        site.outlets["A"].plug(None)
        await asyncio.sleep(10)
    assert early_kwh > 2
    assert float(site.ledger[0].amount) == pytest.approx(1.84 + 0.5 * early_kwh, abs=0.06)


def test_code_entered_before_plugging_in_seats_the_next_car():
    story = Story(modbus_charger("A"), reservations=RULES)
    diary, start = story.controller.diary, NOON + timedelta(seconds=30)
    diary.offer(Quote("q", start, start + timedelta(minutes=10), Decimal(2), start, Decimal(3), Decimal(0)))
    diary.book("q", "made-up", True, "CODE", story.now)
    story.controller.usher.claim("A", "code", story.now)
    story.plug("A")
    story.run(120)
    assert story.draws_a == [32]
    assert [each.booked.amount for each in story.ledger.values()] == [2]
