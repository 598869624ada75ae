"""Registers written from the vendors' tables, so that a wrong map cannot agree with itself.

Each entry is a quantity's address, its words on the wire, and its value. A table is keyed by its read function.
"""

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


def phases(name, addresses, words, values):
    return {name.format(n): entry for n, entry in enumerate(zip(addresses, words, values, strict=True), start=1)}


def floats(volts, amps, watts):
    names = [name for name in SDM630_INPUTS if "_l" in name]
    return {name: (at, *SDM630_INPUTS[name][1:]) for name, at in zip(names, (*volts, *amps, *watts), strict=True)}


V, A, W = "voltage_l{}_v", "current_l{}_a", "power_l{}_w"
VOLTS, AMPS, WATTS = (230, 231, 232), (16, 10, 6.5), (3680, -2310, 1508)
MILLIAMPS, DECIVOLTS = ("0000 3e80", "0000 2710", "0000 1964"), ("0000 08fc", "0000 0906", "0000 0910")

KEBA = {
    "state": (1000, "0000 0003", 3),
    "plugged": (1004, "0000 0004", 1),
    "error_code": (1006, "0004 0001", 262_145),
    **phases(A, (1008, 1010, 1012), MILLIAMPS, AMPS),
    "serial": (1014, "0114 cc7a", 18_140_282),
    "model": (1016, "0004 caff", 314_111),
    "firmware": (1018, "030a 0d00", 50_990_336),
    "power_w": (1020, "0072 6910", 7498),
    "import_wh": (1036, "0001 e240", 12_345.6),
    **phases(V, (1040, 1042, 1044), ("0000 00e6", "0000 00e7", "0000 00e8"), VOLTS),
    "offer_a": (1100, "0000 3e80", 16),
    "failsafe_a": (1600, "0000 1770", 6),
    "watchdog_s": (1602, "0000 003c", 60),
}
TERRA = {
    "serial": (0x4000, "0000 0001 0000 0002", 4_294_967_298),
    "firmware": (0x4004, "0106 0500", 17_171_712),
    "error_code": (0x4008, "0000 0002", 2),
    "plugged": (0x400A, "0000 0100", 1),
    "state": (0x400C, "0000 0400", 4),
    "offer_a": (0x400E, "0000 2710", 10),
    **phases(A, (0x4010, 0x4012, 0x4014), MILLIAMPS, AMPS),
    **phases(V, (0x4016, 0x4018, 0x401A), DECIVOLTS, VOLTS),
    "power_w": (0x401C, "0000 1d4a", 7498),
    "session_wh": (0x401E, "0001 1170", 70_000),
    "watchdog_s": (0x4020, "003c", 60),
    "setpoint_a": (0x4022, "0000 3e80", 16),
    "failsafe_a": (0x4024, "0006", 6),
}
HEIDELBERG_INPUTS = {
    "firmware": (4, "0107", 263),
    "state": (5, "0007", 7),
    **phases(A, (6, 7, 8), ("00a0", "0064", "0041"), AMPS),
    **phases(V, (10, 11, 12), ("00e6", "00e7", "00e8"), VOLTS),
    "power_w": (14, "1d4a", 7498),
    "import_wh": (17, "0001 e240", 123_456),
}
HEIDELBERG_HOLDING = {"watchdog_s": (257, "3a98", 15), "setpoint_a": (261, "00a0", 16), "failsafe_a": (262, "003c", 6)}
CHARX = {
    "model": (100, "4348 4152 5800" + " 0000" * 7, "CHARX"),
    "firmware": (110, "312e 352e 3000 0000", "1.5.0"),
    **phases(V, (1232, 1234, 1236), ("0003 8270", "0003 8658", "0003 8a40"), VOLTS),
    **phases(A, (1238, 1240, 1242), MILLIAMPS, AMPS),
    "power_w": (1244, "0072 6910", 7498),
    "import_wh": (1250, "0000 0000 0001 e240", 123_456),
    "error_code": (1293, "0001 0000", 65_536),
    "offer_a": (1297, "000a", 10),
    "state": (1299, "4332", "C2"),
    "setpoint_a": (1301, "0010", 16),
    "failsafe_a": (1306, "0006", 6),
    "watchdog_s": (1307, "003c", 60),
}
HYPERCHARGER = {
    "state": (100, "0003", 3),
    "dc_voltage_v": (101, "0001 3880", 800),
    "dc_current_a": (103, "30d4", 125),
    "power_w": (104, "0001 86a0", 100_000),
    "import_wh": (132, "0000 0000 0001 e240", 123_456),
}
SDM120 = {name: entry for name, entry in SDM630_INPUTS.items() if entry[0] in (0, 6, 12, 70, 72, 74)}
GAVAZZI = {
    **phases(V, (0, 2, 4), ("08fc 0000", "0906 0000", "0910 0000"), VOLTS),
    **phases(A, (12, 14, 16), ("3e80 0000", "d8f0 ffff", "1964 0000"), (16, -10, 6.5)),
    **phases(W, (18, 20, 22), ("8fc0 0000", "a5c4 ffff", "3ae8 0000"), WATTS),
    "power_w": (40, "706c 0000", 2878),
}
EM340 = GAVAZZI | {
    "frequency_hz": (51, "01f4", 50),
    "import_wh": (52, "e240 0001", 12_345_600),
    "export_wh": (78, "0019 0000", 2500),
}
EM24 = GAVAZZI | {
    "frequency_hz": (55, "01f4", 50),
    "import_wh": (62, "e240 0001", 12_345_600),
    "export_wh": (92, "0019 0000", 2500),
}
B23 = {
    "import_wh": (0x5000, "0000 0000 0001 e240", 1_234_560),
    "export_wh": (0x5004, "0000 0000 0000 0019", 250),
    **phases(V, (0x5B00, 0x5B02, 0x5B04), DECIVOLTS, VOLTS),
    **phases(A, (0x5B0C, 0x5B0E, 0x5B10), ("0000 0640", "0000 03e8", "0000 028a"), AMPS),
    "power_w": (0x5B14, "0000 0036", 0.54),
    **phases(W, (0x5B16, 0x5B18, 0x5B1A), ("0005 9d80", "fffc 79a8", "0002 4d10"), WATTS),
    "frequency_hz": (0x5B2C, "1388", 50),
    "serial": (0x8900, "0001 e240", 123_456),
    "model": (0x8960, "4232 3300", "B23"),
}
IEM3000 = {
    **floats((3027, 3029, 3031), (2999, 3001, 3003), (0, 0, 0)),
    **phases(W, (3053, 3055, 3057), ("4060 0000", "c010 0000", "3fc0 0000"), (3500, -2250, 1500)),
    "power_w": (3059, "4030 0000", 2750),
    "frequency_hz": (3109, "4248 0000", 50),
    "import_wh": (3203, "0000 0000 0001 e240", 123_456),
    "export_wh": (3207, "0000 0000 0000 00fa", 250),
}


