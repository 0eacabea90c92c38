from pathlib import Path

import click

from groundswell.cli import options


@click.command()
@click.argument("source", type=options.PATH)
@click.option(
    "--out", type=options.PATH, metavar="FILE|DIR", required=True, help="Its ending sets the format."
)
@click.option("--channel", type=int, metavar="N", help="Only this channel's traces, counting from 0.")
@click.option(
    "--fixes", type=options.PATH, metavar="FILE|DIR", help="Put these located sources in the SEG-Y headers."
)
@options.reading
@options.config
def export(source: Path, out: Path, channel: int | None, fixes: Path | None) -> None:
    """Write a line as SEG-Y, .npy, CSV, GeoJSON or P1/90.

    \b
    --out X.sgy      the traces and their headers
    --out X.npy      the samples, shaped (traces, samples)
    --out X.csv      the traces, one row each; picks are in the line's picks.csv
    --out X.geojson  a line folder's picks or fixes, as points
    --out X.p190     a line folder's located sources
    --out DIR        all of these that apply, and copies of picks.csv and fixes.csv
    """
    from groundswell.cli.console import progress, say, warn
    from groundswell.outputs.export import plan
    from groundswell.store.opening import open_line
    from groundswell.store.recording.reader import is_recording
    from groundswell.store.tables.result_records import tables_of

    settings = options.chosen_settings({"input": {"kind": "shots"}} if fixes else {})
    only_results = tables_of(source) and not is_recording(source)
    line = None if only_results else open_line(source, settings.input)
    for output in plan(source, line, out, channel, fixes, settings.input.utm_zone):
        with progress(output.path.name, output.traces) as advance:
            contents = output.write(output.path, advance)
        say(f"{output.path}: {contents}")
    warn(line.warnings if line else ())
