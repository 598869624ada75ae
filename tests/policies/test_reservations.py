import numpy as np
import pytest

from policies.api import Need, PastVisit
from policies.reservations.bid_prices import BidPrices
from policies.reservations.budgets import Budgets
from policies.reservations.day import Day, Offers, Request
from policies.reservations.exact import Exact, TooLarge
from policies.reservations.guided import Guided
from policies.reservations.posted import UsualStayPrice
from policies.reservations.uct import Uct
from simulator.paper.reservations.instances import oracle, papers_day, regrets, sequences
from tests.policies.sites import MONDAY, situation


@pytest.mark.parametrize(("slots", "revenue"), [(3, 21.2368), (4, 22.5821), (5, 21.7617)])
def test_exact_revenue_is_the_independently_computed_one_and_bid_prices_nearly_reach_it(slots, revenue):
    day = papers_day(slots)
    assert Exact(day).gain == pytest.approx(revenue, abs=1e-4)
    assert Exact(day, BidPrices(day).everywhere).gain > 0.998 * revenue


def test_exact_prices_refuse_a_large_day():
    with pytest.raises(TooLarge, match=r"4\^12 states"):
        Exact(papers_day(12))


def test_guided_search_gives_away_less_than_the_papers():
    day = papers_day(4)
    exact, days = Exact(day), sequences(day, 12, [1])
    guided = regrets(day, exact, Guided(BidPrices(day), 0, lambda: lambda done: done < 30), days).mean()
    assert guided < 0.01 * exact.gain
    assert guided < regrets(day, exact, Uct(day, 0), days).mean() < 0.15 * exact.gain


def test_oracle_takes_two_short_bookings_over_one_long_one():
    offers = Offers(np.array([1.0, 2.0]), np.array([0.5, 0.1]))
    day = Day(4, 8, 1, offers, *np.zeros((2, 0), np.intp), np.zeros(0))
    asked = [(Request(0, 1, 3), 1.9), (Request(1, 1, 1), 2.5), (Request(2, 3, 1), 2.0), (Request(3, 2, 1), 0.9)]
    assert oracle(day, asked) == pytest.approx(2 * 6 + 2 * 6)


def test_pricing_for_utilisation_asks_the_lowest_price_while_there_is_room():
    assert BidPrices(papers_day(6, 6, 1.0)).price(Request(0, 3, 1), [3] * 6) == 0


def test_budgets_are_learned_from_who_accepts():
    random, budgets = np.random.default_rng(0), Budgets()
    for price in random.uniform(1, 3, 300):
        budgets.note(price, price < random.normal(2, 0.5))
    assert budgets.accepted(np.array([1.5, 2, 2.5])) == pytest.approx([0.84, 0.5, 0.16], abs=0.08)


def test_posted_price_rises_as_a_busy_site_fills():
    history = tuple(PastVisit(MONDAY.replace(hour=hour), 3, 10, 7) for hour in range(8, 18))

    def price(cars):
        busy = {"now": MONDAY.replace(hour=7), "needs": (Need(10, 8, 7),) * cars, "free_connectors": 6 - cars}
        return UsualStayPrice(0).advise(situation(connectors=6, history=history, **busy)).price_per_kwh

    assert 0.38 < price(0) < price(5)
