from pathlib import Path

import click

from groundswell.cli import options


@click.command()
@options.file
@options.out
@options.rate
@options.serving
@options.tracking
@options.locating
@options.reading
@options.config
def replay(file: Path, out: Path, rate_hz: float | None, headless: bool) -> None:
    """Play a file or a recording through a live processor."""
    from groundswell.cli.files import open_with_settings
    from groundswell.cli.live import OWN_LINK, run_live
    from groundswell.offline.job_from_file import check_line

    source, settings = open_with_settings(file, OWN_LINK, detect_shots=True)
    check_line(source, settings)
    run_live(out, settings, headless=headless, source=source, rate_hz=rate_hz)
