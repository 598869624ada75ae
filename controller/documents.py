"""The JSON that MQTT, the HTTP API and the commands show. No token or password passes through here."""

from collections.abc import Callable, Iterable, Mapping
from datetime import datetime
from decimal import Decimal
from typing import Any, Literal, cast

from controller.config.fields import PHASES
from controller.core.booking import Booking, Quote
from controller.core.controller import Controller
from controller.core.outlet import Outlet
from controller.core.price_board import Posting
from controller.core.reasons import Alarm
from controller.core.session import Session
from controller.core.site import POWER, Circuit
from controller.core.terms import Bill
from controller.mqtt import messages
from drivers.api import Status

Document = dict[str, Any]


def timestamp(at: datetime | None) -> str | None:
    return None if at is None else at.isoformat(timespec="seconds")


SESSION_FIELDS: Mapping[str, Callable[[Session, Bill], object]] = {
    "id": lambda session, _: session.id,
    "charger": lambda session, _: session.charger,
    "connector": lambda session, _: session.connector,
    "started_at": lambda session, _: timestamp(session.started_at),
    "ended_at": lambda session, _: timestamp(session.ended_at),
    "energy_kwh": lambda session, _: session.energy_kwh,
    "price_per_kwh": lambda session, _: session.price_per_kwh,
    "billed_minutes": lambda session, _: round(session.billed_s / 60, 2),
    "price_per_minute": lambda session, _: session.terms.per_minute,
    "idle_minutes": lambda session, _: round(int(session.idle_s) / 60, 2),
    "idle_per_minute": lambda session, _: session.terms.idle_per_minute,
    "group": lambda session, _: session.terms.group,
    "energy_amount": lambda _, bill: bill.energy,
    "time_amount": lambda _, bill: bill.time,
    "start_amount": lambda _, bill: bill.start,
    "idle_amount": lambda _, bill: bill.idle,
    "booking": lambda session, _: session.booked and session.booked.booking_id,
    "booked_kwh": lambda session, _: session.booked_wh / 1000,
    "booking_amount": lambda _, bill: bill.booking,
    "overstay_amount": lambda _, bill: bill.overstay,
    "discharged_kwh": lambda session, _: session.lent_wh / 1000,
    "credit_amount": lambda _, bill: bill.credit,
    "tax_rate": lambda session, _: session.terms.tax_rate,
    "prices_include_tax": lambda session, _: session.terms.prices_include_tax,
    "tax_amount": lambda _, bill: bill.tax,
    "amount": lambda _, bill: bill.total,
    "currency": lambda session, _: session.currency,
    "review": lambda session, _: "; ".join(session.review) or None,
}


def session_values(session: Session) -> dict[str, object]:
    """With exact amounts."""
    bill = session.bill
    return {name: read(session, bill) for name, read in SESSION_FIELDS.items()}


def session_document(session: Session) -> Document:
    values = session_values(session)
    return {name: float(value) if isinstance(value, Decimal) else value for name, value in values.items()}


def price_document(controller: Controller) -> Document:
    posted, terms = controller.prices.posted, controller.prices.terms_at(controller.clock.now, None)
    price: messages.Price = {
        "price_per_kwh": float(controller.prices.price_per_kwh),
        "price_per_minute": float(terms.per_minute),
        "start_fee": float(terms.start_fee),
        "idle_per_minute": float(terms.idle_per_minute),
        "idle_grace_s": terms.idle_grace_s,
        "tax_rate": float(terms.tax_rate),
        "prices_include_tax": terms.prices_include_tax,
        "currency": controller.config.site.currency,
        "since": timestamp(posted.since) if posted else None,
        "until": timestamp(override.until) if (override := controller.prices.override) else None,
    }
    return dict(price)


def plan_document(controller: Controller) -> messages.Plan | None:
    plan = controller.prices.plan
    return {"price_per_kwh": plan.advice.price_per_kwh, "until": timestamp(plan.until)} if plan else None


def _price_range(controller: Controller) -> messages.PriceRange:
    rules = controller.prices.rules
    return {
        "posted_per_kwh": rules.as_per_kwh(controller.prices.terms),
        "base_per_kwh": rules.range.base,
        "floor_per_kwh": rules.range.floor,
        "ceiling_per_kwh": rules.range.ceiling,
    }


def posting_document(posting: Posting) -> Document:
    return {
        "since": timestamp(posting.since),
        "price_per_kwh": float(posting.price_per_kwh),
        "price_per_minute": float(posting.offers[0].per_minute),
        "shadow_price": None if posting.shadow is None else float(posting.shadow),
    }


def quote_document(quote: Quote, controller: Controller) -> Document:
    return {
        "quote": quote.id,
        "start": timestamp(quote.start),
        "end": timestamp(quote.end),
        "amount": float(quote.amount),
        "currency": controller.config.site.currency,
        "expires": timestamp(quote.expires),
        "power_kw": round(controller.diary.power_kw_of(quote), 2),
        "no_show_fee": float(quote.no_show_fee),
        "overstay_per_minute": float(quote.overstay_per_minute),
        "start_fee": float(controller.prices.terms.start_fee),
        "tax_rate": float(controller.prices.terms.tax_rate),
        "prices_include_tax": controller.prices.terms.prices_include_tax,
    }


