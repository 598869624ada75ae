from datetime import UTC, datetime
from zoneinfo import ZoneInfo

from controller.core.tariff import Tariff
from tests.sites import site

BERLIN = ZoneInfo("Europe/Berlin")


def tariff(*periods):
    return Tariff(site(tariff={"period": list(periods)}).tariff, BERLIN)


def test_first_period_that_holds_sets_the_price():
    prices = tariff(
        {"energy_per_kwh": 0.4, "start": "12:00", "end": "18:00", "days": ["wed"], "months": [5]},
        {"energy_per_kwh": 0.1, "start": "17:00", "end": "06:00"},
    )
    wednesday = [prices.price_at(datetime(2030, 5, 1, hour, tzinfo=BERLIN)) for hour in (5, 6, 12, 17, 18)]
    assert wednesday == [0.1, 0.2, 0.4, 0.4, 0.1]
    assert prices.price_at(datetime(2030, 5, 2, 12, tzinfo=BERLIN)) == 0.2


def test_night_rate_lasts_an_hour_longer_when_the_clocks_go_back():
    prices = tariff({"energy_per_kwh": 0.1, "start": "22:00", "end": "06:00"})
    assert prices.day_ahead(datetime(2030, 10, 26, 12, 7, tzinfo=UTC)).count(0.1) == 9 * 4
