import json
import sys

import pytest
from typer.testing import CliRunner

from simulator.bench import core
from simulator.bench.processes import CannotMeasure
from simulator.bench.setting import Setting
from simulator.cli import app
from simulator.outside_data import OutsideData


def bench(*arguments):
    return CliRunner().invoke(app, ["bench", *arguments], env={"STATIONSIM_DATA": None, "STATIONSIM_ACNPORTAL": None})


def test_one_measurement_prints_one_document():
    result = bench("--only", "allocation", "--json")
    # 100 kW at 208 V are 480.8 A, of which 480 whole amps are 99.84 kW.
    assert json.loads(result.stdout)["allocation"]["mean_kw"] == pytest.approx(99.84)
    assert "nothing to compare with" in result.stderr


def test_missing_data_is_told_before_the_long_work():
    result = bench()
    assert (result.exit_code, result.stdout) == (2, "")
    assert "ev.caltech.edu" in result.stderr


def test_python_without_acnportal_is_named():
    with pytest.raises(CannotMeasure, match="No module named 'acnportal'"):
        core.allocation(Setting(OutsideData(None), sys.executable))
