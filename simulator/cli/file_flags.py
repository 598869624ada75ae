"""Gives a command one flag for each thing that a user can say about a file."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any

import typer
from pydantic import ValidationError

from controller.cli.shared import BAD_INPUT, fail
from controller.config.file_options import FileOptions

Command = Callable[..., None]


@dataclass(frozen=True)
class FileFlags:
    prefix: str
    options: FileOptions

    def spell(self, field: str) -> str:
        return _flag(self.prefix, field)


def file_flags(parameter: str, prefix: str, panel: str) -> Callable[[Command], Command]:
    """The command's `parameter` receives the flags that start with `prefix`, as FileFlags."""

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def with_flags(**arguments: Any) -> None:
            given = {field: arguments.pop(f"{parameter}_{field}") for field in FileOptions.model_fields}
            command(**arguments, **{parameter: FileFlags(prefix, _options(given, prefix))})

        signature = inspect.signature(command)
        kept = [each for each in signature.parameters.values() if each.name != parameter]
        added = [_parameter(parameter, prefix, panel, field) for field in FileOptions.model_fields]
        with_flags.__signature__ = signature.replace(parameters=kept + added)  # type: ignore[attr-defined]
        with_flags.__annotations__ = {each.name: each.annotation for each in kept + added}
        return with_flags

    return decorate


def _flag(prefix: str, field: str) -> str:
    return f"--{prefix}{'column' if field == 'columns' else field.replace('_', '-')}"


def _parameter(parameter: str, prefix: str, panel: str, field: str) -> inspect.Parameter:
    many = field == "columns"
    option = typer.Option(
        _flag(prefix, field),
        help=FileOptions.model_fields[field].description,
        metavar="ROLE=HEADER" if many else "TEXT",
        rich_help_panel=panel,
    )
    annotation: Any = Annotated[list[str] | None, option] if many else Annotated[str | None, option]
    return inspect.Parameter(
        f"{parameter}_{field}", inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
    )


def _options(given: dict[str, Any], prefix: str) -> FileOptions:
    columns = {}
    for pair in given["columns"] or ():
        role, equals, header = pair.partition("=")
        if not equals:
            fail(f'{_flag(prefix, "columns")} "{pair}": write it as ROLE=HEADER', BAD_INPUT)
        columns[role.strip()] = header.strip()
    try:
        return FileOptions.model_validate(given | {"columns": columns})
    except ValidationError as error:
        first = error.errors()[0]
        cause = first["msg"].removeprefix("Value error, ").replace("Input should", "it must")
        fail(f'{_flag(prefix, str(first["loc"][0]))} "{first["input"]}": {cause}', BAD_INPUT)
