"""The installer's steps, with a stand-in for Python so that they take no time. `make deployable` uses the real one."""

import os
import subprocess
from pathlib import Path

import pytest

INSTALL = Path(__file__).parents[1] / "deploy" / "install.sh"
# As `python -m venv DIR`, it makes a release whose pip and stationd end as the test wishes.
PYTHON = """#!/bin/sh
[ "$2" = venv ] || exit 0
mkdir "$3/bin" && cd "$3/bin"
printf '#!/bin/sh\\nexit %s' "$PIP_ENDS" >pip
printf '#!/bin/sh\\nexit %s' "$CHECK_ENDS" >stationd
printf '#!/bin/sh' >python
chmod +x *
"""


@pytest.fixture
def install(tmp_path):
    (tmp_path / "python").write_text(PYTHON)
    (tmp_path / "python").chmod(0o755)

    def run(pip=0, check=0):
        wishes = {"PYTHON": str(tmp_path / "python"), "PIP_ENDS": str(pip), "CHECK_ENDS": str(check)}
        return subprocess.run([INSTALL, "--prefix", tmp_path], env=os.environ | wishes, capture_output=True, text=True)

    assert run().returncode == 0
    return run


def test_upgrades_keep_config_state_and_one_earlier_release(tmp_path, install):
    home = tmp_path / "opt/stationd"
    kept = [tmp_path / "etc/stationd/stationd.toml", tmp_path / "var/lib/stationd/ledger"]
    assert f'state_dir = "{tmp_path}/var/lib/stationd"' in kept[0].read_text()
    assert kept[0].stat().st_mode & 0o777 == 0o640
    for path in kept:
        path.write_text("the site's own")
    assert install().returncode == 0
    second = (home / "current").resolve()
    assert install().returncode == 0
    assert [path.read_text() for path in kept] == ["the site's own"] * 2
    assert (home / "previous").resolve() == second != (home / "current").resolve()
    assert len(list((home / "releases").iterdir())) == 2


@pytest.mark.parametrize("fault", [{"pip": 1}, {"check": 2}])
def test_failed_upgrade_leaves_the_running_release_alone(tmp_path, install, fault):
    home = tmp_path / "opt/stationd"
    running = (home / "current").resolve()
    result = install(**fault)
    assert (result.returncode, "nothing has changed" in result.stderr) == (1, True)
    assert list((home / "releases").iterdir()) == [running] == [(home / "current").resolve()]
