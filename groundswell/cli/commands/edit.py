from pathlib import Path

import click

from groundswell.cli import options


def _places(flag: str, metavar: str, text: str) -> options.Decorator:
    return click.option(flag, metavar=f"{metavar}[,LAYER]", multiple=True, help=text)


@click.command()
@click.argument("folder", metavar="LINE_DIR", type=options.PATH)
@_places("--through", "TRACE,SAMPLE", "The layer passes through this point.")
@_places("--absent", "FIRST,LAST", "These traces have no such layer.")
@_places("--accept", "FIRST,LAST", "These traces' picks are right as they are.")
@_places("--automatic", "FIRST,LAST", "Give these traces their automatic picks back.")
@click.option("--draw", metavar="TRACE,SAMPLE,TRACE,SAMPLE[,LAYER]", multiple=True, help="Draw it straight.")
@_places("--delete", "TRACE", "Delete the point on this trace.")
@_places("--take-back", "TRACE", "Take back the live click that was made at this trace.")
@click.option(
    "--channel", type=click.IntRange(0), default=0, metavar="N", help="Which one is meant; 0 by default."
)
@click.option("--name-layer", type=(int, str), multiple=True, metavar="LAYER NAME", help="Such as 0 asphalt.")
@click.option("--remove-layer", type=int, multiple=True, metavar="LAYER", help="With its picks.")
@options.coring
@click.option("--day/--line", default=None, help="Whether the line's calibration serves the whole day.")
@click.option("--reviewed/--not-reviewed", default=None, help="As the day's list shows it.")
@click.option(
    "--data", type=options.PATH, metavar="FILE", help="Where the line's traces are, if that is not known."
)
@click.option("--undo", is_flag=True, help="Take back the last step.")
@click.option("--redo", is_flag=True, help="Make the last undone step again.")
def edit(folder: Path, data: Path | None, undo: bool, redo: bool, **flags: object) -> None:
    """Mend or calibrate a line's picks, as one step. With no flags, list its doubts."""
    from groundswell.cli.console import show_facts
    from groundswell.cli.editing import edits_from, edits_in_words, facts_of
    from groundswell.offline.editing import editor
    from groundswell.offline.editing.finishing import open_for_editing, publish_all

    line = open_for_editing(folder, data)
    edits, done = edits_from(line, flags), {}
    if bool(edits) + undo + redo > 1:
        raise click.UsageError("give --undo or --redo alone, as one command is one step")
    if undo or redo:
        step = editor.undo(line) if undo else editor.redo(line)
        done["undone" if undo else "redone"] = edits_in_words(line, step.edits)
    elif edits:
        for _ in editor.make_step(line, edits):
            pass
        done["edited"] = edits_in_words(line, edits)
    publish_all(line)
    show_facts(line.name, done | facts_of(line))
