import asyncio
from datetime import timedelta

from simulator.car import Car
from tests.controller.rig import rig
from tests.sites import NOON
from tests.support import virtual_time


def write_prices(path, day, per_mwh):
    path.write_text("Zeit;Preis EUR/MWh\n" + "".join(f"{day} {hour:02}:00;{per_mwh}\n" for hour in range(24)))


async def in_force(site):
    tariff = (await site.state())["tariff"]
    return tariff["energy_per_kwh"], tariff["source"]


@virtual_time
async def test_site_forecasts_and_says_so_until_todays_file_arrives(tmp_path, caplog):
    write_prices(file := tmp_path / "prices.csv", "2030-04-30", 80)
    async with rig(tmp_path / "state", tariff={"file": str(file), "fee_per_kwh": 0.1}) as site, site.daemon():
        assert (await site.state())["tariff"] == {
            "energy_per_kwh": 0.08,
            "fee_per_kwh": 0.1,
            "source": "forecast",
            "is_forecast": True,
            "known_until": "2030-04-30T22:00:00+00:00",
        }
        assert "stationd_tariff_is_forecast 1.0" in await (await site.http.get("/metrics")).text()
        write_prices(file, "2030-05-01", -120)
        await asyncio.sleep(12)
        assert await in_force(site) == (-0.12, "file")
        assert caplog.text.count("seasonal forecast") == 1


@virtual_time
async def test_error_page_in_place_of_the_file_raises_an_alarm_and_keeps_the_prices(tmp_path):
    file = tmp_path / "prices.csv"
    async with rig(tmp_path / "state", tariff={"file": str(file)}) as site, site.daemon():
        site.outlets["A"].plug(Car(50))
        assert "cannot be read" in await site.alarms("tariff")
        assert await in_force(site) == (0.2, "config")
        write_prices(file, "2030-05-01", 80)
        await asyncio.sleep(25)
        assert await site.alarms("tariff") == ""
        file.write_text("<html>503 Service Unavailable</html>")
        await asyncio.sleep(12)
        assert "last good prices" in await site.alarms("tariff")
        assert (await in_force(site), site.draws_a) == ((0.08, "file"), [32, 0])


@virtual_time
async def test_sent_prices_override_the_file_and_survive_a_kill_until_cleared(tmp_path):
    write_prices(file := tmp_path / "prices.csv", "2030-05-01", 80)
    async with rig(tmp_path / "state", tariff={"file": str(file)}) as site:
        async with site.daemon_until_killed():
            await site.command("tariff", start="2030-05-01T14:00", step_s=3600, energy_per_kwh=[0.3, 0.4])
            reply = await site.command("tariff", start="2030-05-01T12:15Z", step_s=900, energy_per_kwh=[-0.1])
            assert reply["tariff"]["energy_per_kwh"] == 0.3
        async with site.daemon_until_killed() as daemon:
            quarters = (0.3, -0.1, 0.3, 0.3, 0.4, 0.4, 0.4, 0.4, 0.08)
            assert daemon.controller.tariff.day_ahead(NOON)[:9] == quarters
            assert (await site.command("tariff", clear=True))["ok"]
        async with site.daemon():
            assert await in_force(site) == (0.08, "file")


@virtual_time
async def test_prices_sent_five_weeks_ago_are_dropped(tmp_path):
    async with rig(tmp_path) as site, site.daemon():
        await site.command("tariff", start="2030-05-01T00:00", step_s=900, energy_per_kwh=[0.1] * 3000)
        site.gateway_clock.error = timedelta(days=70)
        await asyncio.sleep(2)
        await site.command("tariff", start="2030-07-10T00:00", step_s=3600, energy_per_kwh=[0.3])
        assert site.stored.state["commanded_prices"]["values"] == [0.3]


@virtual_time
async def test_bad_prices_are_refused_with_the_cause(tmp_path):
    good = {"start": "2030-05-01T14:00", "step_s": 3600, "energy_per_kwh": [0.3]}
    async with rig(tmp_path) as site, site.daemon():
        assert "give start, step_s" in (await site.command("tariff"))["error"]
        for fields, told in [
            ({"step_s": None, "clear": True}, "give start, step_s"),
            ({"step_s": 1000}, "multiple of 900"),
            ({"start": "2030-05-01T14:07"}, "quarter of an hour"),
            ({"start": "2029-05-01T14:00"}, "within 35 days"),
            ({"start": "9999-12-31T23:00Z"}, "within 35 days"),
            ({"energy_per_kwh": [0.3] * 1000}, "within 35 days"),
            ({"energy_per_kwh": [0.3] * 3001}, "at most 3000"),
            ({"energy_per_kwh": []}, "give start, step_s"),
            ({"energy_per_kwh": [0.3, float("nan")]}, "energy_per_kwh[2]"),
            ({"energy_per_kwh": [0.3, None]}, "energy_per_kwh[2]"),
        ]:
            assert told in (await site.command("tariff", **good | fields))["error"]
        assert await in_force(site) == (0.2, "config")
        site.gateway_clock.error = timedelta(days=-22_000)
        assert "clock is not set" in (await site.command("tariff", **good))["error"]
