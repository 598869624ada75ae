"""The `stationd` command. Each subcommand imports what it needs when it runs, so the quick ones stay quick."""

import typer

from controller.cli import audit, backup, check, network, prices, probe, run, schema, sessions, status

app = typer.Typer(
    help="Load management, pricing and billing for an EV charging site.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for command in (
    run.run,
    check.check,
    status.status,
    sessions.sessions,
    probe.probe,
    network.network,
    prices.prices,
    audit.audit,
    backup.backup,
    schema.schema,
):
    app.command()(command)


def main() -> None:
    app(prog_name="stationd")
