"""Holds a run against its scenario's expectations. Only alarms and bills are the daemon's own word."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import StrEnum

from controller.config import Config
from controller.core.session import Session
from simulator.audit import audit
from simulator.car_park import Stay
from simulator.hil.physics import Physics
from simulator.hil.script import Expectation
from simulator.world import World

WHOLE_RUN = ("no_trip", "excess", "bills")
NEEDS_A_CAUSE = ("reduction", "failsafe", "power", "alarm")  # these prove nothing if they held all along
NO_LEDGER = "the ledger is on another machine: compare `stationd sessions` there with meters_wh"


class Outcome(StrEnum):
    PASS = "pass"
    BREACH = "breach"
    UNCHECKED = "unchecked"


@dataclass(frozen=True, slots=True)
class Finding:
    check: str
    outcome: Outcome
    detail: str

    def __str__(self) -> str:
        return f"{self.outcome:<9} {self.check}: {self.detail}"


def overall(findings: Sequence[Finding]) -> Outcome:
    outcomes = {finding.outcome for finding in findings} or {Outcome.UNCHECKED}
    return next(outcome for outcome in (Outcome.BREACH, Outcome.UNCHECKED, Outcome.PASS) if outcome in outcomes)


def _finding(check: str, met: bool, detail: str) -> Finding:
    return Finding(check, Outcome.PASS if met else Outcome.BREACH, detail)


class Deadline:
    """Something that must hold from `within_s` after `at_s`, up to `until_s`."""

    def __init__(self, expected: Expectation, amiss: Callable[[], str | None]) -> None:
        self._expected, self._amiss = expected, amiss
        self._was_amiss = False
        self._took_s: float | None = None
        self._breach: str | None = None
        self._over = False

    def observe(self, now_s: float) -> None:
        expected = self._expected
        if self._over or now_s < expected.at_s:
            return
        amiss, after_s = self._amiss(), now_s - expected.at_s
        if amiss and after_s >= expected.allowed_s and not self._breach:
            self._breach = f"after {after_s:.1f} s, {amiss}"
        if self._was_amiss and not amiss:
            self._took_s = after_s
        self._was_amiss = amiss is not None
        self._over = now_s >= expected.ends_s

    def finding(self) -> Finding:
        expected = self._expected
        check = f"{expected.kind} at {expected.at_s:g} s"
        if self._breach:
            return Finding(check, Outcome.BREACH, self._breach)
        if not self._over:
            return Finding(check, Outcome.UNCHECKED, f"the run ended before {expected.ends_s:g} s")
        if self._took_s is None:
            if expected.kind in NEEDS_A_CAUSE:
                return Finding(check, Outcome.BREACH, "it held from the start, so nothing was put to the test")
            return Finding(check, Outcome.PASS, "held throughout")
        return Finding(check, Outcome.PASS, f"took {self._took_s:.1f} s of {expected.allowed_s:g} s")


class Judge:
    def __init__(self, expectations: Sequence[Expectation], config: Config, world: World) -> None:
        self._expectations, self._world = expectations, world
        self._physics = Physics(config, world)
        self._offers_a: dict[str, float] = {}  # a step ago
        self._deadlines = [Deadline(each, self._check(each)) for each in expectations if each.kind not in WHOLE_RUN]
        self.alarms: set[tuple[str, str]] = set()  # the kind and subject of those that the daemon shows

    def observe(self, now_s: float) -> None:
        for deadline in self._deadlines:
            deadline.observe(now_s)
        self._offers_a = self._physics.offers_a()

    def findings(self, stays: Sequence[Stay], bills: Sequence[Session] | None) -> list[Finding]:
        world, findings = self._world, [deadline.finding() for deadline in self._deadlines]
        for expected in self._expectations:
            if expected.kind == "no_trip":
                findings.append(_finding("no_trip", not world.breaker_trips, f"{world.breaker_trips} trips"))
            elif expected.kind == "excess":
                detail = f"longest {world.longest_excess_s:.1f} s of {expected.allowed_s:g} s"
                findings.append(_finding("excess", world.longest_excess_s <= expected.allowed_s, detail))
            elif expected.kind == "bills":
                findings.append(_judge_bills(stays, bills))
        return findings

    def _check(self, expected: Expectation) -> Callable[[], str | None]:
        physics = self._physics
        checks: dict[str, Callable[[], str | None]] = {
            "reduction": physics.offers_beyond_a_limit,
            "capacity_used": physics.car_kept_waiting,
            "failsafe": lambda: physics.offer_above_failsafe(expected.circuit),
            "no_raise": lambda: physics.offer_raised(self._offers_a),
            "power": lambda: physics.offers_beyond(expected.limit_kw),
            "alarm": lambda: self._missing_alarm(expected),
        }
        return checks[expected.kind]

    def _missing_alarm(self, expected: Expectation) -> str | None:
        shown = any(kind == expected.alarm and expected.subject in (None, subject) for kind, subject in self.alarms)
        return None if shown else f'the daemon shows no alarm "{expected.alarm}"'


def _judge_bills(stays: Sequence[Stay], bills: Sequence[Session] | None) -> Finding:
    if bills is None:
        return Finding("bills", Outcome.UNCHECKED, NO_LEDGER)
    if any(stay.outlet.car is stay.car for stay in stays):
        return Finding("bills", Outcome.UNCHECKED, "the run ended before every car had left")
    result = audit(stays, bills)
    billed_wh = sum(bill.energy_wh for bill in bills if bill.ended_at)
    taken_wh = sum(stay.car.delivered_kwh for stay in stays) * 1000
    detail = f"{billed_wh} Wh billed of {taken_wh:.0f} Wh, {result.lost_sessions} lost, {result.double_bills} doubled"
    return _finding("bills", not result.lost_sessions and not result.double_bills, detail)
