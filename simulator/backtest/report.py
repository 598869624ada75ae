"""A backtest as one HTML page: the answer first, then what it rests on."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from simulator.backtest import report_plots as plots
from simulator.backtest.figures import HEADINGS, rows_of
from simulator.backtest.report_plots import DAY, missing_kwh, outcome_named, time_of
from simulator.backtest.results import EQUAL_SHARES, HINDSIGHT, NO_CONTROL, SHORT_KWH, Backtest
from simulator.plots import NARROW_IN, WIDE_IN, Block, Bullets, Highlights, Plot, Section, Table, write_page

ENOUGH = 0.99  # of the energy that cars get without control, for a connection to be large enough
MOST_LISTED = 10


def write_report(backtest: Backtest, path: Path) -> None:
    sections = [_answer(backtest), _methods(backtest), _load(backtest), _bill(backtest), _left_short(backtest)]
    if backtest.sizing:
        sections.append(_sizing(backtest))
    if backtest.notes:
        sections.append(Section("Notes", [Bullets(backtest.notes)]))
    write_page(path, f"Backtest of {backtest.site}", sections)


def _plot(draw: Callable[[float], Figure], caption: str) -> Plot:
    return Plot(draw(WIDE_IN), caption, draw(NARROW_IN))


def _answer(backtest: Backtest) -> Section:
    policy, uncontrolled = backtest.outcomes[0], outcome_named(backtest, NO_CONTROL)
    saving = uncontrolled.total_cost - policy.total_cost
    money = f"{abs(saving):,.0f} {backtest.currency}"
    share = f" ({abs(saving) / uncontrolled.total_cost:.0%})" if uncontrolled.total_cost > 0 else ""
    first, last = (visit.arrival.date() for visit in (backtest.visits[0], backtest.visits[-1]))
    size_kw = _smallest_kw(backtest, policy.name)
    cards = [
        ("Saving against no control" if saving >= 0 else "Extra cost against no control", money),
        (f"Energy delivered at {backtest.limit_kw:,g} kW", f"{policy.delivered_share:.1%}"),
        *([("Connection that would do", f"{size_kw:,g} kW")] if size_kw else []),
    ]
    blocks: list[Block] = [
        f"{len(backtest.visits):,} sessions with {policy.wanted_kwh.sum():,.0f} kWh, "
        + (f"on {first}." if first == last else f"from {first} to {last}."),
        Highlights(cards),
        f"On a connection of {backtest.limit_kw:,g} kW, {policy.name} would have cost {money}{share} "
        f"{'less' if saving >= 0 else 'more'} than no control, with undelivered energy counted as lost revenue. "
        f"The peak is {policy.peak_kw:,.0f} kW, against {uncontrolled.peak_kw:,.0f} kW without control.",
    ]
    if uncontrolled.demand_charge:
        blocks.append(
            f"The demand charge is {policy.demand_charge:,.0f} {backtest.currency}, against "
            f"{uncontrolled.demand_charge:,.0f}. It counts in full for every calendar month that the replay touches, "
            "so a saving over part of a month does not scale with the days."
        )
    if backtest.v2g_estimate:
        blocks.append(
            f"Parked cars at bidirectional chargers might also earn {backtest.v2g_estimate:,.0f} {backtest.currency} "
            "with grid regulation. That is an estimate at the rates of Lin and others, and is in no other figure."
        )
    if size_kw:
        blocks.append(
            f"Of the connections tried, {size_kw:,g} kW is the smallest on which {policy.name} delivers "
            f"{ENOUGH:.0%} of what the cars get without control."
        )
    elif points := backtest.sizing.get(policy.name):
        blocks.append(
            f"On none of the connections tried, up to {max(points)[0]:,g} kW, does {policy.name} deliver "
            f"{ENOUGH:.0%} of what the cars get without control."
        )
    return Section("", blocks)


def _smallest_kw(backtest: Backtest, method: str) -> float | None:
    """Measured against no control, since no connection can fill a car that its charger cannot."""
    needed = ENOUGH * outcome_named(backtest, NO_CONTROL).delivered_share
    return min((size_kw for size_kw, share in backtest.sizing.get(method, ()) if share >= needed), default=None)


def _methods(backtest: Backtest) -> Section:
    remarks = [
        f"Amounts are in {backtest.currency}. Energy includes grid fees. Total is the bill plus the revenue lost on "
        "undelivered energy, and Saving compares it with no control. The peak is the highest 15-minute average.",
        f"{NO_CONTROL.capitalize()} charges every car at once, and {EQUAL_SHARES} divides the limit evenly. "
        f"{HINDSIGHT.capitalize()} knows every arrival, departure and price in advance, as no real controller can.",
        *(
            f"With {outcome.name}, a limit is exceeded for {outcome.over_limit_h:,.1f} hours."
            for outcome in backtest.outcomes
            if outcome.over_limit_h
        ),
    ]
    return Section("The methods side by side", [Table(HEADINGS, list(rows_of(backtest))), Bullets(remarks)])


def _load(backtest: Backtest) -> Section:
    whole = range(len(backtest.price_per_kwh))
    size = plots.bin_of(whole)
    shown = "In steps of 5 minutes." if plots.BINS[size] == 1 else f"The highest load and mean price of each {size}."
    blocks: list[Block] = [_plot(partial(plots.load_plot, backtest, whole), shown)]
    if len(whole) > 2 * DAY:
        peak = int(outcome_named(backtest, NO_CONTROL).grid_kw.argmax())
        at = time_of(backtest, peak)
        midnight = peak - (at.hour * 60 + at.minute) * DAY // (24 * 60)
        day = range(max(0, midnight), min(len(whole), midnight + DAY))
        caption = f"{at:%A} {at.date()}, the day of the highest peak without control."
        blocks.append(_plot(partial(plots.load_plot, backtest, day), caption))
    return Section("Load against limit and price", blocks)


def _bill(backtest: Backtest) -> Section:
    caption = "Each bar ends in the method's total: its bill, and the revenue lost on undelivered energy."
    return Section("The bill by component", [_plot(partial(plots.bill_plot, backtest), caption)])


def _left_short(backtest: Backtest) -> Section:
    policy, heading = backtest.outcomes[0], "Who left short"
    missing = missing_kwh(policy)
    count = int((missing > SHORT_KWH).sum())
    if not count:
        return Section(heading, [f"With {policy.name}, no car left more than {SHORT_KWH:g} kWh short."])
    worst = np.argsort(-missing, kind="stable")[: min(count, MOST_LISTED)]
    anyway = int(((missing > SHORT_KWH) & (missing_kwh(outcome_named(backtest, NO_CONTROL)) > SHORT_KWH)).sum())
    return Section(
        heading,
        [
            f"With {policy.name}, {count:,} of {len(missing):,} cars left more than {SHORT_KWH:g} kWh short, and "
            f"{missing.sum():,.1f} kWh were not delivered in all."
            + f" Even without control, {anyway:,} of these would have left short."
            * bool(anyway),
            _plot(partial(plots.shortfall_plot, backtest), "The energy that cars did not get, by length of stay."),
            f"The largest shortfalls with {policy.name}:",
            Table(
                ("Arrival", ">Short kWh", ">Wanted kWh", ">Stay h", ">Stated stay h", "Session"),
                [_short_row(backtest, int(place), float(missing[place])) for place in worst],
            ),
        ],
    )


def _short_row(backtest: Backtest, place: int, short_kwh: float) -> Sequence[str]:
    visit = backtest.visits[place]
    stated = visit.stated_departure
    return (
        f"{visit.arrival:%Y-%m-%d %H:%M}",
        f"{short_kwh:.1f}",
        f"{backtest.outcomes[0].wanted_kwh[place]:.1f}",
        f"{visit.stay_h:.1f}",
        f"{(stated - visit.arrival).total_seconds() / 3600:.1f}" if stated else "none",
        visit.id if len(visit.id) <= 60 else f"{visit.id[:59]}…",
    )


def _sizing(backtest: Backtest) -> Section:
    shares = {method: dict(points) for method, points in backtest.sizing.items()}
    rows = [
        [f"{size_kw:,g} kW", *(f"{its[size_kw]:.1%}" if size_kw in its else "" for its in shares.values())]
        for size_kw in sorted({size_kw for its in shares.values() for size_kw in its})
    ]
    plot = _plot(partial(plots.sizing_plot, backtest), "Each point is a replay of the same sessions.")
    table = Table(["Connection", *(f">{method}" for method in shares)], rows)
    return Section("Delivered energy against connection size", [plot, table])
