"""A backtest as JSON and as a table."""

from collections.abc import Iterator, Mapping
from typing import Any

from simulator.backtest.results import NO_CONTROL, SHORT_KWH, STEP_S, Backtest, Outcome

HEADINGS = ("Method", ">Delivered", ">Peak kW", ">Energy", ">Demand", ">Bill", ">Lost", ">Total", ">Saving")


def rows_of(backtest: Backtest) -> Iterator[list[str]]:
    for outcome in backtest.outcomes:
        energy = outcome.energy_cost + outcome.grid_fees
        amounts = (energy, outcome.demand_charge, outcome.bill, outcome.lost_revenue, outcome.total_cost)
        yield [
            outcome.name,
            f"{outcome.delivered_share:.1%}",
            f"{outcome.peak_kw:.0f}" + " over" * bool(outcome.over_limit_h),
            *(f"{amount:z,.0f}" for amount in (*amounts, _saving(outcome, backtest))),
        ]


def document_of(backtest: Backtest, left_out: Mapping[str, int]) -> dict[str, Any]:
    """The figures of the first policy are also at the top."""
    methods = {outcome.name.replace(" ", "_"): _figures(outcome, backtest) for outcome in backtest.outcomes}
    return {
        "site": backtest.site,
        "currency": backtest.currency,
        "sessions": len(backtest.visits),
        "recorded_kwh": round(sum(visit.energy_kwh for visit in backtest.visits), 3),
        "limit_kw": backtest.limit_kw,
        "policy": backtest.outcomes[0].name,
        **_figures(backtest.outcomes[0], backtest),
        "methods": methods,
        "sizing": {name.replace(" ", "_"): points for name, points in backtest.sizing.items()},
        "v2g_regulation_estimate": round(backtest.v2g_estimate, 2),
        "left_out": dict(left_out),
        "notes": list(backtest.notes),
    }


def _figures(outcome: Outcome, backtest: Backtest) -> dict[str, float]:
    amounts = ("energy_cost", "grid_fees", "demand_charge", "bill", "revenue", "lost_revenue", "total_cost")
    return {
        "delivered_kwh": round(float(outcome.delivered_kwh.sum()), 3),
        "delivered_share": round(outcome.delivered_share, 6),
        "left_short": int((outcome.wanted_kwh - outcome.delivered_kwh > SHORT_KWH).sum()),
        "peak_kw": round(outcome.peak_kw, 3),
        "battery_discharged_kwh": round(float(outcome.battery_kw.clip(max=0).sum()) * -STEP_S / 3600, 3) + 0.0,
        "over_limit_h": round(outcome.over_limit_h, 2),
        **{name: round(getattr(outcome, name), 2) for name in amounts},
        "profit": round(outcome.revenue - outcome.bill, 2),
        "saving": round(_saving(outcome, backtest), 2),
    }


def _saving(outcome: Outcome, backtest: Backtest) -> float:
    return next(each.total_cost for each in backtest.outcomes if each.name == NO_CONTROL) - outcome.total_cost
