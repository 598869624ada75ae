"""What a map file may say."""

import re
from collections.abc import Collection, Mapping
from enum import StrEnum
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import Field, model_validator

from drivers.modbus.maps.points import CURRENTS, SAFEGUARDS, SETPOINTS, Block, Point, Quantity, Strict, UnitId, Write

Kind = Literal["charger", "meter"]
Seconds = Annotated[float, Field(ge=0, le=3600)]
Codes = Annotated[tuple[str | int, ...], Field(min_length=1)]
AnyPoint = TypeVar("AnyPoint", bound=Point)


class State(StrEnum):
    VACANT = "vacant"
    PAUSED = "paused"  # a car is there and is offered nothing
    READY = "ready"  # it has an offer and does not take it
    CHARGING = "charging"
    FAULTED = "faulted"
    UNCLEAR = "unclear"  # the code does not say whether a car is there; the point `plugged` may


class Watchdog(Strict):
    timeout_s: Annotated[float, Field(ge=3, le=3600)]  # written where the map says how, or else set on the device
    least_s: Seconds = 3
    fed_by_reads: bool = False  # or that cannot be ruled out
    rewrite: bool = False  # writing the timeout feeds it


class ModelCheck(Strict):
    pattern: re.Pattern[str]  # that the whole of the point `model` matches
    example: str | int  # for a simulator


class Choice(Strict):
    """A matter on which sources conflict. Each option is laid over the map's `points` and `writes`."""

    about: str
    options: Annotated[
        Mapping[str, Mapping[Literal["points", "writes"], Mapping[Quantity, Mapping[str, Any]]]], Field(min_length=2)
    ]  # the first is the default


