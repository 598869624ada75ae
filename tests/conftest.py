import os

import pytest
from hypothesis import settings

from tests.support import NO_OUTSIDE_DATA

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """In CI every peer is installed, so a skip means that a test silently stopped running."""
    report = yield
    if report.skipped and os.environ.get("CI_FORBIDS_SKIPS") and NO_OUTSIDE_DATA not in str(report.longrepr):
        report.outcome = "failed"
        report.longrepr = f"skipped in CI: {report.longrepr}"
    return report
