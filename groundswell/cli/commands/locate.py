from pathlib import Path

import click

from groundswell.cli import options


@click.command()
@options.file
@options.out
@options.locating
@options.setting("--start", "locate.start", "X,Y,Z,SPEED", "About where the source is; seldom needed.")
@options.reading
@options.config
def locate(file: Path, out: Path) -> None:
    """Locate the source of every shot in a file.

    With no sweep, an airgun is assumed.
    """
    from groundswell.cli.console import progress, show_facts, warn
    from groundswell.cli.files import open_with_settings
    from groundswell.core.errors import FileError
    from groundswell.offline.job_from_file import run_job

    source, settings = open_with_settings(file, {"input": {"kind": "shots"}})
    if source.info.kind != "shots":
        raise FileError(
            f"{file} holds a profile, not shots; give SEG-Y, SU or SEG-D, or use `groundswell track`"
        )
    said = len(source.warnings)
    with progress("locating", source.count()) as advance:
        job = run_job(source, settings, out, advance)
    warn(source.warnings[said:])
    show_facts(source.info.name, {**job.summary(), "folder": job.folder})
