"""From an operator's files to the problem that the methods are given."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, time, timedelta
from pathlib import Path
from typing import TypeVar
from zoneinfo import ZoneInfo

from controller.config import Config, ConfigError
from controller.config.file_options import FileOptions
from controller.core.series import Series
from controller.core.site import Site
from controller.files.power import read_power
from controller.files.prices import read_prices
from controller.files.reading import Reading, Spell
from simulator.backtest import site as sites
from simulator.backtest.problem import Problem, park
from simulator.files.sessions import read_visits
from simulator.visits import Visit

LONGEST_RANGE_DAYS = 3 * 366
LONGEST_STAY = timedelta(days=14)  # a car that stays on past the range is cut off after this

Content = TypeVar("Content")


@dataclass(frozen=True)
class File:
    path: Path
    options: FileOptions
    spell: Spell


@dataclass
class Inputs:
    sessions: File
    prices: File | None = None
    solar: File | None = None
    site: str | None = None
    first_day: date | None = None
    end_day: date | None = None  # the first that is left out
    limit_kw: float | None = None
    battery_kwh: float | None = None
    battery_kw: float | None = None
    notes: list[str] = field(default_factory=list)
    left_out: dict[str, int] = field(default_factory=dict)  # of the sessions, by reason
    visits: list[Visit] = field(default_factory=list)  # in the range, with a connector or without
    _local_time_is_unknown: bool = False  # the sessions state their offsets, and the site has no zone

    def problem(self) -> Problem:
        """Raises ConfigError or UnreadableFile."""
        config, visits = self._site_and_visits()
        zone = ZoneInfo(config.site.timezone)
        start, end = self._range(visits, zone)
        prices = self._read_prices(config, zone)
        solar = None
        if file := self.solar:
            years = range(start.year - 1, end.year + 2)
            reading = read_power(file.path, zone, file.options, file.spell, years)
            if reading.zone_is_assumed and self._local_time_is_unknown:
                raise ConfigError(
                    f"{file.path}: its times are local, and nothing names the site's zone; "
                    "set --timezone, such as America/Denver, or give --site"
                )
            solar = self._noted(file, reading)
        for name, series in (("prices", prices), ("solar output", solar)):
            self.notes += _coverage(name, series, start, end)
        if config.tariff.demand_per_kw and (start.astimezone(zone).day, end.astimezone(zone).day) != (1, 1):
            self.notes.append("A part of a month pays the whole month's demand charge.")
        if any(circuit.other_load_a for circuit in config.circuit):
            self.notes.append("Each circuit's other_load_a is always kept free, and is not in the bill.")
        if self.limit_kw is not None:
            config = sites.with_limit(config, self.limit_kw)
        if self.battery_kwh:
            config = sites.with_battery(config, self.battery_kwh, self.battery_kw or self.battery_kwh / 2)
        bidirectional = Site(config).bidirectional
        config = sites.for_replay(config, with_solar=solar is not None)
        self.visits = [each for each in visits if start <= each.arrival < end]
        cars, turned_away = park(self.visits, config, start, end + LONGEST_STAY)
        if not cars:
            raise ConfigError(f'site "{config.site.id}" has no chargers')
        if turned_away:
            self.left_out["no connector was free"] = turned_away
            self.notes.append(f"{turned_away} sessions are left out because no connector was free.")
        history = [visit for visit in visits if visit.arrival < start]
        return Problem(config, start, end, cars, history, prices, solar, bidirectional)

    def _site_and_visits(self) -> tuple[Config, list[Visit]]:
        file, config = self.sessions, self.site and sites.named_site(self.site)
        timezone = config.site.timezone if config else file.options.timezone or "UTC"
        reading = read_visits(file.path, ZoneInfo(timezone), file.options, file.spell)
        if not reading.content:
            raise ConfigError(f"{file.path}: no usable sessions; left out: {dict(reading.left_out)}")
        if not config and (config := sites.recognised_site(reading.content)):
            self.notes.append(f"The sessions name the chargers of the built-in site {config.site.id}, so that is used.")
            reading = read_visits(file.path, ZoneInfo(config.site.timezone), file.options, file.spell)
        if not config:
            self._local_time_is_unknown = not (file.options.timezone or reading.zone_is_assumed)
            config = sites.site_to_fit(reading.content, timezone, "EUR")
            self.notes.append(
                f"Without --site, one site is made up for all sessions: {len(config.charger)} connectors in the zone "
                f"{timezone}, drivers pay {sites.ASSUMED_PRICE} a kWh"
                + ("." if self.prices else f", and the site pays {sites.ASSUMED_TARIFF}.")
            )
        self.left_out |= reading.left_out
        return config, self._noted(file, reading)

    def _range(self, visits: Sequence[Visit], zone: ZoneInfo) -> tuple[datetime, datetime]:
        first, last = (visit.arrival.astimezone(zone).date() for visit in (visits[0], visits[-1]))
        first_day, end_day = max(self.first_day or first, first.replace(day=1)), self.end_day or date.max
        end_day = min(end_day, last + timedelta(days=1))
        start, end = (datetime.combine(day, time(), zone).astimezone(UTC) for day in (min(first_day, end_day), end_day))
        if not any(start <= visit.arrival < end for visit in visits):
            raise ConfigError(f"no session starts from --from to before --to; the file has {first} to {last}")
        if (end - start).days > LONGEST_RANGE_DAYS:
            raise ConfigError(f"the file has {first} to {last}; choose at most three years with --from and --to")
        return start, end

    def _read_prices(self, config: Config, zone: ZoneInfo) -> Series | None:
        file = self.prices
        if file is None and config.tariff.file:
            file = File(config.tariff.file, config.tariff.file_options, lambda name: f"tariff.file_options.{name}")
        if file is None:
            return None
        reading = read_prices(file.path, zone, file.options, file.spell)
        if reading.currency not in (None, config.site.currency):
            self.notes.append(f"The prices are in {reading.currency}, and are taken one for one as the site's money.")
        return self._noted(file, reading)

    def _noted(self, file: File, reading: Reading[Content]) -> Content:
        reasons = ", ".join(f"{count} {reason}" for reason, count in reading.left_out.items())
        self.notes.append(f"{file.path.name}: {reading.rows:,} rows" + (f"; left out: {reasons}." if reasons else "."))
        self.notes += [f"{file.path.name}: {note}" for note in reading.notes]
        return reading.content


def _coverage(name: str, series: Series | None, start: datetime, end: datetime) -> Iterator[str]:
    if series is None:
        return
    hours = int((end - start) / timedelta(hours=1))
    missing = sum(series.at(start + timedelta(hours=hour)) is None for hour in range(hours))
    if missing == hours:
        first, last = (datetime.fromtimestamp(at_s, UTC).date() for at_s in (series.starts_s[0], series.ends_s[-1]))
        raise ConfigError(f"the file of {name} has {first} to {last}, and nothing from {start.date()} to {end.date()}")
    if missing:
        stand_in = "a seasonal forecast" if name == "prices" else "0"
        yield f"The file of {name} lacks {missing} of the {hours} hours; {stand_in} stands in."
