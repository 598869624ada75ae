import os
import sys
from pathlib import Path
from typing import Annotated

import typer

from controller.cli.shared import BAD_INPUT, FAILURE, ConfigPath, config_at, fail


def backup(
    config_path: ConfigPath,
    target: Annotated[Path, typer.Argument(metavar="FILE", help="A file that does not exist yet.", show_default=False)],
) -> None:
    """Copy the ledger, also while the daemon runs."""
    from controller.store.backup import BackupFailed, back_up
    from controller.store.ledger import UnreadableLedger
    from controller.store.reserve import read_reserve

    state_dir = config_at(config_path).site.state_dir
    if os.path.lexists(target):
        fail(f"{target} exists already; name a new file", BAD_INPUT)
    try:
        back_up(state_dir, target)
    except (BackupFailed, UnreadableLedger) as error:
        fail(error, FAILURE)
    if waiting := read_reserve(state_dir).sessions:
        print(f"warning: it lacks {len(waiting)} sessions that the ledger could not take yet", file=sys.stderr)
    print(f"{target} holds the ledger")
