"""The flags of `export` and `report` that say what the client wants."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from groundswell.cli import options

if TYPE_CHECKING:
    from groundswell.outputs.survey.brief import Brief
    from groundswell.outputs.work import Output
    from groundswell.settings.tables import Settings

flags = options.together(
    click.option("--stations", metavar="METRES", help="The length of a station. 25ft serves too."),
    click.option(
        "--chainage", metavar="[LINE=]START[,down]", multiple=True,
        help="The chainage of the first trace, such as 1+250, and whether it falls.",
    ),
    click.option("--crs", metavar="EPSG:N", help="The client's coordinate system; by default, the UTM zone."),
    click.option("--grid-crs", metavar="EPSG:N", help="The system that the lines' own x and y are in."),
    click.option("--min-thickness", metavar="METRES", help="The limit, in place of the recorded one."),
    click.option("--layer", metavar="N", help="The layer that has the limit, and colours the map."),
    click.option("--channel-spacing", metavar="METRES", help="Lay an array's channels side by side."),
    click.option("--units", metavar="metric|imperial", help="By default, as chosen in the review."),
    click.option("--job", metavar="TEXT", help="The job's name."),
    click.option("--client", metavar="TEXT", help="Whom it is for."),
    click.option("--operator", metavar="TEXT", help="Who surveyed it."),
)  # fmt: skip


def brief_of(wishes: Mapping[str, Any], settings: "Settings") -> "Brief":
    from groundswell.outputs.survey.brief import parse_brief

    return parse_brief({"min_thickness": str(settings.alarms.min_thickness_m or "")} | _given(wishes))


def refuse_wishes(wishes: Mapping[str, Any], out: Path) -> None:
    for name in _given(wishes):
        raise click.UsageError(
            f"--{name.replace('_', '-')} has no effect on {out.name}; "
            "it goes with .gpkg, .kml, .dxf, .xlsx, .tif, or a .csv with --stations"
        )


def _given(wishes: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in wishes.items() if value}


def deliver(output: "Output") -> None:
    from groundswell.cli.console import progress, say, warn

    with progress(output.path.name, output.steps) as advance:
        contents = output.write(output.path, advance)
    say(f"{output.path}: {contents}")
    warn(output.warnings)
