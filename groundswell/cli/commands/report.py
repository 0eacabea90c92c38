from pathlib import Path
from typing import Any

import click

from groundswell.cli import delivering, options


@click.command()
@click.argument("folder", type=options.PATH)
@click.option(
    "--out", type=options.PATH, metavar="FILE|DIR", help="A .pdf or .html; by default, report.html in FOLDER."
)
@delivering.flags
@options.config
def report(folder: Path, out: Path | None, **wishes: Any) -> None:
    """Write the report of a finished line or a day, as PDF or HTML."""
    from groundswell.cli.console import progress, say
    from groundswell.outputs.report.writing import plan_report

    output = plan_report(folder, out, delivering.brief_of(wishes, options.chosen_settings()))
    with progress(output.path.name, output.steps) as advance:
        output.write(output.path, advance)
    say(str(output.path))
