import sys
from typing import Annotated
from zoneinfo import ZoneInfo

import typer

from controller.cli.shared import BAD_INPUT, FAILURE, AsJson, ConfigPath, config_at, fail, print_json, print_table


def sessions(
    config_path: ConfigPath,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print CSV.")] = False,
    as_json: AsJson = False,
    with_tokens: Annotated[bool, typer.Option("--tokens", help="Add each driver's token to CSV or JSON.")] = False,
) -> None:
    """Print the ledger. A session without an end is still running."""
    from controller.export import rows_of, write_csv
    from controller.store.ledger import UnreadableLedger, read_sessions

    if as_csv and as_json:
        fail("choose one of --csv and --json", BAD_INPUT)
    config = config_at(config_path)
    try:
        ledger = read_sessions(config.site.state_dir)
    except UnreadableLedger as error:
        fail(error, FAILURE)
    if as_json:
        print_json(rows_of(ledger, with_tokens))
    elif as_csv:
        write_csv(ledger, with_tokens, sys.stdout)
    elif not ledger:
        print(f"No sessions yet in {config.site.state_dir}")
    else:
        zone = ZoneInfo(config.site.timezone)
        print_table(
            ["Connector", "Started", "Ended", ">kWh", ">Price", ">Amount", "To review"],
            (
                [
                    session.connector or session.charger,
                    f"{session.started_at.astimezone(zone):%Y-%m-%d %H:%M}",
                    f"{session.ended_at.astimezone(zone):%m-%d %H:%M}" if session.ended_at else "running",
                    f"{session.energy_kwh:.3f}",
                    str(session.price_per_kwh),
                    f"{session.amount} {session.currency}",
                    "; ".join(session.review),
                ]
                for session in ledger
            ),
        )
