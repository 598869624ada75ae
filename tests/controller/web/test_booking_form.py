"""The booking form in Chromium, against the real daemon at 14:00 in Berlin."""

import asyncio

from playwright.async_api import expect

from simulator.car import Car
from tests.controller.rig import rig
from tests.controller.web.phones import link
from tests.controller.web.test_pages import PHONE, browser_tabs, fits
from tests.support import virtual_time

RULES = {"policy": "flat", "usual_per_hour": 4, "no_show_fee": 3}
TAXED = {"tax_rate": 0.19, "prices_include_tax": False, "start_fee": 1}


async def ask_price(page, at):
    await page.get_by_label("From").fill(at)
    await page.get_by_role("button", name="Get a price").click()


@virtual_time
async def test_driver_books_a_busy_charger_finds_the_code_in_a_new_tab_and_cancels(tmp_path):
    async with rig(tmp_path, reservations=RULES, pricing=TAXED) as site, site.daemon() as daemon:
        site.outlets["A"].plug(Car(50))
        await asyncio.sleep(10)
        url = f"http://{daemon.http_address}{await link(site, 'A')}"
        async with browser_tabs(PHONE) as tabs:
            page = await tabs.new_page()
            await page.goto(url)
            await ask_price(page, "09:00")
            await expect(page.locator("#toast")).to_contain_text("09:00 has passed; it is now 14:0")
            await page.locator("#book select").select_option("1")
            await ask_price(page, "09:00")
            for term in ("Starting costs €1.00", "Not coming costs €3.00", "19% tax is added", "holds until 14:0"):
                await expect(page.locator("#offer")).to_contain_text(term)
            assert await fits(page)
            await page.get_by_role("button", name="Book for €8.00").click()
            await expect(page.locator("#kept")).to_contain_text("A, Thu 2 May 09:00 to Thu 2 May 11:00")
            assert (await site.state())["bookings"][0]["start"] == "2030-05-02T07:00:00+00:00"

            page = await tabs.new_page()
            await page.goto(url)
            await page.get_by_label("A booking's code").fill(await page.locator("#kept b").inner_text())
            await page.get_by_role("button", name="Cancel it").click()
            await expect(page.locator("#kept")).to_be_hidden()
        assert (await site.state())["bookings"][0]["state"] == "cancelled"


@virtual_time
async def test_holder_plugs_in_and_gets_current_with_the_code(tmp_path):
    async with rig(tmp_path, names="A", failsafe_a=0, reservations=RULES) as site, site.daemon() as daemon:
        url = f"http://{daemon.http_address}{await link(site, 'A')}"
        async with browser_tabs(PHONE) as tabs:
            page = await tabs.new_page()
            await page.goto(url)
            await ask_price(page, "14:10")
            await page.get_by_role("button", name="Book for").click()
            code = await page.locator("#kept b").inner_text()
            site.outlets["A"].plug(Car(50))
            await page.get_by_label("This charger is reserved").fill(code.lower())
            assert site.draws_a == [0]
            async with page.expect_response("**/claim"):
                await page.get_by_role("button", name="I am here").click()
        await asyncio.sleep(20)
        assert site.draws_a == [32]


@virtual_time
async def test_stranger_cannot_book_where_the_site_takes_no_anonymous_bookings(tmp_path):
    async with rig(tmp_path, reservations={"max_anonymous": 0}) as site, site.daemon():
        reply = await site.http.post(f"{await link(site, 'A')}/quote", json={"at": "15:00", "in_days": 0, "hours": 1})
        assert (reply.status, (await reply.json())["error"]) == (400, "this site takes no bookings from this page")
