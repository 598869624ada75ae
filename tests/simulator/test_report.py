from dataclasses import replace
from datetime import datetime, timedelta
from html.parser import HTMLParser
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from simulator.backtest.report import write_report
from simulator.backtest.report_plots import load_plot
from simulator.backtest.results import EQUAL_SHARES, HINDSIGHT, NO_CONTROL, Backtest, Outcome
from simulator.plots import Plot, Section, new_figure, write_page
from simulator.visits import Visit

START = datetime(2024, 3, 30, tzinfo=ZoneInfo("Europe/Berlin"))
ODD = r"<script>$\frac$ & $x$"


class Page(HTMLParser):
    def __init__(self, path: Path) -> None:
        super().__init__()
        self.tags: set[str] = set()
        self.texts: list[str] = []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        assert all(value.startswith("#") for name, value in attrs if name.endswith(("href", "src")))

    def handle_data(self, data):
        self.texts.append(data)


def backtest_of(days: int) -> Backtest:
    random = np.random.default_rng(1)

    def outcome(name: str, peak_kw: float, second_kwh: float, demand_charge: float) -> Outcome:
        kw = random.uniform(0, peak_kw, days * 288)
        wanted, delivered = np.array([10.0, 30.0]), np.array([10.0, second_kwh])
        return Outcome(
            name, kw, kw, 0 * kw, wanted, delivered, peak_kw, 0, 100, 0, demand_charge, 20, 5 * (30 - second_kwh)
        )

    outcomes = [
        outcome("planner", 50, 26, 180),
        outcome(NO_CONTROL, 90, 30, 300),
        outcome(EQUAL_SHARES, 50, 20, 200),
        outcome(HINDSIGHT, 40, 30, 150),
    ]
    visits = [Visit(name, START, START + timedelta(hours=3), kwh) for name, kwh in (("full", 10), (ODD, 30))]
    sizing = {"planner": [(50, 0.9), (60, 0.995), (80, 1.0)], HINDSIGHT: [(50, 1.0), (60, 1.0), (80, 1.0)]}
    return Backtest(
        ODD,
        "$",
        START,
        50,
        random.uniform(-0.1, 0.4, days * 288),
        visits,
        outcomes,
        sizing,
        np.zeros(days * 288),
        0,
        [ODD],
    )


def test_three_years_fit_a_small_page_that_answers_the_operators_question(tmp_path):
    write_report(backtest_of(3 * 366), tmp_path / "r.html")
    page = Page(tmp_path / "r.html")
    text = " ".join(page.texts)
    assert "100 $ (25%) less than no control" in text  # 400, against 100 + 180 + 4 kWh at 5
    assert "60 kW is the smallest" in text
    assert "1 of 2 cars left" in text
    assert ODD in page.texts
    assert "full" not in page.texts
    assert page.tags & {"svg", "script"} == {"svg"}
    assert (tmp_path / "r.html").stat().st_size < 300_000


def test_a_day_on_which_control_costs_more_says_so(tmp_path):
    day = backtest_of(1)
    dearer = replace(day.outcomes[0], demand_charge=380)
    write_report(replace(day, outcomes=[dearer, *day.outcomes[1:]], sizing={"planner": [(50, 0.9)]}), tmp_path / "r")
    text = " ".join(Page(tmp_path / "r").texts)
    assert "100 $ (25%) more than no control" in text
    assert "On none of the connections tried, up to 50 kW" in text


def test_five_minutes_over_the_limit_still_show_in_a_year():
    year = backtest_of(365)
    year.outcomes[0].grid_kw[12_345] = 500
    assert load_plot(year, range(365 * 288), 8).axes[0].dataLim.y1 == 500


def test_dollars_and_markup_in_a_label_stay_text(tmp_path):
    with new_figure() as figure:
        figure.subplots().bar([ODD], [1])
    write_page(tmp_path / "p.html", "Title", [Section("Heading", [Plot(figure, "Caption")])])
    assert ODD in Page(tmp_path / "p.html").texts
