"""The registers here are written from the vendors' tables, so that a wrong map cannot agree with itself."""

import subprocess
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from drivers.modbus.maps import DeviceMap, Point, models
from drivers.modbus.measurement import measurement_of
from drivers.modbus.registers import BlockCodec, PointCodec

ALFEN, SDM630 = models()["alfen-eve"], models()["eastron-sdm630"]

ALFEN_CONTROL = {
    "operative": (1200, "0001", 1),
    "state": (1201, "4231 0000 0000 0000 0000", "B1"),
    "offer_a": (1206, "4120 0000", 10),
    "setpoint_left_s": (1208, "0000 003b", 59),
    "setpoint_a": (1210, "4180 0000", 16),
    "failsafe_a": (1212, "40c0 0000", 6),
    "setpoint_used": (1214, "0001", 1),
    "phase_count": (1215, "0003", 3),
}
ALFEN_METER = {
    "meter_fault": (300, "0000", 0),
    "measurement_age_s": (301, "0000 0000 0000 01f4", 0.5),
    "voltage_l1_v": (306, "4366 0000", 230),
    "voltage_l2_v": (308, "4367 0000", 231),
    "voltage_l3_v": (310, "4368 0000", 232),
    "current_l1_a": (320, "4180 0000", 16),
    "current_l2_a": (322, "4120 0000", 10),
    "current_l3_a": (324, "40d0 0000", 6.5),
    "frequency_hz": (336, "4248 0000", 50),
    "power_l1_w": (338, "4566 0000", 3680),
    "power_l2_w": (340, "4510 6000", 2310),
    "power_l3_w": (342, "44bc 8000", 1508),
    "power_w": (344, "45ea 5000", 7498),
    "import_wh": (374, "4112 7b58 0000 0000", 302_806),
}
SDM630_INPUTS = {
    "voltage_l1_v": (0, "4366 0000", 230),
    "voltage_l2_v": (2, "4367 0000", 231),
    "voltage_l3_v": (4, "4368 0000", 232),
    "current_l1_a": (6, "4180 0000", 16),
    "current_l2_a": (8, "4120 0000", 10),
    "current_l3_a": (10, "40d0 0000", 6.5),
    "power_l1_w": (12, "4566 0000", 3680),
    "power_l2_w": (14, "c510 6000", -2310),
    "power_l3_w": (16, "44bc 8000", 1508),
    "power_w": (52, "4533 e000", 2878),
    "frequency_hz": (70, "4248 0000", 50),
    "import_wh": (72, "449a 5000", 1_234_500),
    "export_wh": (74, "3e80 0000", 250),
}


def registers(codec, table, **changes):
    data = bytearray(b"\xff\xff" * codec.count)
    for name, (address, words, _) in table.items():
        raw, at = bytes.fromhex(changes.get(name, words)), 2 * (address - codec.address)
        data[at : at + len(raw)] = raw
    return bytes(data)


def measured(device, table, **changes):
    codec = BlockCodec(device, device.block_of("current_l1_a"))
    return measurement_of(device, codec.decode(registers(codec, table, **changes)), asked_s=100.0)


@pytest.mark.parametrize(
    ("device", "function", "table"), [(ALFEN, 3, ALFEN_CONTROL), (ALFEN, 3, ALFEN_METER), (SDM630, 4, SDM630_INPUTS)]
)
def test_registers_from_the_tables_become_values_and_back(device, function, table):
    codec = BlockCodec(device, device.block_of(next(iter(table))))
    values = {name: value for name, (_, _, value) in table.items()}
    assert codec.function == function
    assert codec.decode(registers(codec, table)) == values
    assert codec.encode(values) == registers(codec, table)


def test_one_phase_exports_while_the_site_imports():
    measurement = measured(SDM630, SDM630_INPUTS)
    assert (measurement.currents_a, measurement.power_kw) == ((16, -10, 6.5), 2.878)


@pytest.mark.parametrize("words", ["7fc0 0000", "ffff ffff", "7f80 0000"])
def test_current_that_is_no_number_is_missing_and_the_rest_is_kept(words):
    measurement = measured(SDM630, SDM630_INPUTS, current_l2_a=words)
    assert (measurement.currents_a, measurement.power_kw) == (None, 2.878)


def test_alfen_dates_its_own_measurement():
    assert measured(ALFEN, ALFEN_METER, meter_fault="0003").at_s == 99.5


@pytest.mark.parametrize("change", [{"meter_fault": "000b"}, {"measurement_age_s": "ffff ffff ffff ffff"}])
def test_alfen_with_a_broken_or_undated_meter_measures_nothing(change):
    assert measured(ALFEN, ALFEN_METER, **change) is None


def test_low_word_first_integers_have_a_sign_a_scale_and_sentinels():
    device = SDM630.model_copy(update={"word_order": "low-first"})
    codec = PointCodec(device, Point(address=0, type="i32", scale=0.5, missing=(0x7FFFFFFF,)))
    assert codec.decode(bytes.fromhex("fffc ffff")) == -2
    assert codec.encode(-2) == bytes.fromhex("fffc ffff")
    assert codec.decode(bytes.fromhex("ffff ffff")) == -0.5
    assert codec.decode(bytes.fromhex("ffff 7fff")) is None


@given(st.binary(min_size=250, max_size=250))
def test_any_registers_decode_without_raising(data):
    for device in models().values():
        for block in device.blocks:
            measurement_of(device, BlockCodec(device, block).decode(data), 0.0)


@pytest.mark.parametrize(
    ("point", "complaint"),
    [
        ({"address": 79, "type": "f32"}, "outside its block"),
        ({"address": 7, "type": "f32"}, "overlaps"),
        ({"address": 52, "type": "text"}, "length"),
        ({"address": 52, "type": "f32", "write": 6}, "write = 16"),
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
