import json
from datetime import timedelta
from statistics import median
from typing import Any

import pytest

from policies.api import Need, PriceRange, Sale
from policies.sarsa import Sarsa
from policies.sarsa.binary import BinarySarsa
from tests.policies.sites import MONDAY, situation

DEAR_FOR_AN_HOUR = (0.30,) * 4 + (0.10,) * 92
OVERNIGHT = Need(remaining_kwh=10, hours_left=10, max_kw=7)
HURRIED = Need(remaining_kwh=7, hours_left=1, max_kw=7)


def first_prices(**changes: Any) -> list[float]:
    return [Sarsa(seed).advise(situation(**changes)).price_per_kwh or 0 for seed in range(41)]


def total_kw(peak_kw: float = 100, **changes: Any) -> float | None:
    sarsa = Sarsa(seed=0)
    sarsa.restore(sarsa.learned() | {"peak_kw": peak_kw})
    return sarsa.advise(situation(**{"tariff_per_kwh": DEAR_FOR_AN_HOUR, "price_due": False} | changes)).total_kw


def test_first_price_is_the_base_and_exploration_stays_near_it() -> None:
    prices = first_prices()
    assert median(prices) == pytest.approx(0.40)
    assert 0.31 < min(prices) < 0.40 < max(prices) < 0.49


def test_experiment_names_the_price_that_it_departs_from() -> None:
    advice = [Sarsa(seed).advise(situation()) for seed in range(41)]
    assert {each.best_per_kwh for each in advice if each.price_per_kwh != 0.40} == {0.40}
    assert {each.best_per_kwh for each in advice if each.price_per_kwh == 0.40} == {None}


def test_dear_hours_raise_the_price() -> None:
    assert median(first_prices(tariff_per_kwh=(0.30,) * 24 + (0.10,) * 72)) > 0.45


def test_crowded_site_raises_the_price() -> None:
    assert median(first_prices(needs=(Need(20, 4, 7),) * 20)) > 0.45


def test_overnight_car_waits_for_cheaper_hours() -> None:
    assert total_kw(needs=(OVERNIGHT,)) == 0


def test_hurried_car_charges_while_the_overnight_car_waits() -> None:
    assert total_kw(needs=(OVERNIGHT, HURRIED)) == 7


def test_total_is_never_below_what_the_deadlines_need() -> None:
    assert total_kw(needs=(OVERNIGHT,), least_kw=3) == 3


def test_nobody_waits_under_a_flat_tariff() -> None:
    assert total_kw(needs=(OVERNIGHT,), tariff_per_kwh=(0.30,) * 96) is None


def test_small_saving_just_before_departure_is_not_worth_risking_the_sale() -> None:
    assert total_kw(needs=(OVERNIGHT,), tariff_per_kwh=(0.12,) * 32 + (0.10,) * 64) is None


def test_nobody_waits_for_a_cheap_hour_too_short_for_them_all() -> None:
    one_cheap_hour = (0.30,) * 4 + (0.10,) * 4 + (0.30,) * 88
    assert total_kw(needs=(Need(7, 10, 7),) * 6, limit_kw=14, tariff_per_kwh=one_cheap_hour) is None


def test_nobody_waits_if_starting_together_would_set_a_new_peak() -> None:
    assert total_kw(needs=(OVERNIGHT,) * 4, peak_kw=15) is None
    assert total_kw(needs=(OVERNIGHT,) * 4, peak_kw=30) == 0


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "oddity",
    [
        {"needs": ()},
        {"needs": (Need(5, -2, 7), Need(0, 1, 7), Need(5, 1, 0), Need(150, 100, 1.4), Need(1e-12, 0, 7))},
        {"limit_kw": 0},
        {"free_connectors": 0},
        {"tariff_per_kwh": (0.0,) * 96},
        {"tariff_per_kwh": (-0.05,) * 8 + (-0.50,) * 88},
        {"tariff_per_kwh": (3.0,) * 96},
        {"tariff_per_kwh": (0.1,)},
        {"prices": PriceRange(0.40, 0.40, 0.40)},
        {"prices": PriceRange(0, 0, 0.50), "posted_per_kwh": 0},
        {"prices": PriceRange(0, 0, 0), "posted_per_kwh": 0},
        {"sales": (Sale(0, 0.40, arrival=True), Sale(-150, 0.40, arrival=False))},
    ],
)
@pytest.mark.parametrize("kind", [Sarsa, BinarySarsa])
def test_odd_site_gets_advice_within_its_bounds(oddity: dict[str, Any], kind: type[Sarsa | BinarySarsa]) -> None:
    sarsa = kind(seed=1)
    usual = {"needs": (OVERNIGHT, HURRIED), "sales": (Sale(8, 0.40, arrival=True),), "delivered_kwh": 4}
    for slot in range(30):
        now = situation(now=MONDAY + timedelta(minutes=15 * slot), **usual | oddity)
        advice = sarsa.advise(now)
        assert advice.price_per_kwh is not None
        assert now.prices.floor <= advice.price_per_kwh <= now.prices.ceiling
        assert 0 <= (advice.total_kw or 0) <= now.limit_kw
    kind(seed=1).restore(json.loads(json.dumps(sarsa.learned(), allow_nan=False)))