def booking_document(booking: Booking) -> messages.BookingEvent:
    quote = booking.quote
    return {
        "booking": booking.id,
        "state": booking.state,
        "connector": booking.connector,
        "start": timestamp(quote.start) or "",
        "end": timestamp(quote.end) or "",
        "power_kw": round(booking.power_kw, 2),
        "amount": float(quote.amount),
        "problem": booking.problem or None,
    }


def grid_limit_document(controller: Controller) -> messages.GridLimit | None:
    limit = controller.grid_limit
    return None if limit is None else {"limit_kw": limit.limit_kw, "until": timestamp(limit.until)}


def tariff_document(controller: Controller) -> messages.TariffState:
    tariff, now = controller.tariff, controller.clock.now
    return {
        "energy_per_kwh": round(tariff.energy_at(now), 6),
        "fee_per_kwh": round(tariff.fee_at(now), 6),
        "source": tariff.origin_at(now),
        "is_forecast": tariff.is_forecast(now),
        "known_until": timestamp(tariff.known_until),
    }


def connector_status(outlet: Outlet) -> Status | Literal["offline"]:
    return outlet.status if outlet.reachable else "offline"


def connector_document(controller: Controller, name: str) -> Document:
    outlet, session = controller.cycle.outlets[name], controller.book.open.get(name)
    need, reason = controller.decision.demand.need_at(name), controller.decision.reasons.get(name)
    document: messages.ConnectorState = {
        "id": name,
        "status": connector_status(outlet),
        "limit_a": round(outlet.present_a, 1),
        "limit_kw": round(outlet.connector.kw(outlet.present_a, outlet.phases), 2),
        "reason": str(reason) if reason else None,
        "currents_a": [round(current_a, 1) for current_a in outlet.currents_a] if outlet.currents_a else None,
        "power_kw": _rounded(outlet.power_kw),
        "phases": [PHASES[phase] for phase in outlet.phases],
        "session": None,
    }
    if session:
        energy_kwh, departure = controller.believed(session)
        document["session"] = {
            **cast(messages.Bill, session_document(session)),
            "need_kwh": round(energy_kwh, 3),
            "departure": timestamp(departure),
            "laxity_h": round(need.laxity_h, 1) if need and not session.mode else None,
            "mode": session.mode,
        }
    return dict(document)


def circuit_document(controller: Controller, circuit: Circuit) -> messages.CircuitState:
    guard = controller.cycle.guard
    shown = guard.meters[circuit].shown if circuit in guard.meters else None
    load = shown or guard.charging[circuit]
    most = {limit.quantity: limit.most for limit in circuit.limits}
    return {
        "id": circuit.id,
        "limit_a": most.get(0),
        "limit_kw": most.get(POWER),
        "currents_a": [round(current_a, 1) for current_a in load[:POWER]],
        "power_kw": round(load[POWER], 2),
        "metered": shown is not None,
    }


def alarm_document(alarm: Alarm) -> messages.StandingAlarm:
    return {"kind": alarm.kind, "subject": alarm.subject, "message": alarm.message}


def _plant(controller: Controller) -> messages.PlantState:
    arrays, batteries = controller.arrays, controller.batteries.each.items()
    return {
        "solar": [
            {"id": name, "power_kw": _rounded(power_kw), "limit_kw": _rounded(arrays.limit_kw.get(name))}
            for name, power_kw in arrays.power_kw.items()
        ],
        "batteries": [
            {
                "id": name,
                "power_kw": _rounded(each.power_kw),
                "soc": _rounded(each.soc),
                "setpoint_kw": round(each.setpoint_kw, 2),
            }
            for name, each in batteries
        ],
    }


def site_document(controller: Controller, alarms: Iterable[Alarm]) -> Document:
    circuits = [circuit for circuit in reversed(controller.site.circuits) if not circuit.inside_charger]
    state: messages.SiteState = {
        "site": controller.config.site.id,
        "price_per_kwh": float(controller.prices.price_per_kwh),
        "currency": controller.config.site.currency,
        "pricing_policy": controller.pricing_policy,
        "shadow_price": None if controller.prices.shadow is None else float(controller.prices.shadow),
        "price_range": _price_range(controller),
        "plan": plan_document(controller),
        "cars": len(controller.book.open),
        "power_kw": round(sum(outlet.power_kw or 0.0 for outlet in controller.cycle.outlets.values()), 2),
        "limit_kw": round(controller.decision.demand.limit_kw, 2),
        "grid_limit": grid_limit_document(controller),
        "tariff": tariff_document(controller),
        **_plant(controller),
        "circuits": [circuit_document(controller, circuit) for circuit in circuits],
        "alarms": [alarm_document(alarm) for alarm in alarms],
    }
    return dict(state)


def _rounded(value: float | None) -> float | None:
    return None if value is None else round(value, 2)
