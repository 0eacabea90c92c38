from pathlib import Path

import click

from groundswell.cli import options


@click.command()
@click.argument("folder", metavar="DIR", type=options.PATH)
@options.setting("--http", "display.port", "PORT", "The page's port.")
@options.config
def review(folder: Path) -> None:
    """Mend and calibrate a line, or a day's lines, in a browser."""
    from groundswell.cli.live import run_review

    run_review(folder, options.chosen_settings().display)
