"""What keeps a daemon small, whatever it is sent."""

import gzip
import subprocess
import sys

import pytest

from controller.config import ConfigError
from controller.config.load import read_toml
from controller.core.controller import Controller
from controller.core.memory import Memory
from drivers.api import Started
from tests.controller.rig import rig
from tests.sites import NOON, charger, site
from tests.support import virtual_time


@pytest.mark.parametrize("line", ["{}a = 1", "[{}a]", "b = {{ c = 1, {}a = 1 }}"])
@pytest.mark.parametrize("part", ["a.", '"a b" . '])
def test_config_with_an_endless_key_is_refused_unparsed(tmp_path, line, part):
    (path := tmp_path / "site.toml").write_text("# a.b.c\n" + line.format(part * 100))
    with pytest.raises(ConfigError, match="nested too deeply"):
        read_toml(path)


def test_charger_that_makes_up_connectors_fills_no_memory():
    book = Controller(site(charger("A")), Memory(), NOON, 0.0).book
    for number in range(2, 400):
        book.start(Started("A", number, NOON, number, None), NOON)
    assert len(book.open) == 257
    assert {"A-101", "A-102"} <= book.open.keys()


@virtual_time
async def test_compressed_command_is_not_unpacked(tmp_path):
    headers = {"Content-Encoding": "gzip", "Content-Type": "application/json"}
    async with rig(tmp_path) as depot, depot.daemon():
        response = await depot.http.post("/api/price", data=gzip.compress(b" " * 10**7), headers=headers)
        assert "a JSON object" in (await response.json())["error"]


def test_plain_site_loads_no_numpy():
    script = "import sys, controller.cli, controller.daemon; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
