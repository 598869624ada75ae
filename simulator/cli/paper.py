import sys
from importlib import import_module
from pathlib import Path
from typing import Annotated

import typer

from controller.cli.shared import BAD_INPUT, AsJson, fail, print_json
from controller.config.fields import suggest
from controller.files.text import UnreadableFile
from simulator.cli.output import Data, check_output, print_figures, writing
from simulator.outside_data import MissingData, OutsideData
from simulator.paper import EXPERIMENTS


def paper(
    name: Annotated[str, typer.Argument(help=", ".join(EXPERIMENTS), show_default=False)],
    data: Data = None,
    quick: Annotated[bool, typer.Option("--quick", help="Fewer days and seeds; ends within a minute.")] = False,
    seed: Annotated[int, typer.Option(min=0, max=2**31)] = 0,
    report: Annotated[Path | None, typer.Option(help="The page of plots. Default: paper-NAME.html.")] = None,
    as_json: AsJson = False,
) -> None:
    """Repeat a paper's experiments."""
    from simulator.paper.findings import Setting
    from simulator.plots import write_page

    if name not in EXPERIMENTS:
        fail(f'"{name}": unknown paper; {suggest(name, EXPERIMENTS)}', BAD_INPUT)
    report = report or Path(f"paper-{name}.html")
    check_output(report)
    setting = Setting(OutsideData(data), quick, seed, lambda line: print(line, file=sys.stderr, flush=True))
    try:
        findings = import_module(EXPERIMENTS[name]).run(setting)
    except (MissingData, UnreadableFile) as error:
        fail(error, BAD_INPUT)
    if as_json:
        print_json({"paper": name, "quick": quick, "figures": findings.figures, **findings.details})
    else:
        print_figures(findings.figures, as_json=False)
    with writing():
        write_page(report, findings.title, findings.sections)
    setting.say(f"Plots: {report}")
