import subprocess
import sys

import pytest

from policies.api import Advice
from policies.catalogue import CHARGING, PRICING
from tests.policies.sites import situation


@pytest.mark.parametrize("name", sorted({*PRICING, *CHARGING}))
def test_every_policy_that_a_config_can_name_advises_an_empty_site(name):
    for catalogue in (PRICING, CHARGING):
        if name in catalogue:
            assert isinstance(catalogue[name](0).advise(situation()), Advice)


def test_site_on_flat_and_llf_loads_no_other_policy():
    code = "import sys, policies.catalogue as c; c.PRICING['flat'](0); c.CHARGING['llf'](0); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    ours = {name for name in loaded if name.startswith("policies.")}
    assert ours == {"policies.api", "policies.catalogue", "policies.plain"}
