from pathlib import Path

import click

from groundswell.cli import options


@click.command()
@options.setting(
    "--listen", "link.listen", "ENDPOINT", "Where drivers connect; tcp://127.0.0.1:5555 by default."
)
@options.out
@options.serving
@options.guarding
@options.tracking
@options.locating
@options.config
def serve(out: Path, headless: bool) -> None:
    """Receive, record and process lines from drivers."""
    from groundswell.cli.live import run_live

    run_live(out, options.chosen_settings(), headless=headless)
