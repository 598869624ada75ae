"""Each map against literal registers."""

import math
import subprocess
import sys
from pathlib import Path
from random import Random

import pytest
from pydantic import ValidationError

from drivers.modbus.maps import DeviceMap, Point, Quantity, models
from drivers.modbus.maps.settings import with_settings
from drivers.modbus.maps.table import table
from drivers.modbus.measurement import as_wired, measurement_of
from drivers.modbus.registers import BlockCodec, PointCodec
from tests.drivers.modbus_tables import TABLES

SDM630, NAN = models()["eastron-sdm630"], "7fc0 0000"


def codecs(device):
    return [BlockCodec(device, block) for block in device.requests(list(Quantity))]


def registers(codec, entries):
    words = {}
    for address, text, _ in entries.values():
        words |= dict(enumerate(text.split(), start=address))
    return bytes.fromhex("".join(words.get(codec.address + at, "ffff") for at in range(codec.count)))


def decoded(model, settings=None, **changes):
    device, values = with_settings(models()[model], settings or {}), {}
    for codec in codecs(device):
        entries = {
            name: (at, changes.get(name, words), 0) for name, (at, words, _) in TABLES[model][codec.function].items()
        }
        values |= codec.decode(registers(codec, entries))
    return device, values


def measured(model, settings=None, **changes):
    return measurement_of(*decoded(model, settings, **changes), asked_s=100.0)


@pytest.mark.parametrize("model", models())
def test_registers_from_the_tables_become_values_and_back(model):
    expected = {name: value for entries in TABLES[model].values() for name, (_, _, value) in entries.items()}
    device, values = decoded(model)
    assert values == pytest.approx(expected)
    for codec in codecs(device):
        assert codec.encode(expected) == registers(codec, TABLES[model][codec.function])


@pytest.mark.parametrize(
    ("model", "settings", "name", "address", "words", "value"),
    [
        ("carlo-gavazzi-em24", {"import_register": "0x42"}, "import_wh", 66, "0019 0000", 2500),
        ("schneider-iem3000", {"energy": "float-wh"}, "export_wh", 45101, "437a 0000", 250),
        ("schneider-iem3000", {"energy": "float-kwh"}, "import_wh", 45099, "437a 0000", 250_000),
        ("abb-terra-ac", {"error_code": "first"}, "error_code", 0x4008, "0002 0000", 2),
        ("abb-terra-ac", {}, "state", 0x400C, "0000 8400", 4),
    ],
)
def test_setting_picks_between_sources_that_conflict(model, settings, name, address, words, value):
    (codec,) = (each for each in codecs(with_settings(models()[model], settings)) if name in each.block.points)
    assert codec.decode(registers(codec, {name: (address, words, value)}))[name] == value


@pytest.mark.modbus(8)
@pytest.mark.parametrize("model", ["eastron-sdm630", "abb-b23", "carlo-gavazzi-em340"])
def test_one_phase_exports_while_the_site_imports(model):
    assert measured(model).currents_a == pytest.approx((16, -10, 6.5))


@pytest.mark.modbus(1)
@pytest.mark.parametrize(
    ("model", "name", "words"),
    [
        *(("eastron-sdm630", "current_l2_a", words) for words in (NAN, "ffff ffff", "7f80 0000")),
        ("abb-b23", "power_w", "7fff ffff"),
        ("abb-b23", "export_wh", "ffff ffff ffff ffff"),
        ("carlo-gavazzi-em340", "current_l1_a", "ffff 7fff"),
        ("phoenix-charx", "current_l3_a", "ffff ffff"),
        ("abb-terra-ac", "failsafe_a", "00ff"),
    ],
)
def test_sentinel_is_missing_and_the_rest_of_its_block_is_kept(model, name, words):
    assert decoded(model)[1].keys() - decoded(model, **{name: words})[1].keys() == {name}


@pytest.mark.modbus(1)
def test_meter_that_loses_one_current_keeps_the_others_and_errs_high_on_that_one():
    expected = pytest.approx((20, -10, 6.5))  # 3680 W at 230 V and a power factor of 0.8
    assert measured("eastron-sdm630", current_l1_a=NAN).currents_a == expected
    assert measured("eastron-sdm630", current_l1_a=NAN, power_l1_w=NAN).currents_a == expected
    lost = dict.fromkeys(("current_l1_a", "power_l1_w", "current_l2_a", "power_l2_w"), NAN)
    assert measured("eastron-sdm630", **lost).currents_a is None


