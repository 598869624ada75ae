import pytest

from controller.config import ConfigError
from controller.config.advice import warnings_about
from tests.sites import charger, site


def six_amp(names, **settings):
    return [charger(name, failsafe_a=6, **settings) for name in names]


def refusal(*chargers, **settings):
    with pytest.raises(ConfigError) as caught:
        site(*chargers, **settings)
    return str(caught.value)


def test_failsafes_may_fill_a_circuit_exactly():
    site(*six_amp("ABCDE"), main={"limit_a": 40, "other_load_a": 10})
    site(*six_amp("AB"), main={"limit_kw": 8.28})


def test_the_last_chargers_of_the_lowest_priority_are_to_be_set_to_zero():
    told = refusal(*six_amp("ABCDEF"), *six_amp("G", priority=1), main={"limit_a": 40, "other_load_a": 10})
    assert 'circuit "main" would carry 52 A on L1 with 10 A of other load, above its 40 A' in told
    assert told.endswith('set failsafe_a = 0 on "E", "F"')


def test_one_phase_chargers_count_only_on_their_phase():
    spread = [*six_amp("AB", phases=["L1"]), *six_amp("CD", phases=["L2"])]
    site(*spread, main={"limit_a": 16})
    assert "18 A on L2" in refusal(*spread, *six_amp("E", phases=["L2"]), main={"limit_a": 16})


def test_power_limit_counts_dc_and_ac_together():
    told = refusal(*six_amp("A"), charger("DC", max_kw=50, failsafe_kw=20), main={"limit_kw": 24})
    assert "24.14 kW" in told
    assert told.endswith('set failsafe_kw = 0 on "DC"')


def test_inner_circuits_other_load_weighs_on_the_outer_one():
    garage = {"id": "garage", "parent": "main", "limit_a": 20, "other_load_a": 10}
    told = refusal(*six_amp("AB"), *six_amp("C", circuit="garage"), main={"limit_a": 25}, circuit=[garage])
    assert 'circuit "main" would carry 28 A' in told


def test_one_mend_covers_every_circuit():
    garage = {"id": "garage", "parent": "main", "limit_a": 10}
    told = refusal(*six_amp("AB", circuit="garage"), *six_amp("CD"), main={"limit_a": 16}, circuit=[garage])
    assert told.endswith('set failsafe_a = 0 on "B", "D"')


def test_connectors_must_fit_their_chargers_own_limit():
    assert 'charger "A" would carry 18 A' in refusal(*six_amp("A", connectors=3, limit_a=16))


def test_charger_that_drops_its_limit_counts_at_its_maximum():
    wild = charger("A", drops_limit_offline=True)
    assert refusal(wild, *six_amp("BC")).endswith('set failsafe_a = 0 on "C"')
    assert "even with every failsafe at 0" in refusal(wild, main={"limit_a": 25})


def test_building_that_can_overload_the_circuit_alone_is_allowed_without_failsafes():
    site(charger("A"), metered=True, main={"limit_a": 40, "other_load_a": 45})


def test_metered_circuit_without_a_stated_load_gets_a_warning():
    [warning] = warnings_about(site(metered=True))
    assert 'circuit["main"] has a meter but no other_load_a' in warning
    assert not list(warnings_about(site(metered=True, main={"limit_a": 40, "other_load_a": 0})))
