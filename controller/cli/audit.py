import json

from controller.cli.shared import FAILURE, AsJson, ConfigPath, config_at, fail, print_json, print_table


def audit(config_path: ConfigPath, as_json: AsJson = False) -> None:
    """Print the latest changes to the settings."""
    from controller.config.revisions import revisions_in
    from controller.store.ledger import UnreadableLedger, read_state

    try:
        trail = [revision.audit for revision in revisions_in(read_state(config_at(config_path).site.state_dir))]
    except UnreadableLedger as error:
        fail(error, FAILURE)
    if as_json:
        print_json(trail)
        return
    print_table(
        [">Revision", "At", "By", "Changes"],
        (
            [
                str(each["revision"]),
                each["at"],
                each["source"] + ("" if each["command_id"] is None else f" {json.dumps(each['command_id'])}"),
                "\n".join(f"{c['key']}: {json.dumps(c['from'])} -> {json.dumps(c['to'])}" for c in each["changes"]),
            ]
            for each in trail
        ),
    )
