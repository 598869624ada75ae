import sys
from collections.abc import Sequence
from typing import Annotated
from zoneinfo import ZoneInfo

import typer

from controller.cli.shared import BAD_INPUT, FAILURE, AsJson, ConfigPath, config_at, fail, print_json, print_table
from controller.core.session import Session


def sessions(
    config_path: ConfigPath,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print CSV.")] = False,
    as_json: AsJson = False,
    with_tokens: Annotated[bool, typer.Option("--tokens", help="Add each driver's token to CSV or JSON.")] = False,
) -> None:
    """Print the ledger. A session without an end is still running."""
    from controller.store.export import rows_of, write_csv
    from controller.store.ledger import DamagedLedger, UnreadableLedger, by_start, read_sessions
    from controller.store.reserve import read_reserve
    from controller.store.salvage import salvage

    if as_csv and as_json:
        fail("choose one of --csv and --json", BAD_INPUT)
    config = config_at(config_path)
    state_dir, fault = config.site.state_dir, ""
    try:
        ledger = read_sessions(state_dir)
    except DamagedLedger as error:
        ledger = by_start(salvage(state_dir).then(read_reserve(state_dir)))
        fault = f"{error}; these are the {len(ledger)} sessions that could be salvaged"
    except UnreadableLedger as error:
        ledger = by_start(read_reserve(state_dir))
        if not ledger:
            fail(error, FAILURE)
        fault = f"{error}; these are only the sessions that wait in the reserve file"
    if as_json:
        print_json(rows_of(ledger, with_tokens))
    elif as_csv:
        write_csv(ledger, with_tokens, sys.stdout)
    elif ledger:
        _print_bills(ledger, ZoneInfo(config.site.timezone))
    elif not fault:
        print(f"No sessions yet in {state_dir}")
    if fault:
        fail(fault, FAILURE)


def _print_bills(ledger: Sequence[Session], zone: ZoneInfo) -> None:
    bills = [session.bill for session in ledger]
    parts = [
        part
        for part in ("time", "start", "idle", "booking", "overstay", "credit", "tax")
        if any(getattr(bill, part) for bill in bills)
    ]
    parts = ["energy", *parts] if parts else []
    print_table(
        [
            "Connector",
            "Started",
            "Ended",
            ">kWh",
            ">Price",
            *(f">{part.title()}" for part in parts),
            ">Amount",
            "To review",
        ],
        (
            [
                session.connector or session.charger or "no-show",
                f"{session.started_at.astimezone(zone):%Y-%m-%d %H:%M}",
                f"{session.ended_at.astimezone(zone):%m-%d %H:%M}" if session.ended_at else "running",
                f"{session.energy_kwh:.3f}",
                str(session.price_per_kwh),
                *(str(getattr(bill, part)) for part in parts),
                f"{bill.total} {session.currency}",
                "; ".join(session.review),
            ]
            for session, bill in zip(ledger, bills, strict=True)
        ),
    )
