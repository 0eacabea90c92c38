from pathlib import Path

import click

from groundswell.cli import options


@click.command()
@click.argument("files", metavar="FILE...", type=options.PATH, nargs=-1, required=True)
@options.out
@options.tracking
@click.option(
    "--surface", is_flag=True, help="Track across all the files' traces by position, and draw a map."
)
@options.setting(
    "--line-spacing", "surface.line_spacing_m", "METRES", "Place files and channels as parallel lines."
)
@options.setting(
    "--moveout", "surface.moveout_speed_m_s", "M/S", "Take out the shots' moveout at this speed."
)
@options.drop_edits
@options.reading
@options.config
def track(files: tuple[Path, ...], out: Path, surface: bool, drop_edits: bool) -> None:
    """Track the layers in files, and write picks and a picture."""
    import numpy as np

    from groundswell.cli.compiling import compile_aloud
    from groundswell.cli.console import progress, show_facts
    from groundswell.cli.files import later_warnings, open_with_settings
    from groundswell.drivers.formats.detect import data_file
    from groundswell.jobs.compiling.exercises import for_job
    from groundswell.offline.editing.carrying import edited_line
    from groundswell.offline.job_from_file import run_job

    # A wildcard names a line again by each of its sidecars.
    files = tuple(dict.fromkeys(map(data_file, files)))
    opened = [open_with_settings(file) for file in files]
    if surface:
        from groundswell.offline.surfaces import map_surfaces

        folder, rows = map_surfaces([source for source, _ in opened], opened[0][1], out)
        found = {
            f"layer {n}": f"found on {share:.0%}"
            for n, share in enumerate(np.isfinite(rows["sample"]).mean(0))
        }
        show_facts(opened[0][0].info.name, {"traces": len(rows), **found, "folder": folder})
        return
    for file, (source, settings) in zip(files, opened, strict=True):
        edited = None if drop_edits else edited_line(file)
        compile_aloud(for_job(settings, source.info.kind)[:1])
        with later_warnings(source), progress("tracking", source.count()) as advance:
            job = run_job(source, settings, out, advance, edited)
        show_facts(source.info.name, {"traces": source.count(), **job.summary(), "folder": job.folder})
