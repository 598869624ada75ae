"""The manual's links lead somewhere, and its example of a policy works."""

import asyncio
import re
from decimal import Decimal
from pathlib import Path

import pytest

import policies
from policies import catalogue
from tests.controller.rig import rig
from tests.support import virtual_time

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def anchors(page):
    names = [re.sub(r"[^\w\- ]", "", each.lower()).replace(" ", "-") for each in re.findall(r"^#+ (.*)", page, re.M)]
    return {*names, *(f"{name}-1" for name in names if names.count(name) > 1)}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\(([^):#]*)#?([^):]*)\)", page.read_text()):
        target = page.parent / name if name else page
        assert target.exists(), name
        assert not anchor or anchor in anchors(target.read_text()), f"{name}#{anchor}"


@virtual_time
async def test_policy_from_the_manual_prices_a_running_site(tmp_path, monkeypatch):
    source, line = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / "architecture.md").read_text(), re.S)
    (tmp_path / "busy.py").write_text(source)
    monkeypatch.setattr(policies, "__path__", [*policies.__path__, str(tmp_path)])
    monkeypatch.setitem(catalogue.PRICING, "busy", eval(f"{{{line}}}", vars(catalogue))["busy"])
    async with rig(tmp_path, names="A", pricing={"policy": "busy"}) as site, site.daemon() as daemon:
        await asyncio.sleep(70)
        assert daemon.controller.prices.price_per_kwh == Decimal("0.60")
