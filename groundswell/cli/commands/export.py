from pathlib import Path
from typing import Any

import click

from groundswell.cli import delivering, options


@click.command()
@click.argument("source", type=options.PATH)
@click.option(
    "--out", type=options.PATH, metavar="FILE|DIR", required=True, help="Its ending sets the format."
)
@click.option("--channel", type=int, metavar="N", help="Only this channel's traces, counting from 0.")
@click.option(
    "--fixes", type=options.PATH, metavar="FILE|DIR", help="Put these located sources in the SEG-Y headers."
)
@delivering.flags
@click.option("--reach", metavar="METRES", help="How far from the data a .tif is filled.")
@options.reading
@options.config
def export(source: Path, out: Path, channel: int | None, fixes: Path | None, **wishes: Any) -> None:
    """Write a line's or a day's results for a client, or a line's traces.

    \b
    --out X.gpkg     tracks, stations, picks, cores and marks, for a GIS
    --out X.kml      stations, coloured by thickness
    --out X.dxf      a 3-D polyline for each layer
    --out X.xlsx     a summary, and a sheet of stations for each line
    --out X.tif      a thickness grid
    --out X.csv      with --stations, or where there are no traces: the stations

    \b
    --out X.sgy      the traces and their headers
    --out X.npy      the samples, shaped (traces, samples)
    --out X.csv      the traces, one row each; picks are in the line's picks.csv
    --out X.geojson  a line folder's picks or fixes, as points
    --out X.p190     a line folder's located sources
    --out DIR        all of this second group that apply, and copies of picks.csv and fixes.csv
    """
    from groundswell.cli.console import warn
    from groundswell.outputs.deliverables import is_deliverable, plan_deliverable
    from groundswell.outputs.export import plan
    from groundswell.store.opening import open_line
    from groundswell.store.recording.reader import is_recording
    from groundswell.store.tables.result_records import tables_of

    settings = options.chosen_settings({"input": {"kind": "shots"}} if fixes else {})
    brief = delivering.brief_of(wishes, settings)
    if is_deliverable(source, out, brief):
        if channel is not None or fixes or settings.input.positions:
            raise click.UsageError(
                f"--channel, --fixes and --positions are for traces, not for {out.name}; "
                "to change the picks' positions, track the line again with --positions"
            )
        delivering.deliver(plan_deliverable(source, out, brief))
        return
    delivering.refuse_wishes(wishes, out)
    only_results = tables_of(source) and not is_recording(source)
    line = None if only_results else open_line(source, settings.input)
    for output in plan(source, line, out, channel, fixes, settings.input.utm_zone):
        delivering.deliver(output)
    warn(line.warnings if line else ())
