from pathlib import Path

import click

from groundswell.cli import options


@click.command()
@options.file
@options.out
@options.tracking
@options.reading
@options.config
def track(file: Path, out: Path) -> None:
    """Track the layers in a file, and write picks and a picture."""
    from groundswell.cli.console import progress, show_facts
    from groundswell.cli.files import open_with_settings
    from groundswell.stream.jobs.offline import run_job

    source, settings = open_with_settings(file)
    with progress("tracking", source.count()) as advance:
        job = run_job(source, settings, out, advance)
    show_facts(source.info.name, {"traces": source.count(), **job.summary(), "folder": job.folder})
