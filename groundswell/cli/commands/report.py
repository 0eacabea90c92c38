from pathlib import Path

import click

from groundswell.cli import options


@click.command()
@click.argument("folder", type=options.PATH)
@click.option(
    "--out", type=options.PATH, metavar="FILE|DIR", help="By default, report.html in the line's folder."
)
@options.config
def report(folder: Path, out: Path | None) -> None:
    """Write a one-file HTML report of a finished line's folder."""
    from groundswell.cli.console import say
    from groundswell.outputs.report.writing import write_report

    options.chosen_settings()  # every command checks them; a report describes the recorded ones
    say(str(write_report(folder, out)))
