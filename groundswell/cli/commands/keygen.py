from pathlib import Path

import click

from groundswell.cli import options


@click.command()
@click.argument("folder", type=options.PATH, default="keys")
@click.option(
    "--driver", "name", metavar="NAME", default="driver", help="Names the driver. Run again to add another."
)
def keygen(folder: Path, name: str) -> None:
    """Make keys for a link off loopback. FOLDER is ./keys by default."""
    from groundswell.cli.console import show_facts
    from groundswell.stream.link.keys import PROCESSOR, add_driver

    own = add_driver(folder, name)
    show_facts(
        "copy each folder to its machine alone, and restart a processor that is running",
        {"processor": f"serve --keys {folder / PROCESSOR}", name: f"send --keys {own}"},
    )