@pytest.mark.modbus(1)
def test_single_phase_alfen_shows_no_number_on_its_other_phases():
    absent = {f"{kind}_l{n}_{unit}": NAN for n in (2, 3) for kind, unit in (("current", "a"), ("power", "w"))}
    assert measured("alfen-eve", power_w="4566 0000", **absent).currents_a == (16, 0, 0)


@pytest.mark.modbus(7)
def test_transformers_fitted_backwards_are_turned_round_with_their_counters():
    one, every = {"reversed_phases": ["L2"]}, {"reversed_phases": ["L1", "L2", "L3"]}
    measurement = measured("eastron-sdm630", one)
    assert (measurement.currents_a, measurement.power_kw) == ((16, 10, 6.5), 7.498)
    assert "import_wh" not in as_wired(*decoded("eastron-sdm630", one))
    measurement = measured("eastron-sdm630", every)
    assert (measurement.currents_a, measurement.power_kw) == ((-16, 10, -6.5), -2.878)
    assert as_wired(*decoded("eastron-sdm630", every))["import_wh"] == 250


def test_old_hypercharger_that_shows_no_power_is_measured_by_voltage_and_current():
    assert measured("alpitronic-hypercharger", power_w="0000 0000").power_kw == 100


def test_alfen_dates_its_own_measurement():
    assert measured("alfen-eve", meter_fault="0003").at_s == 99.5


@pytest.mark.parametrize("change", [{"meter_fault": "000b"}, {"measurement_age_s": "ffff ffff ffff ffff"}])
def test_alfen_with_a_broken_or_undated_meter_measures_nothing(change):
    assert measured("alfen-eve", **change) is None


def test_low_word_first_integers_have_a_sign_a_scale_and_sentinels():
    device = SDM630.model_copy(update={"word_order": "low-first"})
    codec = PointCodec(device, Point(address=0, type="i32", scale=0.5, missing=(0x7FFFFFFF,)))
    assert codec.decode(bytes.fromhex("fffc ffff")) == -2
    assert codec.encode(-2) == bytes.fromhex("fffc ffff")
    assert codec.decode(bytes.fromhex("ffff ffff")) == -0.5
    assert codec.decode(bytes.fromhex("ffff 7fff")) is None


@pytest.mark.parametrize("model", models())
def test_any_registers_decode_to_finite_numbers_or_to_nothing(model):
    random, device = Random(model), models()[model]
    edges = [bytes.fromhex(word) for word in ("0000", "0001", "7f7f", "7f80", "7fc0", "7fef", "7fff", "8000", "ffff")]
    blocks = codecs(device)
    for _ in range(150):
        values = {}
        for codec in blocks:
            values |= codec.decode(b"".join(random.choice([*edges, random.randbytes(2)]) for _ in range(codec.count)))
        numbers = [value for value in values.values() if not isinstance(value, str)]
        if measurement := measurement_of(device, values, 0.0):
            numbers += [measurement.at_s, measurement.power_kw or 0, *(measurement.currents_a or ())]
        assert all(map(math.isfinite, numbers))


def test_manual_shows_the_maps_as_they_are():
    manual = (Path(__file__).parents[2] / "docs" / "devices.md").read_text()
    assert table() in manual, "paste in the output of: python -m drivers.modbus.maps.table"


@pytest.mark.parametrize(
    ("point", "complaint"),
    [
        ({"address": 79, "type": "f32"}, "outside its block"),
        ({"address": 7, "type": "f32"}, "overlaps"),
        ({"address": 52, "type": "text"}, "length"),
        ({"address": 52, "type": "i16", "missing": [-1]}, "patterns of 16 bits"),
        ({"address": 52, "type": "f32", "scael": 2}, "scael"),
    ],
)
def test_slip_in_a_map_is_named(point, complaint):
    draft = SDM630.model_dump()
    draft["blocks"][0]["points"]["power_w"] = point
    with pytest.raises(ValidationError, match=complaint):
        DeviceMap.model_validate(draft)


def test_checking_a_config_does_not_load_pymodbus():
    code = "import sys, drivers.modbus.maps, drivers.modbus.url; sys.exit('pymodbus' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
