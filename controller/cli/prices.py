from zoneinfo import ZoneInfo

from controller.cli.shared import FAILURE, AsJson, ConfigPath, config_at, fail, print_json, print_table


def prices(config_path: ConfigPath, as_json: AsJson = False) -> None:
    """Print the prices that were posted, beside those of a policy in shadow mode."""
    from controller.documents import posting_document
    from controller.store.ledger import UnreadableLedger, read_postings

    config = config_at(config_path)
    try:
        postings = read_postings(config.site.state_dir)
    except UnreadableLedger as error:
        fail(error, FAILURE)
    if as_json:
        print_json([posting_document(posting) for posting in postings])
        return
    zone = ZoneInfo(config.site.timezone)
    print_table(
        ["Since", ">Per kWh", ">Per minute", ">Shadow"],
        (
            [
                f"{posting.since.astimezone(zone):%Y-%m-%d %H:%M}",
                str(posting.price_per_kwh),
                str(posting.offers[0].per_minute),
                "" if posting.shadow is None else str(posting.shadow),
            ]
            for posting in postings
        ),
    )
