import asyncio
from decimal import Decimal
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from controller.core.advisor import Advisor, RolledBack
from controller.core.price_rules import PriceRules
from controller.store.ledger import read_postings
from policies.api import Advice
from policies.catalogue import PRICING
from simulator.car import Car
from tests.controller.rig import rig
from tests.policies.sites import situation
from tests.sites import site
from tests.support import virtual_time


def posted(advice, **pricing):
    rules, prices = PriceRules(site(pricing=pricing)), [Decimal("0.50")]
    for each in advice:
        prices.append(rules.allowed(each, prices[-1]))
    return prices


PRICES = st.floats(-1e300, 1e300) | st.floats(0, 1.5)


@given(st.lists(st.builds(Advice, PRICES, best_per_kwh=st.none() | PRICES), max_size=20))
def test_whatever_is_advised_keeps_to_floor_ceiling_step_and_cents(advice):
    prices = posted(advice, floor_per_kwh=0.3, ceiling_per_kwh=0.8, max_step=0.15)
    assert all(Decimal("0.3") <= price <= Decimal("0.8") and price == round(price, 2) for price in prices)
    assert all(abs(after - before) <= Decimal("0.075") for before, after in pairwise(prices))


def test_experiments_are_few_and_near_the_best_price():
    always = [Advice(0.9, best_per_kwh=0.5)] * 100
    prices = posted(always, max_exploration_share=0.1, max_exploration_step=0.1)
    assert sorted(prices) == [Decimal("0.50")] * 91 + [Decimal("0.55")] * 10
    assert set(posted(always, max_exploration_share=0)) == {Decimal("0.50")}


class Doubler:
    """Its weight runs away in the third slot."""

    weight = 1.0

    def advise(self, situation):
        self.weight *= 1e110
        return Advice(self.weight)

    def learned(self):
        return {"version": 1, "weight": self.weight}

    def restore(self, learned):
        self.weight = learned["weight"]


def test_learner_that_diverges_is_rolled_back(monkeypatch):
    monkeypatch.setitem(PRICING, "sarsa", lambda seed: Doubler())
    advisor = Advisor(site(pricing={"policy": "sarsa"}))
    advisor.advise(situation())
    advisor.advise(situation())
    with pytest.raises(RolledBack, match="inf"):
        advisor.advise(situation())
    assert advisor.learned()["sarsa"]["weight"] == 1


class Dear:
    def advise(self, situation):
        return Advice(1.2 * situation.prices.base)


@virtual_time
async def test_shadow_price_is_recorded_and_not_billed(tmp_path, monkeypatch):
    monkeypatch.setitem(PRICING, "sarsa", lambda seed: Dear())
    async with rig(tmp_path, pricing={"policy": "sarsa", "shadow": True}) as site, site.daemon():
        await site.visit("A")
        state = await site.state()
    assert (state["price_per_kwh"], state["shadow_price"]) == (0.5, 0.6)
    assert site.ledger[0].price_per_kwh == Decimal("0.5")
    assert read_postings(tmp_path)[-1].shadow == Decimal("0.6")


@virtual_time
async def test_policy_moves_the_price_per_minute_where_that_is_what_drivers_pay(tmp_path, monkeypatch):
    monkeypatch.setitem(PRICING, "sarsa", lambda seed: Dear())
    async with rig(tmp_path, pricing={"policy": "sarsa", "base_per_kwh": 0, "per_minute": 0.25}) as site, site.daemon():
        site.outlets["A"].plug(Car(5))
        await asyncio.sleep(5)
    assert (site.ledger[0].terms.per_kwh, site.ledger[0].terms.per_minute) == (0, Decimal("0.30"))
