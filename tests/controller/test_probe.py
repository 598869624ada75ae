import asyncio

import pytest

from controller.probe.survey import survey
from controller.probe.trial import Trial
from simulator.car import Car
from tests.controller.rig import rig
from tests.support import virtual_time


@virtual_time
async def test_survey_shows_a_charger_and_names_a_wrong_password(tmp_path):
    async with rig(tmp_path) as site:
        site._chargers[1]["password"] = "other"
        async with site.daemon() as daemon:
            good, bad = await survey(daemon, 5)
            assert "refused 'B'" in await site.alarms("charger_refused")
    assert (good.problem, good.facts["failsafe"], good.facts["status"]) == ("", "6 A", "vacant")
    assert "wrong or missing user name or password" in bad.problem


@pytest.mark.parametrize(("obeys", "problems"), [(True, ["", "", ""]), (False, ["it does not follow its limit"])])
@virtual_time
async def test_trial_tells_a_charger_that_obeys_and_falls_back_from_one_that_does_not(tmp_path, obeys, problems):
    async with rig(tmp_path, names="A") as site, site.daemon() as daemon:
        site.outlets["A"].plug(Car(50))
        await asyncio.sleep(20)
        site.stations["A"].ignores_limits = not obeys
        assert [finding.problem async for finding in Trial(daemon, "A").run()] == problems
