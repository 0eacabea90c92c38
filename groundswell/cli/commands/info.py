import json
from pathlib import Path

import click

from groundswell.cli import options


@click.command()
@options.file
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
@options.reading
@options.config
def info(file: Path, as_json: bool) -> None:
    """Describe a file or a recording."""
    from groundswell.cli.console import show_facts, warn
    from groundswell.outputs.description import describe, in_words
    from groundswell.store.opening import open_line

    settings = options.chosen_settings()
    source = open_line(file, settings.input)
    facts = describe(source, settings.track.signal)
    warn(source.warnings)
    if as_json:
        click.echo(json.dumps({**facts, "warnings": source.warnings}, indent=2))
    else:
        show_facts(str(source.path), in_words(facts))
