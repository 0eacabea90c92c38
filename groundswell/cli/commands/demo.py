from pathlib import Path

import click

from groundswell.cli import options


@click.command()
@click.argument("scene", type=click.Choice(["road", "vessel"]), default="road")
@click.option(
    "--out", type=options.PATH, metavar="DIR", default="out", help="Where the results go; ./out by default."
)
@options.rate
@options.serving
@options.config
def demo(scene: str, out: Path, rate_hz: float | None, headless: bool) -> None:
    """Run half a minute of a simulated survey, live; a road ends in review."""
    from groundswell.cli.live import OWN_LINK, run_live
    from groundswell.cli.scenes import SCENES

    settings = options.chosen_settings(OWN_LINK, SCENES[scene].preset)
    run_live(out, settings, headless=headless, source=SCENES[scene].make(0), rate_hz=rate_hz, demo=True)
