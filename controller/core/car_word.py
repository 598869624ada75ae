"""Turns what a car says of itself into its session's need. A driver's own word outranks the car's."""

from dataclasses import replace
from datetime import datetime, timedelta

from controller.core.session import CarWord, Session
from drivers.api import CarNeed

LONGEST_STAY = timedelta(days=30)
TELLING_RISE = 0.1  # of the state of charge, which comes in whole percent
PLAUSIBLE_KWH = (5.0, 2000.0)
SAME_KWH = 1.0  # a smaller change of the need is rounding, and not worth a write or a new plan


def with_need(session: Session, need: CarNeed, now: datetime) -> Session:
    said = word = session.car_word or CarWord()
    if need.soc is not None:
        word = replace(word, first_soc=word.first_soc or (need.soc, session.net_kwh))
    word = replace(word, target_soc=need.target_soc or word.target_soc)
    session = replace(session, soc=need.soc or session.soc, battery_kwh=need.battery_kwh or session.battery_kwh)
    if need.energy_kwh is not None:
        word = replace(word, kwh=session.net_kwh + need.energy_kwh, named_energy=True)
    elif not word.named_energy and session.soc is not None and (battery_kwh := _battery_kwh(session, word)):
        kwh = session.net_kwh + max(0.0, word.target_soc - session.soc) * battery_kwh
        if word.kwh is None or abs(kwh - word.kwh) >= SAME_KWH:
            word = replace(word, kwh=kwh)
    if need.departure and now < need.departure < now + LONGEST_STAY:
        word = replace(word, departure=need.departure)
    return replace(
        session,
        car_word=word,
        stated_kwh=word.kwh if session.stated_kwh in (None, said.kwh) else session.stated_kwh,
        stated_departure=word.departure
        if session.stated_departure in (None, said.departure)
        else session.stated_departure,
    )


def _battery_kwh(session: Session, word: CarWord) -> float | None:
    """As the car or its driver named it, or else from the energy that its rise in charge has taken."""
    if named := session.battery_kwh or (session.loan.battery_kwh if session.loan else None):
        return named
    if word.first_soc is None or session.soc is None or (rise := session.soc - word.first_soc[0]) < TELLING_RISE - 1e-9:
        return None
    estimate = (session.net_kwh - word.first_soc[1]) / rise
    return estimate if PLAUSIBLE_KWH[0] <= estimate <= PLAUSIBLE_KWH[1] else None