def janitza(total, frequency, imported, exported):
    return {
        "power_w": (total, "4533 e000", 2878),
        "frequency_hz": (frequency, "4248 0000", 50),
        "import_wh": (imported, "449a 5000", 1234.5),
        "export_wh": (exported, "437a 0000", 250),
    }


UMG96 = floats((19000, 19002, 19004), (19012, 19014, 19016), (19020, 19022, 19024))
UMG604 = floats((1317, 1319, 1321), (1325, 1327, 1329), (1333, 1335, 1337))
ALFEN_STATION = {
    "firmware": (123, "352e 3800" + " 0000" * 15, "5.8"),
    "serial": (157, "4143 4531" + " 0000" * 9, "ACE1"),
}

V2G = {
    "state": (0, "0003", 3),
    "soc": (1, "0320", 0.8),
    "power_w": (2, "ffff d8f0", -10_000),
    "import_wh": (4, "0001 e240", 123_456),
    "export_wh": (6, "0000 00fa", 250),
}

TABLES = {
    "generic-v2g": {4: V2G, 3: {"setpoint_w": (0, "ffff d8f0", -10_000)}},
    "alfen-eve": {3: ALFEN_CONTROL | ALFEN_METER | ALFEN_STATION},
    "keba-p30": {3: KEBA},
    "abb-terra-ac": {3: TERRA},
    "heidelberg-energy-control": {4: HEIDELBERG_INPUTS, 3: HEIDELBERG_HOLDING},
    "phoenix-charx": {3: CHARX},
    "alpitronic-hypercharger": {4: HYPERCHARGER, 3: {"setpoint_w": (100, "0002 49f0", 150_000)}},
    "eastron-sdm630": {4: SDM630_INPUTS},
    "eastron-sdm120": {4: SDM120},
    "carlo-gavazzi-em340": {4: EM340, 3: {"model": (11, "0155", 341), "signed": (4355, "0001", 1)}},
    "carlo-gavazzi-em24-e1": {4: EM340, 3: {"model": (11, "0670", 1648)}},
    "carlo-gavazzi-em24": {4: EM24, 3: {"model": (11, "0000", 0)}},
    "abb-b23": {3: B23},
    "schneider-iem3000": {3: IEM3000},
    "janitza-umg96rm": {3: UMG96 | janitza(19026, 19050, 19068, 19076)},
    "janitza-umg604": {3: UMG604 | janitza(1369, 1439, 9851, 9863)},
}
