import json
from pathlib import Path
from typing import Annotated, Any
from zoneinfo import ZoneInfo

import typer

from controller.cli.shared import BAD_INPUT, AsJson, fail
from controller.config import ConfigError
from controller.files.text import UnreadableFile
from simulator.cli.backtest import Elasticity, From, LimitKw, Prices, Sessions, SiteName, To
from simulator.cli.file_flags import FileFlags, file_flags
from simulator.cli.output import check_output, print_figures, writing


@file_flags("price_flags", "prices-", "If the price file cannot tell")
@file_flags("session_flags", "", "If the sessions file cannot tell")
def train(
    *,
    policy: Annotated[
        str, typer.Option(help="Any pricing policy that learns, or gcn for a network's forecasts.", show_default=False)
    ],
    sessions: Sessions,
    out: Annotated[Path | None, typer.Option("--out", "--output", "-o", help="Default: POLICY.json.")] = None,
    site: SiteName = None,
    first_day: From = None,
    end_day: To = None,
    limit_kw: LimitKw = None,
    prices: Prices = None,
    elasticity: Elasticity = None,
    backlog: Annotated[float, typer.Option(min=0, max=1, help="The share of a queue that waits another hour.")] = 0.6,
    seed: Annotated[int, typer.Option(min=0, max=2**31)] = 0,
    as_json: AsJson = False,
    session_flags: FileFlags,
    price_flags: FileFlags,
) -> None:
    """Fit a pricing policy to a site's sessions, score it on the last of them, and write a policy file."""
    from simulator.backtest.inputs import File, Inputs
    from simulator.training.elasticity import Unrevealed, revealed_elasticity
    from simulator.training.pricing import Training

    out = out or Path(f"{Path(policy).name}.json")
    check_output(out, sessions, prices)
    if policy == "gcn":
        _train_forecasts(sessions, session_flags, out, seed, as_json)
        return
    inputs = Inputs(
        File(sessions, session_flags.options, session_flags.spell),
        File(prices, price_flags.options, price_flags.spell) if prices else None,
        site=site,
        first_day=first_day and first_day.date(),
        end_day=end_day and end_day.date(),
        limit_kw=limit_kw,
    )
    try:
        problem = inputs.problem()
        source = "from the sessions" if elasticity is None else "assumed"
        elasticity = revealed_elasticity(inputs.visits) if elasticity is None else -abs(elasticity)
        training = Training(problem.config, elasticity, backlog, problem.prices, seed)
        document = training.policy_file(policy, inputs.visits, file=sessions.name, elasticity_is=source)
    except (ConfigError, UnreadableFile) as error:
        fail(error, BAD_INPUT)
    except Unrevealed as error:
        fail(f"The history cannot reveal how drivers react to price: {error}. Assume one: --elasticity -1", BAD_INPUT)
    _write(out, document)
    print_figures({"file": str(out)} | {key: document[key] for key in ("policy", "trained_on", "score")}, as_json)
    if not as_json:
        if (document["score"]["over_best_flat"] or 1) < 1:
            print("", "The best flat price did better than this policy. Consider it as pricing.base_per_kwh.", sep="\n")
        print("", "The score rests on simulated drivers, and leaves out any demand charge.", *inputs.notes, sep="\n")


def _train_forecasts(sessions: Path, flags: FileFlags, out: Path, seed: int, as_json: bool) -> None:
    from simulator.files.sessions import read_visits
    from simulator.training.forecasts import TooLittle, compare, energy_table

    try:
        visits = read_visits(sessions, ZoneInfo("UTC"), flags.options, flags.spell).content
        found = compare(*energy_table(visits), seed)
    except UnreadableFile as error:
        fail(error, BAD_INPUT)
    except TooLittle as error:
        fail(f"{sessions}: {error}", BAD_INPUT)
    errors = {"validation_rmse": found.validation_rmse, "test_rmse": found.test_rmse}
    _write(out, found.best.saved() | errors)
    print_figures(
        {"file": str(out), "method": found.best.method, "stations": len(found.best.stations)} | errors, as_json
    )


def _write(out: Path, document: dict[str, Any]) -> None:
    with writing():
        partial = out.with_name(f".{out.name}.partial")  # a daemon may be watching the file
        partial.write_text(json.dumps(document, separators=(",", ":")) + "\n")
        partial.replace(out)
