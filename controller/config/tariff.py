"""The config of what the site pays."""

from datetime import time
from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from controller.config.calendar import DAYS, Day, DayOfYear, Holiday
from controller.config.fields import LocalPath, Mistake, NotNegative, Number, Section
from controller.config.file_options import FileOptions


def _local(clock: time) -> time:
    if clock.tzinfo:
        raise ValueError('leave out the offset, as in "06:00": times are in site.timezone')
    return clock


PerKwh = Annotated[Number, Field(ge=-1e6, le=1e6)]
TimeOfDay = Annotated[time, AfterValidator(_local)]


class PeriodConfig(Section):
    energy_per_kwh: PerKwh | None = None
    fee_per_kwh: PerKwh | None = None
    start: TimeOfDay = time(0)
    end: TimeOfDay = time(0)  # at or before the start, it runs past midnight
    days: tuple[Day, ...] = DAYS
    months: tuple[Annotated[int, Field(ge=1, le=12)], ...] = tuple(range(1, 13))
    first_day: DayOfYear = "01-01"
    last_day: DayOfYear = "12-31"  # before the first, it runs past New Year

    @model_validator(mode="after")
    def _sets_a_price(self) -> Self:
        if self.energy_per_kwh is None and self.fee_per_kwh is None:
            raise Mistake(("energy_per_kwh",), None, "give the period energy_per_kwh, fee_per_kwh or both")
        return self


class TariffConfig(Section):
    energy_per_kwh: PerKwh = 0
    fee_per_kwh: PerKwh = 0
    feed_in_per_kwh: PerKwh = 0
    demand_per_kw: NotNegative = 0
    period: Annotated[tuple[PeriodConfig, ...], Field(max_length=200)] = ()
    holidays: Annotated[tuple[Holiday, ...], Field(max_length=500)] = ()
    file: LocalPath | None = None
    file_options: FileOptions = FileOptions()

    @property
    def prices_energy(self) -> bool:
        return bool(self.energy_per_kwh or any(period.energy_per_kwh for period in self.period))
