from typing import Annotated

import typer

from controller.cli.shared import BAD_INPUT, fail, print_json
from controller.config.fields import suggest

SchemaName = Annotated[str | None, typer.Argument(metavar="[NAME]", help="Such as config, topic/state or cmd/need.")]


def schema(name: SchemaName = None) -> None:
    """Print the JSON Schema of the config or of a message. Without a name, list the names."""
    from controller.mqtt.schemas import MODELS, json_schema

    if name is None:
        print("\n".join(MODELS))
    elif name in MODELS:
        print_json(json_schema(name))
    else:
        fail(f"no schema is named {name[:64]!r}; {suggest(name[:64], MODELS)}", BAD_INPUT)
