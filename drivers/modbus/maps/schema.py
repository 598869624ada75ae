"""What a map file may say. Addresses are zero-based, as on the wire."""

from collections.abc import Mapping
from enum import StrEnum
from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

Kind = Literal["charger", "meter"]
Address = Annotated[int, Field(ge=0, le=0xFFFF)]
Seconds = Annotated[float, Field(ge=0, allow_inf_nan=False)]
ReadFunction = Literal[3, 4]  # holding registers, input registers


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
    FREQUENCY_HZ = "frequency_hz"
    IMPORT_WH = "import_wh"
    EXPORT_WH = "export_wh"
    MEASUREMENT_AGE_S = "measurement_age_s"
    METER_FAULT = "meter_fault"
    OPERATIVE = "operative"
    STATE = "state"
    OFFER_A = "offer_a"
    SETPOINT_A = "setpoint_a"
    SETPOINT_LEFT_S = "setpoint_left_s"
    SETPOINT_USED = "setpoint_used"
    FAILSAFE_A = "failsafe_a"
    PHASE_COUNT = "phase_count"


VOLTAGES = (Quantity.VOLTAGE_L1_V, Quantity.VOLTAGE_L2_V, Quantity.VOLTAGE_L3_V)
CURRENTS = (Quantity.CURRENT_L1_A, Quantity.CURRENT_L2_A, Quantity.CURRENT_L3_A)
POWERS = (Quantity.POWER_L1_W, Quantity.POWER_L2_W, Quantity.POWER_L3_W)
CONTROL = (Quantity.STATE, Quantity.SETPOINT_A, Quantity.SETPOINT_LEFT_S, Quantity.FAILSAFE_A)


class State(StrEnum):
    VACANT = "vacant"
    PAUSED = "paused"  # a car is there and is offered nothing
    READY = "ready"  # it has an offer and does not take it
    CHARGING = "charging"
    FAULTED = "faulted"


class _Strict(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")


class Point(_Strict):
    address: Address
    type: Literal["u16", "i16", "u32", "i32", "u64", "i64", "f32", "f64", "text"]
    length: Annotated[int, Field(ge=1)] | None = None  # of a text, in registers
    scale: Annotated[float, Field(gt=0)] = 1.0  # the value of one count
    mask: Annotated[int, Field(gt=0)] | None = None  # the bits that count
    missing: tuple[int, ...] = ()  # bit patterns that mean "not available"; NaN and all ones in an unsigned always do
    write: Literal[6, 16] | None = None  # the function that writes it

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
        if self.write == 6 and self.count > 1:
            raise ValueError("function 6 writes one register: use write = 16")
        return self


class Block(_Strict):
    """A range that the device answers without a gap. One request reads the part of it that holds points."""

    function: ReadFunction
    address: Address
    count: Annotated[int, Field(ge=1)]
    points: Annotated[Mapping[Quantity, Point], Field(min_length=1)]

    @property
    def end(self) -> int:
        return self.address + self.count

    @model_validator(mode="after")
    def _holds_its_points(self) -> Self:
        ordered = sorted(self.points.items(), key=lambda item: item[1].address)
        for name, point in ordered:
            if point.address < self.address or point.end > self.end:
                raise ValueError(f"{name} lies outside its block, {self.address} to {self.end - 1}")
        for (name, point), (next_name, next_point) in pairwise(ordered):
            if point.end > next_point.address:
                raise ValueError(f"{name} overlaps {next_name}")
        return self


class DeviceMap(_Strict):
    title: str
    kind: Kind
    caveats: tuple[str, ...] = ()
    connectors: Annotated[int, Field(ge=1)] = 1  # the most it can have; each answers at the next unit id
    raise_interval_s: Seconds = 0.0  # the least time between raises of the setpoint
    request_gap_s: Seconds = 0.0
    reply_s: Seconds = 0.6  # the longest that it thinks before it answers
    word_order: Literal["high-first", "low-first"] = "high-first"
    max_count: Annotated[int, Field(ge=1, le=125)] = 125  # registers in one request
    alignment: Literal[1, 2] = 1  # a request's address and count are multiples of this
    blocks: Annotated[tuple[Block, ...], Field(min_length=1)]
    states: Mapping[State, Annotated[tuple[str | int, ...], Field(min_length=1)]] = {}  # a simulator shows the first

    def block_of(self, quantity: Quantity) -> Block:
        return next(block for block in self.blocks if quantity in block.points)

    def span(self, block: Block) -> tuple[int, int]:
        """The address and count of the shortest request for all of a block's points."""
        address = min(point.address for point in block.points.values())
        address -= address % self.alignment
        count = max(point.end for point in block.points.values()) - address
        return address, count + -count % self.alignment

    @model_validator(mode="after")
    def _can_be_polled(self) -> Self:
        names = [name for block in self.blocks for name in block.points]
        if repeated := sorted({name for name in names if names.count(name) > 1}):
            raise ValueError(f"name {', '.join(repeated)} in one block only")
        for block in self.blocks:
            if self.span(block)[1] > self.max_count:
                raise ValueError(f"split the block at {block.address}: a request reads {self.max_count} at most")
        if absent := [
            name for name in (CURRENTS + CONTROL if self.kind == "charger" else CURRENTS) if name not in names
        ]:
            raise ValueError(f"a {self.kind} needs the points {', '.join(absent)}")
        return self

    @model_validator(mode="after")
    def _can_be_controlled(self) -> Self:
        if self.kind != "charger":
            return self
        control = self.block_of(Quantity.SETPOINT_A).points
        if any(name not in control for name in CONTROL):
            raise ValueError(f"put {', '.join(CONTROL)} in one block")
        if control[Quantity.SETPOINT_A].write is None:
            raise ValueError("say which function writes setpoint_a, such as write = 16")
        if absent := [state for state in State if state not in self.states]:
            raise ValueError(f"list the codes of the states {', '.join(absent)}")
        return self
