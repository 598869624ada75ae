"""Chargers whose failsafe could let more flow than is reserved for it."""

import asyncio

import pytest

from controller.core.site import Site
from simulator.car import Car
from simulator.wire.ocpp_commands import COMMANDS
from tests.controller.rig import rig
from tests.sites import charger
from tests.sites import site as site_of
from tests.support import virtual_time


@pytest.mark.ocpp(row=23)
@virtual_time
async def test_charger_that_refuses_its_failsafe_after_a_reset_counts_at_its_maximum(tmp_path, monkeypatch):
    accept = COMMANDS["SetChargingProfile"]

    def refuse_at_a(firmware, fields):
        if firmware.connectors[1].outlet is not site.outlets["A"]:
            return accept(firmware, fields)
        firmware.profiles.clear()
        firmware.apply_limits()
        return {"status": "Rejected"}

    async with rig(tmp_path) as site, site.daemon():
        monkeypatch.setitem(COMMANDS, "SetChargingProfile", refuse_at_a)
        site.stations["A"].reboot()
        site.outlets["B"].plug(Car(50))
        await asyncio.sleep(30)
        site.outlets["A"].plug(Car(50))
        await asyncio.sleep(10)
        assert site.draws_a == [32, 8]
        assert site.peak_a == 40
        assert "A has not accepted its failsafe" in await site.alarms("failsafe")


@pytest.mark.ocpp(row=21)
def test_failsafe_in_watts_holds_a_one_phase_car_to_the_current_that_is_reserved():
    connectors = Site(site_of(charger("AC", failsafe_a=6), charger("DC", max_kw=20, failsafe_kw=5))).connectors
    assert [each.failsafe_w for each in connectors.values()] == [1380, 5000]
