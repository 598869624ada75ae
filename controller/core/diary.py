"""Quotes and bookings. A booking is checked and entered in one step, so none can be sold twice."""

import hmac
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from datetime import datetime, timedelta
from decimal import Decimal

from controller.config import Config
from controller.core.booking import Booking, BookingState, Quote
from controller.core.refused import Refused
from controller.core.room import EPSILON
from controller.core.site import POWER, Connector, Site

LONGEST, SHORTEST = timedelta(hours=24), timedelta(minutes=10)
LATE_START = timedelta(minutes=5)
KEPT_FOR = timedelta(days=2)  # after its end
MOST_QUOTES, MOST_BOOKINGS = 500, 2000

# Given a connector, until when it is believed to be taken by a car or a fault, if it is.
Taken = Callable[[str], datetime | None]


class Diary:
    def __init__(self, config: Config, site: Site, bookings: Iterable[Booking], taken_until: Taken) -> None:
        self.bookings = {booking.id: booking for booking in bookings}
        self.quotes: dict[str, Quote] = {}
        self.unsaved: dict[str, Booking | None] = {}
        self._taken_until = taken_until
        self.reconfigure(config, site)

    def reconfigure(self, config: Config, site: Site) -> None:
        self.rules, self._pricing, self._site = config.reservations, config.pricing, site
        # What bookings may share: each limit less the stated other load and all the failsafes.
        self._room = [limit.most for limit in site.limits]
        for circuit in site.circuits:
            for limit in circuit.limits:
                per_a = 3 * site.voltage_v / 1000 if limit.quantity == POWER else 1.0
                self._room[limit.number] -= per_a * (circuit.other_load_a or 0.0)
        for connector in site.connectors.values():
            for number, weight in connector.loads(connector.phases):
                self._room[number] -= weight * connector.failsafe_a
        self._room = [max(0.0, room) for room in self._room]
        self._power_kw = {name: self._share_kw(connector) for name, connector in site.connectors.items()}
        self.most, left = 0, self._room  # bookings at once
        for share in self._power_kw.items():
            if share[1] and min(after := self._left([share], left)) > -EPSILON:
                self.most, left = self.most + 1, after

    @property
    def usual_per_hour(self) -> Decimal:
        """Unless it is set: what an hour at the booked power costs at the base price."""
        if self.rules.usual_per_hour is not None:
            return self.rules.usual_per_hour
        power_kw = Decimal(f"{max(self._power_kw.values(), default=0.0):.3f}")
        return self._pricing.base_per_kwh * power_kw + self._pricing.per_minute * 60

    def standing(self) -> Iterator[Booking]:
        return (booking for booking in self.bookings.values() if booking.stands)

    def with_code(self, code: str) -> Booking:
        given = "".join(code.split()).upper().encode(errors="replace")
        for booking in self.standing():
            if hmac.compare_digest(booking.code.encode(), given):
                return booking
        raise Refused("no booking has that code")

    def free_at(self, at: datetime) -> int:
        booked = {each.connector for each in self.standing() if each.quote.start <= at < each.quote.end}
        taken = {name for name in self._site.connectors if (until := self._taken_until(name)) and at < until}
        return min(self.most - len(booked), len(self._site.connectors) - len(booked | taken))

    def check_range(self, start: datetime, end: datetime, now: datetime, connector: str | None) -> None:
        if not self.rules.enabled:
            raise Refused("this site takes no reservations")
        if connector is not None and connector not in self._site.connectors:
            raise Refused(f"there is no connector {connector!r}")
        if not now - LATE_START <= start <= now + timedelta(days=self.rules.days_ahead):
            raise Refused(f"start must be in the next {self.rules.days_ahead} days; it is now {now:%Y-%m-%dT%H:%MZ}")
        if not SHORTEST <= end - start <= LONGEST:
            raise Refused("a booking lasts from 10 minutes to 24 hours")
        if self.connector_for(start, end, connector) is None:
            raise Refused("nothing is free for that time")

    def power_kw_of(self, quote: Quote) -> float:
        return self._power_kw.get(self.connector_for(quote.start, quote.end, quote.wanted_connector) or "", 0.0)

    def offer(self, quote: Quote) -> None:
        self.quotes[quote.id] = quote
        if len(self.quotes) > MOST_QUOTES:
            del self.quotes[next(iter(self.quotes))]

    def take_lapsed_quotes(self, now: datetime) -> list[Quote]:
        return [self.quotes.pop(quote.id) for quote in list(self.quotes.values()) if quote.expires < now]

    def book(self, quote_id: str, token: str, is_anonymous: bool, code: str, now: datetime) -> Booking:
        quote = self.quotes.get(quote_id)
        if quote is None or quote.expires < now:
            raise Refused("that quote is unknown, used or expired; ask for a new one")
        self._check_caps(token, is_anonymous)
        connector = self.connector_for(quote.start, quote.end, quote.wanted_connector)
        if connector is None:
            raise Refused("that time has been booked meanwhile")
        del self.quotes[quote_id]
        number = 1 + max(int(now.timestamp()) % 2**30, *(each.number for each in self.bookings.values()), 0)
        return self.record(Booking(quote, number, connector, self._power_kw[connector], code, token, is_anonymous, now))

    def cancel(self, booking_id: str, now: datetime) -> Booking:
        booking = self.bookings.get(booking_id)
        if booking is None:
            raise Refused("there is no such booking")
        if booking.state is not BookingState.BOOKED:
            raise Refused(f"that booking is {booking.state.value}, and cannot be cancelled")
        if booking.quote.no_show_fee and now > booking.quote.start and not booking.problem:
            raise Refused("that booking has begun, and cannot be cancelled")
        return self.record(replace(booking, state=BookingState.CANCELLED, problem=""))

    def record(self, booking: Booking) -> Booking:
        if self.bookings.get(booking.id) != booking:
            self.bookings[booking.id] = self.unsaved[booking.id] = booking
        return booking

    def drop(self, booking: Booking) -> None:
        del self.bookings[booking.id]
        self.unsaved[booking.id] = None

    def connector_for(
        self, start: datetime, end: datetime, wanted: str | None, moving: Booking | None = None
    ) -> str | None:
        """The strongest that is free of cars and bookings, and whose power fits beside the other bookings'."""
        others = [b for b in self.standing() if b.quote.start < end and start < b.quote.end and b is not moving]
        booked = {booking.connector for booking in others}
        moments = {start, *(booking.quote.start for booking in others if booking.quote.start > start)}
        at_once = [[(b.connector, b.power_kw) for b in others if b.quote.start <= at < b.quote.end] for at in moments]
        for name in [wanted] if wanted else sorted(self._power_kw, key=lambda name: -self._power_kw[name]):
            power_kw = min(self._power_kw[name], moving.power_kw) if moving else self._power_kw[name]
            until = None if moving and wanted else self._taken_until(name)
            is_free = name not in booked and (until is None or until <= start)
            if is_free and power_kw and all(self._fit([*shares, (name, power_kw)]) for shares in at_once):
                return name
        return None

    def moved(self, booking: Booking, connector: str) -> Booking:
        return self.record(
            replace(booking, connector=connector, power_kw=min(booking.power_kw, self._power_kw[connector]), problem="")
        )

    def _check_caps(self, token: str, is_anonymous: bool) -> None:
        standing = list(self.standing())
        if len(self.bookings) >= MOST_BOOKINGS:
            raise Refused(f"the site keeps at most {MOST_BOOKINGS} bookings")
        if is_anonymous and sum(each.is_anonymous for each in standing) >= self.rules.max_anonymous:
            raise Refused(f"the site takes at most {self.rules.max_anonymous} bookings without a token")
        if sum(each.token.casefold() == token.casefold() for each in standing) >= self.rules.max_per_holder:
            raise Refused(f"a holder may have at most {self.rules.max_per_holder} bookings")

    def _share_kw(self, connector: Connector) -> float:
        """In whole amps. 0 if it cannot be promised even its minimum."""
        kw_per_a = connector.kw(1, connector.phases)
        most_a = (
            min(self._room[number] / weight for number, weight in connector.loads(connector.phases))
            + connector.failsafe_a
        )
        share_a = min(connector.max_a, most_a + EPSILON, (self.rules.power_kw or connector.max_kw) / kw_per_a + EPSILON)
        share_a = share_a if share_a == connector.max_a else share_a // 1
        return share_a * kw_per_a if share_a >= connector.min_a else 0.0

    def _fit(self, shares: Iterable[tuple[str, float]]) -> bool:
        return min(self._left(shares, self._room)) > -EPSILON

    def _left(self, shares: Iterable[tuple[str, float]], room: list[float]) -> list[float]:
        left = room.copy()
        for name, power_kw in shares:
            if connector := self._site.connectors.get(name):
                beyond_a = max(0.0, power_kw / connector.kw(1, connector.phases) - connector.failsafe_a)
                for number, weight in connector.loads(connector.phases):
                    left[number] -= weight * beyond_a
        return left
