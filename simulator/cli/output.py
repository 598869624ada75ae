"""Progress and figures, as every long command shows them."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from controller.cli.shared import BAD_INPUT, FAILURE, fail, print_json, print_table

Data = Annotated[Path | None, typer.Option(envvar="STATIONSIM_DATA", help="The folder of the public data sets.")]


@contextmanager
def progress_bar(title: str, total: int) -> Iterator[Callable[[], None]]:
    """On standard error. A log gets a line for each tenth."""
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
        task, done = bar.add_task(title, total=total), 0

        def advance() -> None:
            nonlocal done
            done += 1
            bar.advance(task)
            if not console.is_terminal and 10 * done // max(total, 1) > 10 * (done - 1) // max(total, 1):
                console.print(f"{title}: {done} of {total}", highlight=False)

        yield advance


def print_figures(figures: Mapping[str, Any], as_json: bool) -> None:
    if as_json:
        print_json(figures)
    else:
        print_table(["Figure", ">Value"], _rows(figures, ""))


def _rows(figures: Mapping[str, Any], prefix: str) -> Iterator[list[str]]:
    for name, value in figures.items():
        if isinstance(value, Mapping):
            yield from _rows(value, f"{prefix}{name}.")
        else:
            yield [f"{prefix}{name}", f"{value:.6g}" if isinstance(value, float) else str(value)]


def check_output(path: Path, *inputs: Path | None) -> None:
    """Before the long work, not after it."""
    if path.is_dir() or not path.absolute().parent.is_dir():
        fail(f"{path}: name a file in a folder that exists", BAD_INPUT)
    if any(each and each.resolve() == path.resolve() for each in inputs):
        fail(f"{path} is an input, and would be overwritten; name another file", BAD_INPUT)


@contextmanager
def writing() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        fail(f"{error.filename}: cannot be written: {error.strerror}", FAILURE)