class DeviceMap(Strict):
    version: Literal[1] = 1
    title: str
    kind: Kind
    link: str = ""  # how it comes from the factory
    usual_unit: UnitId = 1
    caveats: tuple[str, ...] = ()
    connectors: Annotated[int, Field(ge=1, le=16)] = 1  # the most it can have
    connector_step: Annotated[int, Field(ge=0)] = 0  # between their addresses; with 0, each has the next unit id
    raise_interval_s: Seconds = 0.0  # the least time between raises of the setpoint
    request_gap_s: Annotated[float, Field(ge=0, le=1)] = 0.0
    reply_s: Annotated[float, Field(ge=0.01, le=4)] = 0.6  # the longest that it thinks before it answers
    word_order: Literal["high-first", "low-first"] = "high-first"
    max_count: Annotated[int, Field(ge=1, le=125)] = 125  # registers in one request
    alignment: Literal[1, 2] = 1  # a request's address and count are multiples of this
    model: ModelCheck | None = None
    check_model: bool = True
    reversed_phases: tuple[Literal["L1", "L2", "L3"], ...] = ()
    watchdog: Watchdog | None = None
    failsafe_is_set: bool = False  # the installer's word, for a failsafe that cannot be read
    blocks: Annotated[tuple[Block, ...], Field(min_length=1, max_length=50)]
    writes: Mapping[Quantity, Write] = {}
    setup: Annotated[tuple[Write, ...], Field(max_length=10)] = ()  # written again after every outage
    states: Mapping[State, Codes] = {}  # a simulator shows the first
    choices: Mapping[str, Choice] = {}

    def reads(self, quantity: Quantity) -> bool:
        return any(quantity in block.points for block in self.blocks)

    @property
    def setpoint(self) -> Quantity:
        return Quantity.SETPOINT_W if Quantity.SETPOINT_W in self.writes else Quantity.SETPOINT_A

    @property
    def is_bidirectional(self) -> bool:
        write = self.writes.get(Quantity.SETPOINT_W)
        signed = write is not None and not write.type.startswith("u")
        return signed and self.reads(Quantity.SOC) and self.reads(Quantity.EXPORT_WH)

    @property
    def is_single_phase(self) -> bool:
        return self.reads(Quantity.CURRENT_L1_A) and not self.reads(Quantity.CURRENT_L2_A)

    @property
    def counts_per_session(self) -> bool:
        return self.reads(Quantity.SESSION_WH) and not self.reads(Quantity.IMPORT_WH)

    @property
    def watchdog_s(self) -> float:
        assert self.watchdog is not None  # every charger has one
        return self.watchdog.timeout_s

    def state_of(self, code: object) -> State | None:
        return next((state for state, codes in self.states.items() if code in codes), None)

    def units(self, connectors: int) -> int:
        return 1 if self.connector_step else connectors

    def span(self, block: Block) -> tuple[int, int]:
        """The address and count of the shortest request for all of a block's points."""
        address = min(point.address for point in block.points.values())
        address -= address % self.alignment
        count = max(point.end for point in block.points.values()) - address
        return address, count + -count % self.alignment

    def requests(self, wanted: Collection[Quantity], known: Collection[Quantity] = ()) -> list[Block]:
        """The blocks that hold anything `wanted` and nothing `known`, cut to what one request may read."""
        parts: list[Block] = []
        for block in self.blocks:
            if block.points.keys().isdisjoint(known):
                groups: list[list[Quantity]] = [[]]
                for name in block.in_order:
                    if self.span(block.part([*groups[-1], name]))[1] > self.max_count:
                        groups.append([])
                    groups[-1].append(name)
                parts += [block.part(names) for names in groups if not set(names).isdisjoint(wanted)]
        return parts

    def of_connector(self, number: int) -> "DeviceMap":
        """A map is written for the first."""
        step = (number - 1) * self.connector_step

        def moved(point: AnyPoint) -> AnyPoint:
            return point.model_copy(update={"address": point.address + step})

        def moved_block(block: Block) -> Block:
            points = {name: moved(point) for name, point in block.points.items()}
            return block.model_copy(update={"address": block.start + step, "points": points})

        return self.model_copy(
            update={
                "blocks": tuple(block if block.shared else moved_block(block) for block in self.blocks),
                "writes": {name: moved(write) for name, write in self.writes.items()},
                "setup": tuple(map(moved, self.setup)),
            }
        )

    @model_validator(mode="after")
    def _can_be_polled(self) -> Self:
        names = [name for block in self.blocks for name in block.points]
        if repeated := sorted({name for name in names if names.count(name) > 1}):
            raise ValueError(f"name {', '.join(repeated)} in one block only")
        for block in self.blocks:
            for name in block.points:
                if self.span(block.part([name]))[1] > self.max_count:
                    raise ValueError(f"{name} is longer than max_count, {self.max_count}")
        flow: tuple[Quantity, ...] = CURRENTS if any(name in names for name in CURRENTS[1:]) else CURRENTS[:1]
        needed = [*((Quantity.POWER_W,) if self.setpoint is Quantity.SETPOINT_W else flow)]
        needed += [Quantity.STATE] * (self.kind == "charger") + [Quantity.MODEL] * (self.model is not None)
        if absent := [name for name in needed if name not in names]:
            raise ValueError(f"this {self.kind} needs the points {', '.join(absent)}")
        ends = [block.end for block in self.blocks] + [write.end for write in (*self.writes.values(), *self.setup)]
        if max(ends) + (self.connectors - 1) * self.connector_step > 0x10000:
            raise ValueError("its registers end beyond the last address, 65535")
        return self

    @model_validator(mode="after")
    def _can_be_controlled(self) -> Self:
        if self.kind != "charger":
            if self.writes or self.setup or self.watchdog or self.failsafe_is_set:
                raise ValueError("a meter has no writes, setup, watchdog or failsafe")
            return self
        if self.reversed_phases:
            raise ValueError("reversed_phases is for meters")
        if sum(name in self.writes for name in SETPOINTS) != 1:
            raise ValueError("under [writes], say how either setpoint_a or setpoint_w is written")
        if others := self.writes.keys() - {*SETPOINTS, *SAFEGUARDS, Quantity.ENABLE}:
            raise ValueError(f"{', '.join(sorted(others))} cannot be written; constants go under [[setup]]")
        if any(write.value is None for write in self.setup):
            raise ValueError("give each [[setup]] a value")
        if not (self.reads(self.setpoint) or (self.reads(Quantity.OFFER_A) and self.setpoint is Quantity.SETPOINT_A)):
            raise ValueError(f"a limit must be read back: put {self.setpoint} or offer_a in a block")
        if unread := [name for name in SAFEGUARDS if name in self.writes and not self.reads(name)]:
            raise ValueError(f"{', '.join(unread)} must be read back: put it in a block")
        if absent := [state for state in (State.VACANT, State.PAUSED, State.CHARGING) if state not in self.states]:
            raise ValueError(f"list the codes of the states {', '.join(absent)}")
        codes = [code for each in self.states.values() for code in each]
        if len(set(codes)) < len(codes):
            raise ValueError("list each code under one state only")
        return self

    @model_validator(mode="after")
    def _has_a_watchdog(self) -> Self:
        if self.kind != "charger":
            return self
        if self.watchdog is None:
            raise ValueError("a charger needs [watchdog], with its timeout_s")
        write = self.writes.get(Quantity.WATCHDOG_S)
        least_s, most_s = self.watchdog.least_s, min(write.most or 3600, write.largest) if write else 3600
        if not least_s <= self.watchdog_s <= most_s:
            raise ValueError(f"its watchdog takes {least_s:g} to {most_s:g} s")
        if self.watchdog.rewrite and write is None:
            raise ValueError("rewrite needs watchdog_s under [writes]")
        return self
