"""Both pages in Chromium, against the real daemon at 14:00 in Berlin."""

import asyncio
import csv
from contextlib import asynccontextmanager

import pytest
from playwright.async_api import async_playwright, expect

from controller.core.reasons import Alarm, Trouble
from simulator.car import Car
from tests.controller.rig import rig
from tests.support import program, virtual_time

DESK, PHONE = {"width": 1366, "height": 900}, {"width": 360, "height": 740}
MARKUP = "<img src=x onerror=alert(1)>"
SPEED = 5


@asynccontextmanager
async def browser_tabs(size):
    """The site slows down, since a browser lives in real time. Any script error or breach of the CSP fails."""
    chromium, faults = program("chromium"), []
    asyncio.get_running_loop().pace(SPEED)
    async with async_playwright() as playwright:
        browser = await playwright.chromium.launch(executable_path=chromium)
        tabs = await browser.new_context(viewport=size, timezone_id="Asia/Tokyo")
        tabs.on("weberror", lambda error: faults.append(error.error))
        tabs.on("console", lambda line: "Content Security" in line.text and faults.append(line.text))
        yield tabs
        await browser.close()
    asyncio.get_running_loop().pace(None)
    assert not faults


async def fits(page):
    return await page.evaluate("() => document.documentElement.scrollWidth <= innerWidth")


@pytest.mark.parametrize("size", [DESK, PHONE], ids=["desk", "phone"])
@virtual_time
async def test_operator_runs_the_site_and_a_driver_follows_a_code(tmp_path, size):
    async with rig(tmp_path / "state", http={"token": "s3"}) as site, site.daemon() as daemon:
        await site.visit("B")
        site.outlets["A"].plug(Car(50))
        await asyncio.sleep(60)
        daemon._alarms.update([Alarm(Trouble.CHARGER_FAULT, "B", MARKUP)], site.clock.now(), float("inf"))
        async with browser_tabs(size) as tabs:
            page = await tabs.new_page()
            await page.clock.install()
            await page.goto(f"http://{daemon.http_address}/")
            await page.get_by_label("http.token").fill("s3")
            await page.keyboard.press("Enter")
            await watch_and_command(page, tmp_path)
            await notice_stale_data(page)
            await page.get_by_text("QR codes").click()
            await expect(page.locator(".code svg")).to_have_count(2)
            path = await page.locator(".code").first.get_attribute("href")
            await page.goto(f"http://{daemon.http_address}{path}")
            await charge_and_leave(page, site)


async def watch_and_command(page, tmp_path):
    row = page.locator("[data-connector=A]")
    await expect(row).to_contain_text("32 A")
    await expect(row).to_contain_text("Charger's maximum")
    await expect(page.locator("#circuits")).to_contain_text("8 A free")
    await expect(page.locator("#alarms")).to_contain_text(MARKUP)
    assert await fits(page)
    await page.get_by_label("Manage A").click()
    await page.get_by_role("button", name="Pause").click()
    await expect(row).to_contain_text("Paused")
    await page.get_by_label("Manage A").click()
    await page.get_by_role("button", name="Resume").click()
    await expect(row).not_to_contain_text("Paused")
    await page.get_by_label("EUR per kWh").fill("0.61")
    await page.keyboard.press("Enter")
    await expect(page.locator("#figures")).to_contain_text("€0.61")
    async with page.expect_download() as download:
        await page.get_by_text("Export all").click()
    await (await download.value).save_as(tmp_path / "sessions.csv")
    bill = next(csv.DictReader((tmp_path / "sessions.csv").read_text().splitlines()))
    assert (bill["connector"], bill["amount"]) == ("B", "0.05")


async def notice_stale_data(page):
    await page.context.set_offline(True)
    await page.clock.run_for(10_000)
    await expect(page.locator("#stale")).to_contain_text("old")
    await page.context.set_offline(False)
    await page.clock.run_for(2_000)
    await expect(page.locator("#stale")).to_be_hidden()


async def charge_and_leave(page, site):
    await page.get_by_label("I need").fill("20")
    await page.get_by_label("By").fill("17:00")
    await page.get_by_text("Plan my charge").click()
    await expect(page.locator("#view")).to_contain_text("On track for 20 kWh by 17:00")
    await expect(page.locator("#view")).to_contain_text("€0.50 / kWh")
    assert await fits(page)
    site.outlets["A"].plug(None)
    await asyncio.sleep(2)
    await page.clock.run_for(2_000)
    await expect(page.locator("#view")).to_contain_text("Your session has ended")
    await expect(page.locator("#need")).to_be_hidden()
    scanned = await page.context.new_page()
    await scanned.goto(page.url)
    await expect(scanned.locator("#view")).to_contain_text("€0.61")
