"""The `[[fault]]` and `[[expect]]` entries of a scenario file."""

from collections.abc import Mapping
from typing import Annotated, Self

from pydantic import model_validator

from controller.config.fields import Mistake, NotNegative, Positive, Section, one_of
from controller.core.reasons import Trouble

FOREVER_S = 1e6

# For each kind, the keys that it needs.
FAULTS: Mapping[str, tuple[str, ...]] = {
    "meter_silent": ("meter",),
    "meter_frozen": ("meter",),
    "meter_nan": ("meter",),
    "meter_absurd": ("meter",),
    "meter_reversed": ("meter",),
    "meter_slow": ("meter", "delay_s"),
    "charger_silent": ("charger",),
    "charger_offline": ("charger",),
    "charger_reboots": ("charger",),
    "charger_ignores_limit": ("charger",),
    "charger_drops_limit": ("charger",),
    "car_overdraws": ("connector", "extra_a"),
    "daemon_cut_off": (),
    "daemon_killed": (),
    "grid_limit": ("limit_kw", "for_s"),
}
EXPECTATIONS: Mapping[str, tuple[str, ...]] = {
    "no_trip": (),
    "excess": (),
    "bills": (),
    "reduction": ("at_s",),
    "capacity_used": ("at_s",),
    "failsafe": ("at_s",),
    "no_raise": ("at_s", "until_s"),
    "power": ("at_s", "limit_kw"),
    "alarm": ("at_s", "alarm"),
}
OPTIONAL_KEYS: Mapping[str, tuple[str, ...]] = {
    "excess": ("within_s",),
    "reduction": ("within_s", "until_s"),
    "capacity_used": ("within_s", "until_s"),
    "failsafe": ("within_s", "until_s", "circuit"),
    "power": ("within_s", "until_s"),
    "alarm": ("within_s", "until_s", "subject"),
}
PROMISED_S = {"excess": 10.0, "reduction": 3.0, "capacity_used": 15.0, "failsafe": 15.0, "power": 2.0, "alarm": 15.0}


class Fault(Section):
    kind: Annotated[str, one_of(lambda: FAULTS)]
    at_s: NotNegative = 0
    for_s: Positive = FOREVER_S
    meter: str | None = None
    charger: str | None = None
    connector: str | None = None
    delay_s: NotNegative = 0
    extra_a: NotNegative = 0
    limit_kw: NotNegative = 0

    def is_active(self, now_s: float) -> bool:
        return self.at_s <= now_s < self.at_s + self.for_s

    @model_validator(mode="after")
    def _has_its_keys(self) -> Self:
        _check_keys(self, self.kind, FAULTS[self.kind], ("at_s", "for_s"))
        return self


class Expectation(Section):
    kind: Annotated[str, one_of(lambda: EXPECTATIONS)]
    at_s: NotNegative = 0
    within_s: NotNegative | None = None
    until_s: NotNegative | None = None
    circuit: str | None = None
    limit_kw: NotNegative = 0
    alarm: Annotated[str, one_of(lambda: [trouble.value for trouble in Trouble])] | None = None
    subject: str | None = None

    @property
    def allowed_s(self) -> float:
        return PROMISED_S.get(self.kind, 0.0) if self.within_s is None else self.within_s

    @property
    def ends_s(self) -> float:
        return self.at_s + self.allowed_s if self.until_s is None else self.until_s

    @model_validator(mode="after")
    def _has_its_keys(self) -> Self:
        _check_keys(self, self.kind, EXPECTATIONS[self.kind], OPTIONAL_KEYS.get(self.kind, ()))
        if self.ends_s < (due_s := self.at_s + self.allowed_s):
            raise Mistake(("until_s",), self.until_s, f"it must be at least at_s plus within_s, {due_s:g}")
        return self


def _check_keys(entry: Section, kind: str, needed: tuple[str, ...], optional: tuple[str, ...]) -> None:
    for key in needed:
        if key not in entry.model_fields_set:
            raise Mistake((key,), None, f'"{kind}" needs it')
    for key in sorted(entry.model_fields_set - {"kind", *needed, *optional}):
        raise Mistake((key,), getattr(entry, key), f'remove it: it means nothing for "{kind}"')
