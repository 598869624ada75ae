from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from controller.config import ConfigError
from controller.core.series import Series
from controller.core.tariff import Tariff
from tests.sites import site

BERLIN = ZoneInfo("Europe/Berlin")


def tariff(*periods, **settings):
    return Tariff(site(tariff={"period": list(periods)} | settings).tariff, BERLIN)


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


def berlin(month, day, hour=0, year=2030):
    return datetime(year, month, day, hour, tzinfo=BERLIN)


def hourly(start, prices):
    """None leaves a gap."""
    first_s = start.timestamp()
    rows = [(first_s + 3600 * i, first_s + 3600 * (i + 1), p) for i, p in enumerate(prices) if p is not None]
    return Series(*zip(*rows, strict=True))


def test_night_fee_is_added_to_whichever_energy_price_holds():
    night_fee = {"fee_per_kwh": 0, "start": "22:00", "end": "06:00"}
    prices = tariff(night_fee, {"energy_per_kwh": 0.3, "start": "17:00", "end": "23:00"}, fee_per_kwh=0.07)
    assert [prices.price_at(berlin(5, 1, hour)) for hour in (12, 21, 22, 23)] == pytest.approx([0.27, 0.37, 0.3, 0.2])
    prices.use_file(hourly(berlin(5, 1, 21), [-0.1, -0.1]))
    assert [prices.price_at(berlin(5, 1, hour)) for hour in (21, 22)] == pytest.approx([-0.03, -0.1])


def test_winter_season_runs_past_new_year_and_includes_both_its_days():
    prices = tariff({"energy_per_kwh": 0.4, "first_day": "10-15", "last_day": "03-14"})
    days = [(10, 14), (10, 15), (1, 1), (3, 14), (3, 15)]
    assert [prices.price_at(berlin(*day)) for day in days] == [0.2, 0.4, 0.4, 0.4, 0.2]


@pytest.mark.parametrize(
    ("holiday", "days"),
    [
        ("12-25", ["2024-12-25", "2025-12-25"]),
        (date(2025, 7, 7), ["2025-07-07"]),
        ("easter-2", ["2024-03-29", "2025-04-18"]),
        ("easter+39", ["2024-05-09", "2025-05-29"]),
        ("last mon of may", ["2024-05-27", "2025-05-26"]),
        ("fourth thu of nov", ["2024-11-28", "2025-11-27"]),
    ],
)
def test_holiday_is_priced_as_a_sunday(holiday, days):
    prices = tariff({"energy_per_kwh": 0.1, "days": ["sun"]}, holidays=[holiday])
    noons = [berlin(1, 1, 12, year=2024) + timedelta(days=day) for day in range(731)]
    assert [str(noon.date()) for noon in noons if noon.weekday() != 6 and prices.price_at(noon) == 0.1] == days


@pytest.mark.parametrize(
    ("settings", "told"),
    [
        ({"holidays": ["25.12."]}, 'like "12-25"'),
        ({"period": [{"start": "06:00"}]}, "energy_per_kwh, fee_per_kwh or both"),
        ({"period": [{"fee_per_kwh": 1, "first_day": "15-06"}]}, "the month and then the day"),
        ({"period": [{"fee_per_kwh": 1, "start": "06:00Z"}]}, "leave out the offset"),
    ],
)
def test_misspelt_tariff_is_told_how_to_mend(settings, told):
    with pytest.raises(ConfigError, match=told):
        site(tariff=settings)


def test_forecast_knows_evenings_weekends_and_holidays():
    prices = tariff(holidays=["05-09"])
    working_day, day_off = [0.1] * 18 + [0.4] * 6, [0.05] * 24
    prices.use_file(hourly(berlin(4, 29), working_day * 5 + day_off * 2))  # Monday to Sunday
    assert [prices.energy_at(berlin(5, day, 19)) for day in (6, 9, 10, 11)] == [0.4, 0.05, 0.4, 0.05]
    assert prices.energy_at(berlin(5, 6, 3)) == 0.1
    assert prices.energy_at(berlin(12, 2, 18)) == 0.4  # by the clock, also in winter time
    assert (prices.is_forecast(berlin(5, 5, 23)), prices.is_forecast(berlin(5, 6))) == (False, True)


def test_gap_is_filled_from_earlier_days_only_and_the_latest_count_most():
    prices = tariff()
    prices.use_file(hourly(berlin(5, 1), [0.1] * 24 + [None] * 144 + [0.4] * 24 + [None] * 24 + [9.0] * 24))
    assert prices.energy_at(berlin(5, 9, 12)) == pytest.approx((0.4 + 0.1 / 2) / 1.5)


def test_hours_never_priced_take_the_config_and_are_never_free():
    with_price, without = tariff(), tariff(energy_per_kwh=0)
    for prices in (with_price, without):
        prices.use_file(hourly(berlin(5, 2, 12), [0.3, 0.5]))
    times = berlin(5, 1), berlin(5, 3)
    assert [(with_price.energy_at(at), with_price.origin_at(at)) for at in times] == [(0.2, "config")] * 2
    assert [(without.energy_at(at), without.origin_at(at)) for at in times] == [(0.3, "forecast"), (0.5, "forecast")]


def test_week_begins_at_the_sites_midnight_and_follows_new_prices():
    prices, now = tariff(fee_per_kwh=0.05), datetime(2030, 4, 30, 23, tzinfo=UTC)
    assert prices.week_ahead(now) == (0.25,) * 672
    assert prices.day_ahead(now)[0] == 0.25
    prices.use_file(hourly(berlin(5, 1, 1), [0.45]))
    assert prices.week_ahead(now)[:9] == (0.25,) * 4 + (0.5,) * 4 + (0.25,)
    assert prices.day_ahead(now)[0] == 0.5
