import csv
from datetime import datetime, time, timedelta
from pathlib import Path
from typing import Annotated
from zoneinfo import ZoneInfo

import typer

from controller.cli.shared import BAD_INPUT, FAILURE, AsJson, fail
from controller.files.text import UnreadableFile
from simulator.cli.file_flags import FileFlags, file_flags
from simulator.cli.output import check_output, print_figures, writing


@file_flags("flags", "", "If the file cannot tell")
def fleet(
    *,
    trips: Annotated[Path, typer.Option(help="Past trips: start, end, origin, destination.", show_default=False)],
    cars: Annotated[int, typer.Option(min=1, max=100_000, show_default=False)],
    spaces: Annotated[int, typer.Option(min=1, max=1000, help="At each station.")] = 15,
    day: Annotated[datetime | None, typer.Option(formats=["%Y-%m-%d"], help="Default: after the last trip.")] = None,
    price_per_minute: Annotated[float, typer.Option(min=0.001, max=1e4)] = 0.3,
    energy_per_kwh: Annotated[float, typer.Option(min=0, max=1e4, help="What regulation energy earns.")] = 0.04,
    time_limit_s: Annotated[float, typer.Option(min=1, max=3600)] = 60,
    out: Annotated[Path, typer.Option("--out", "-o")] = Path("fleet.csv"),
    report: Annotated[Path, typer.Option(help="The heat map.")] = Path("fleet.html"),
    as_json: AsJson = False,
    flags: FileFlags,
) -> None:
    """Price a shared fleet's day from a file of trips."""
    import numpy as np

    from controller.files.trips import read_trips
    from controller.network.shared_cars import DayPlan
    from controller.store.export import as_text
    from policies.network.fleet import Fleet, Terms, plan_fleet
    from policies.network.trips import HOURS, expected_routes
    from policies.programme import Unsolved
    from simulator.fleet_map import heat_map
    from simulator.plots import Section, write_page

    check_output(out, trips)
    check_output(report, trips, out)
    zone = ZoneInfo(flags.options.timezone or "UTC")
    try:
        reading = read_trips(trips, zone, flags.options, flags.spell)
    except UnreadableFile as error:
        fail(error, BAD_INPUT)
    start = datetime.combine(day or reading.content[-1].start + timedelta(days=1), time(), zone)
    stations = sorted({name for trip in reading.content for name in (trip.origin, trip.destination)})
    routes = expected_routes(reading.content, stations, start)
    if not len(routes.trips):
        fail(f"{trips} has no trip on an earlier day like {start:%A, %F}; choose another --day", BAD_INPUT)
    if cars > spaces * len(stations):
        fail(f"{cars} cars do not fit {len(stations)} stations with --spaces {spaces}", BAD_INPUT)
    prices = np.full(HOURS, energy_per_kwh)
    problem = Fleet(routes, np.full(len(stations), float(spaces)), cars, prices, terms=Terms(price_per_minute))
    try:
        planned = DayPlan(start, stations, problem, plan_fleet(problem, time_limit_s))
    except Unsolved as error:
        fail(f"no plan was found: {error}; raise --time-limit-s", FAILURE)
    rows = list(planned.rows())
    with writing():
        with out.open("w", encoding="utf-8", newline="") as file:
            csv.writer(file).writerows([list(rows[0]), *(map(as_text, row.values()) for row in rows)])
        write_page(report, "Prices of the shared fleet", [Section("", [heat_map(planned)])])
    figures = {"stations": len(stations), "routes": len(rows), "trips": float(planned.plan.served.sum())}
    outcome = {"profit": planned.plan.profit, "gap": planned.plan.gap, "left_out": reading.left_out}
    print_figures(figures | outcome | {"file": str(out), "report": str(report)}, as_json)
    if not as_json:
        print("", *reading.notes, "The profit rests on simulated drivers, and is before fixed costs.", sep="\n")
