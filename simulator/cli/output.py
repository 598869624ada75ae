"""Progress and figures, as every long command shows them."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from controller.cli.shared import print_json, print_table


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
        print_table(
            ["Figure", ">Value"],
            ([name, f"{v:.4g}" if isinstance(v, float) else str(v)] for name, v in figures.items()),
        )
