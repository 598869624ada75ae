"""The points of a map, and the blocks that hold them. Addresses are zero-based, as on the wire."""

from collections.abc import Mapping
from enum import StrEnum
from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

Address = Annotated[int, Field(ge=0, le=0xFFFF)]
Amount = Annotated[float, Field(ge=0, le=1e9)]
UnitId = Annotated[int, Field(ge=0, le=255)]


class Quantity(StrEnum):
    """What a point means, in the unit that it has once scaled."""

    VOLTAGE_L1_V = "voltage_l1_v"
    VOLTAGE_L2_V = "voltage_l2_v"
    VOLTAGE_L3_V = "voltage_l3_v"
    CURRENT_L1_A = "current_l1_a"
    CURRENT_L2_A = "current_l2_a"
    CURRENT_L3_A = "current_l3_a"
    POWER_L1_W = "power_l1_w"
    POWER_L2_W = "power_l2_w"
    POWER_L3_W = "power_l3_w"
    POWER_W = "power_w"
    DC_VOLTAGE_V = "dc_voltage_v"
    DC_CURRENT_A = "dc_current_a"
    FREQUENCY_HZ = "frequency_hz"
    IMPORT_WH = "import_wh"
    EXPORT_WH = "export_wh"
    SESSION_WH = "session_wh"
    SOC = "soc"  # of the car, 0 to 1
    MEASUREMENT_AGE_S = "measurement_age_s"
    METER_FAULT = "meter_fault"
    OPERATIVE = "operative"
    STATE = "state"
    PLUGGED = "plugged"
    OFFER_A = "offer_a"
    SETPOINT_A = "setpoint_a"
    SETPOINT_W = "setpoint_w"
    SETPOINT_LEFT_S = "setpoint_left_s"
    SETPOINT_USED = "setpoint_used"
    ENABLE = "enable"
    FAILSAFE_A = "failsafe_a"
    WATCHDOG_S = "watchdog_s"
    PHASE_COUNT = "phase_count"
    MODEL = "model"
    SERIAL = "serial"
    FIRMWARE = "firmware"
    ERROR_CODE = "error_code"
    SIGNED = "signed"


VOLTAGES = (Quantity.VOLTAGE_L1_V, Quantity.VOLTAGE_L2_V, Quantity.VOLTAGE_L3_V)
CURRENTS = (Quantity.CURRENT_L1_A, Quantity.CURRENT_L2_A, Quantity.CURRENT_L3_A)
POWERS = (Quantity.POWER_L1_W, Quantity.POWER_L2_W, Quantity.POWER_L3_W)
SETPOINTS = (Quantity.SETPOINT_A, Quantity.SETPOINT_W)

# What is read when: a block is asked for if it holds one of these.
FLOW = (*CURRENTS, *POWERS, Quantity.POWER_W, Quantity.MEASUREMENT_AGE_S, Quantity.METER_FAULT)
CHARGE = (*FLOW, Quantity.DC_VOLTAGE_V, Quantity.DC_CURRENT_A, Quantity.IMPORT_WH, Quantity.SESSION_WH)
READ_BACK = (*SETPOINTS, Quantity.OFFER_A, Quantity.SETPOINT_LEFT_S, Quantity.SETPOINT_USED)
CONTROL = (Quantity.STATE, Quantity.PLUGGED, Quantity.SOC, Quantity.EXPORT_WH, *READ_BACK)
SAFEGUARDS = (Quantity.WATCHDOG_S, Quantity.FAILSAFE_A)


class Strict(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Point(Strict):
    address: Address
    type: Literal["u16", "i16", "u32", "i32", "u64", "i64", "f32", "f64", "text"]
    length: Annotated[int, Field(ge=1, le=125)] | None = None  # of a text, in registers
    scale: Annotated[float, Field(ge=1e-9, le=1e9)] = 1.0  # the value of one count
    mask: Annotated[int, Field(gt=0)] | None = None  # the bits that count, shifted down to bit 0
    missing: tuple[int, ...] = ()  # bit patterns that mean "not available"; NaN and all ones in an unsigned always do

    @property
    def count(self) -> int:
        return self.length or int(self.type[1:]) // 16

    @property
    def end(self) -> int:
        return self.address + self.count

    @model_validator(mode="after")
    def _fits_its_type(self) -> Self:
        if (self.type == "text") != (self.length is not None):
            raise ValueError("give a length to a text, and to nothing else")
        if self.mask is not None and not self.type.startswith("u"):
            raise ValueError("a mask needs an unsigned type")
        if any(not 0 <= pattern < 1 << 16 * self.count for pattern in (*self.missing, self.mask or 0)):
            raise ValueError(f"write mask and missing as patterns of {16 * self.count} bits, such as 0x7FFF")
        if self.end > 0x10000:
            raise ValueError("it ends beyond the last address, 65535")
        return self


class Write(Point):
    """Where a value is written, which need not be where it is read."""

    function: Literal[6, 16]
    least: Amount = 0  # of a setpoint: anything lower is a pause
    most: Amount | None = None
    pause: Amount = 0  # the setpoint that pauses
    value: Amount | None = None  # of a set-up write

    @model_validator(mode="after")
    def _fits_its_function(self) -> Self:
        if self.type == "text":
            raise ValueError("a text cannot be written")
        if self.function == 6 and self.count > 1:
            raise ValueError("function 6 writes one register: use function = 16")
        if max(self.least, self.most or 0, self.pause, self.value or 0) > self.largest:
            raise ValueError(f"its type and scale hold {self.largest:g} at most")
        return self

    @property
    def largest(self) -> float:
        bits = 16 * self.count - self.type.startswith("i")
        return 1e30 if self.type.startswith("f") else ((1 << bits) - 2) * self.scale


class Block(Strict):
    """A range that the device answers without a gap. A request reads the part of it that holds points."""

    function: Literal[3, 4]  # holding registers, input registers
    address: Address | None = None  # without these two, the range is that of its points
    count: Annotated[int, Field(ge=1)] | None = None
    unit: UnitId | None = None  # where the station as a whole answers, if not at its connectors' ids
    shared: bool = False  # it has the same address for every connector
    points: Annotated[Mapping[Quantity, Point], Field(min_length=1)]

    @property
    def start(self) -> int:
        return min(point.address for point in self.points.values()) if self.address is None else self.address

    @property
    def end(self) -> int:
        return max(point.end for point in self.points.values()) if self.count is None else self.start + self.count

    def part(self, names: list[Quantity]) -> "Block":
        return self.model_copy(update={"points": {name: self.points[name] for name in names}})

    @property
    def in_order(self) -> list[Quantity]:
        return sorted(self.points, key=lambda name: self.points[name].address)

    @model_validator(mode="after")
    def _holds_its_points(self) -> Self:
        for name, point in self.points.items():
            if point.address < self.start or point.end > self.end:
                raise ValueError(f"{name} lies outside its block, {self.start} to {self.end - 1}")
        for name, next_name in pairwise(self.in_order):
            if self.points[name].end > self.points[next_name].address:
                raise ValueError(f"{name} overlaps {next_name}")
        if self.unit is not None and self.points.keys() & {*CHARGE, *CONTROL, *SAFEGUARDS, Quantity.MODEL}:
            raise ValueError("a block at another unit id holds only serial, firmware or error_code")
        return self
