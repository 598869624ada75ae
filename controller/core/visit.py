"""A charging session, as far as it matters for sharing power."""

from typing import NamedTuple

from controller.core.session import Mode

EXTRA_KWH, EXTRA_H = 2.0, 1.0  # what a car is believed to want while it draws on past its need


class Visit(NamedTuple):
    transaction: str
    remaining_kwh: float
    hours_left: float
    authorised: bool = True
    # Where they have been learned: the same two without a hedge, and how many of those hours are in doubt.
    likely: tuple[float, float, float] | None = None
    mode: Mode | None = None
    booked_kw: float | None = None  # 0 at a connector that is kept for another
    lends: bool = False
    discharge_kw: float = 0.0
    is_full: bool = False  # by the window of a car that may be drawn on

    def wanted(self) -> tuple[float, float]:
        """The energy and the hours left, by which it is ranked."""
        if self.remaining_kwh <= 0:
            return EXTRA_KWH, max(self.hours_left, EXTRA_H)
        return self.remaining_kwh, self.hours_left if self.hours_left > 0 else 0.0
